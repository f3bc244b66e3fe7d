/* What trial.py calls, to try the compiled kernels before any plugin is made of them. */

#include "engine.h"

EXPORT void clean(int rate, float *sound, int frames) {
    float controls[CONTROL_COUNT];
    for (size_t c = 0; c < CONTROL_COUNT; c++) controls[c] = control_default(c, false);
    const float *source = sound;
    float *target = sound;
    const Block block = {
        .frames = (size_t)frames, .channels = 1, .source = &source, .target = &target};
    Engine *engine = engine_create(&LIVEDEREV_STATES, rate, 1, false, NULL);
    engine_run(engine, controls, &block);
    engine_free(engine);
}
