/* The ways to hand over sound. Each is compared, sample for sample, with the usual way. */

#include <math.h>

#include "trials.h"

void try_rates(Plugin *plugin) {
    const Sound voice = bursts(1);
    const double cleaned[] = {8000, 37800, 44100.5, 192000};
    for (size_t i = 0; i < COUNT(cleaned); i++) {
        set_up(plugin, cleaned[i], 1, 0);
        const int32_t latency = latency_of(plugin); /* which hosts ask for before any block */
        EXPECT(latency > 0 && (int32_t)CALL(get_tail_samples, plugin->processor) >= latency);
        const Sound late = delayed(voice, latency);
        SUCCEEDS(set_parameter_normalised, plugin->controller, BYPASS, 1);
        EXPECT(same_sound(play(plugin, voice, NO_SOUND, USUALLY), late));
        SUCCEEDS(set_parameter_normalised, plugin->controller, BYPASS, 0);
        const Sound result = play(plugin, voice, NO_SOUND, USUALLY);
        EXPECT(is_finite(result) && !same_sound(result, late) && latency_of(plugin) == latency);
    }
    const double passed[] = {0, NAN, -48000, 7999, 192001, 384000, INFINITY};
    for (size_t i = 0; i < COUNT(passed); i++) {
        set_up(plugin, passed[i], 1, 0);
        EXPECT(latency_of(plugin) == 0);
        EXPECT(same_sound(play(plugin, voice, NO_SOUND, USUALLY), voice));
        EXPECT(same_sound(play(plugin, voice, NO_SOUND, (Manner){.in_place = true}), voice));
    }
}

/* A microphone that hears nothing but the loudspeaker. */
static Sound echo_of(Sound played) { return delayed(played, TRIAL_RATE / 50); }

void try_blocks(Plugin *plugin) {
    const Sound played = bursts(2), voice = echo_of(played);
    set_up(plugin, TRIAL_RATE, 2, 2);
    const Sound usual = play(plugin, voice, played, USUALLY);
    const Manner manners[] = {{.block = 1},
                              {.block = voice.frames},
                              {.block = UNEVEN},
                              {.block = UNEVEN, .in_place = true}};
    for (size_t i = 0; i < COUNT(manners); i++)
        EXPECT(same_sound(play(plugin, voice, played, manners[i]), usual));
}

void try_resets(Plugin *plugin) {
    const Sound played = bursts(1), voice = echo_of(played);
    set_up(plugin, TRIAL_RATE, 1, 1);
    start(plugin);
    const Sound first = render(plugin, voice, played, USUALLY);
    EXPECT(!same_sound(render(plugin, voice, played, USUALLY), first));

    is_in_process = true; /* as hosts may make these two calls on the audio thread */
    SUCCEEDS(set_processing, plugin->processor, false);
    SUCCEEDS(set_processing, plugin->processor, true);
    is_in_process = false;
    EXPECT(same_sound(render(plugin, voice, played, USUALLY), first));

    SUCCEEDS(set_active, plugin->component, false);
    SUCCEEDS(set_active, plugin->component, true);
    EXPECT(same_sound(render(plugin, voice, played, USUALLY), first));
    stop(plugin);
}

static void no_inputs(struct v3_process_data *data) {
    data->num_input_buses = 0;
    data->inputs = NULL;
}

static void no_outputs(struct v3_process_data *data) {
    data->num_output_buses = 0;
    data->outputs = NULL;
}

static void null_input(struct v3_process_data *data) { data->inputs->channel_buffers_32 = NULL; }
static void null_output(struct v3_process_data *data) { data->outputs->channel_buffers_32 = NULL; }
static void null_left_in(struct v3_process_data *data) {
    data->inputs->channel_buffers_32[0] = NULL;
}
static void null_right_in(struct v3_process_data *data) {
    data->inputs->channel_buffers_32[1] = NULL;
}
static void null_left_out(struct v3_process_data *data) {
    data->outputs->channel_buffers_32[0] = NULL;
}
static void null_right_out(struct v3_process_data *data) {
    data->outputs->channel_buffers_32[1] = NULL;
}

void try_missing_buffers(Plugin *plugin) {
    const Sound voice = bursts(2), quiet = silence(2, voice.frames);
    EXPECT(is_finite(render(plugin, voice, NO_SOUND, USUALLY))); /* before any activation */
    REFUSES(process, plugin->processor, NULL);
    set_up(plugin, TRIAL_RATE, 2, 0);
    EXPECT(same_sound(play(plugin, voice, NO_SOUND, (Manner){.alter = no_inputs}), quiet));
    EXPECT(same_sound(play(plugin, voice, NO_SOUND, (Manner){.alter = null_input}), quiet));
    EXPECT(is_finite(play(plugin, voice, NO_SOUND, (Manner){.alter = null_left_in})));
    EXPECT(is_finite(play(plugin, voice, NO_SOUND, (Manner){.alter = null_right_in})));
    play(plugin, voice, NO_SOUND, (Manner){.alter = no_outputs});
    play(plugin, voice, NO_SOUND, (Manner){.alter = null_output});
    play(plugin, voice, NO_SOUND, (Manner){.alter = null_left_out});

    /* The left output is the left input's, whatever becomes of the right. */
    SUCCEEDS(set_parameter_normalised, plugin->controller, BYPASS, 1);
    const Sound left_only = play(plugin, voice, NO_SOUND, (Manner){.alter = null_right_out});
    EXPECT(same_sound(channel_of(left_only, 0), delayed(channel_of(voice, 0), latency_of(plugin))));

    set_up(plugin, TRIAL_RATE, 1, 0); /* and yet it is given two channels */
    EXPECT(is_finite(play(plugin, voice, NO_SOUND, USUALLY)));
}

static void no_side_bus(struct v3_process_data *data) { data->num_input_buses = 1; }

static void null_side_bus(struct v3_process_data *data) {
    data->inputs[SIDE_BUS].channel_buffers_32 = NULL;
}

static void null_side_channel(struct v3_process_data *data) {
    data->inputs[SIDE_BUS].channel_buffers_32[0] = NULL;
}

/* A side chain that is missing in any way is a silent one. */
void try_side_chain(Plugin *plugin) {
    const Sound played = bursts(1), voice = echo_of(played);
    set_up(plugin, TRIAL_RATE, 1, 1);
    const Sound alone = play(plugin, voice, silence(1, voice.frames), USUALLY);
    EXPECT(same_sound(play(plugin, voice, played, USUALLY), alone) == (plugin->kind == PLAIN));
    EXPECT(same_sound(play(plugin, voice, NO_SOUND, USUALLY), alone));
    EXPECT(same_sound(play(plugin, voice, played, (Manner){.alter = no_side_bus}), alone));
    EXPECT(same_sound(play(plugin, voice, played, (Manner){.alter = null_side_bus}), alone));
    EXPECT(same_sound(play(plugin, voice, played, (Manner){.alter = null_side_channel}), alone));
    set_up(plugin, TRIAL_RATE, 1, 0); /* inactive, with whatever was left in its buffers */
    EXPECT(same_sound(play(plugin, voice, played, USUALLY), alone));
}
