/* The WebAssembly module's exports, which web/lib/engine.js calls. Its engines are mono. */

#include <stdlib.h>

#include "engine.h"

#ifdef __wasm__
#define EXPORT_AS(name) __attribute__((export_name(name)))
#else
#define EXPORT_AS(name) /* for a linter, which takes the file for this computer's */
#endif

EXPORT_AS("allocate") void *web_allocate(size_t bytes) { return malloc(bytes); }

EXPORT_AS("release") void web_release(void *memory) { free(memory); }

EXPORT_AS("checkWeights") const Weights *web_check_weights(const void *file, size_t bytes) {
    return weights_check(file, bytes);
}

/* With NULL `weights`, the network does not run. */
EXPORT_AS("create")
Engine *web_create(const States *states, double rate, bool has_loudspeaker,
                   const Weights *weights) {
    return engine_create(states, rate, 1, has_loudspeaker, weights);
}

EXPORT_AS("destroy") void web_destroy(Engine *engine) { engine_free(engine); }

EXPORT_AS("reset") void web_reset(Engine *engine) { engine_reset(engine); }

/* `sound` has two channels of `frames` for the microphone, and then two for the far end, of which
 * `microphones` and `speakers` are in use. The result replaces the first. */
EXPORT_AS("run")
void web_run(Engine *engine, const float *controls, float *sound, size_t microphones,
             size_t speakers, size_t frames) {
    float *const target = sound;
    const float *const buffers[] = {sound, sound + frames, sound + 2 * frames, sound + 3 * frames};
    const Block block = {
        .frames = frames,
        .channels = 1,
        .source = buffers,
        .target = &target,
        .speakers = speakers,
        .played = buffers + MOST_CHANNELS,
        .downmix = microphones > 1,
    };
    engine_run(engine, controls, &block);
}
