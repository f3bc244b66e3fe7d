/* What trial.py calls, to try the compiled kernels before any plugin is made of them. */

#include "engine.h"

EXPORT void clean(int rate, float *sound, int frames) {
    float controls[CONTROL_COUNT];
    for (size_t c = 0; c < CONTROL_COUNT; c++) controls[c] = CONTROLS[c].default_value;
    const float *source = sound;
    float *target = sound;
    const Block block = {
        .frames = (size_t)frames, .channels = 1, .source = &source, .target = &target};
    Engine *engine = engine_create(&LIVEDEREV_STATES, rate, 1, false);
    engine_run(engine, controls, &block);
    engine_free(engine);
}
