/* All that hosts may do to a plugin. Each trial gets a new instance, of each class in turn. */

#pragma once

#include "expect.h"
#include "plugin.h"

enum { TRIAL_RATE = 16000 }; /* low, as some trials run under emulation */

/* trials_of_objects.c */
void try_factory(Plugin *plugin);
void try_interfaces(Plugin *plugin);
void try_buses(Plugin *plugin);
void try_arrangements(Plugin *plugin);

/* trials_of_controls.c */
void try_controls(Plugin *plugin);
void try_automation(Plugin *plugin);
void try_state(Plugin *plugin);
void try_bad_states(Plugin *plugin);
void try_threads(Plugin *plugin);

/* trials_of_sound.c */
void try_rates(Plugin *plugin);
void try_blocks(Plugin *plugin);
void try_resets(Plugin *plugin);
void try_missing_buffers(Plugin *plugin);
void try_side_chain(Plugin *plugin);

/* From activation to deactivation. */
static inline Sound play(Plugin *plugin, Sound voice, Sound played, Manner manner) {
    start(plugin);
    const Sound result = render(plugin, voice, played, manner);
    stop(plugin);
    return result;
}

static inline int32_t latency_of(Plugin *plugin) {
    return (int32_t)CALL(get_latency_samples, plugin->processor);
}
