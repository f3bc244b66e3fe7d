#include "ported.h"

#include <stdlib.h>

typedef struct {
    Engine *engine;
    uint32_t latency;
    float *ports[MOST_PORTS];
} Instance;

void *ported_create(double rate, bool has_loudspeaker) {
    Instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->engine = engine_create(&LIVEDEREV_STATES, rate, 1, has_loudspeaker);
    self->latency = self->engine ? engine_latency(&LIVEDEREV_STATES, rate) : 0;
    return self;
}

void ported_connect(void *handle, size_t port, float *data) {
    Instance *self = handle;
    if (self && port < MOST_PORTS) self->ports[port] = data;
}

void ported_report_latency(void *handle) {
    const Instance *self = handle;
    if (self && self->ports[LATENCY]) *self->ports[LATENCY] = (float)self->latency;
}

void ported_activate(void *handle) {
    const Instance *self = handle;
    if (self) engine_reset(self->engine);
}

void ported_run(void *handle, size_t frames) {
    const Instance *self = handle;
    ported_report_latency(handle);
    if (!self || !self->ports[IN] || !self->ports[OUT]) return;
    float controls[CONTROL_COUNT];
    for (size_t c = 0; c < CONTROL_COUNT; c++) {
        const float *port = self->ports[FIRST_CONTROL + c];
        controls[c] = port ? *port : CONTROLS[c].usual;
    }
    const float *source = self->ports[IN], *played = self->ports[LOUDSPEAKER];
    const Block block = {
        .frames = frames,
        .channels = 1,
        .source = &source,
        .target = &self->ports[OUT],
        .speakers = played ? 1 : 0,
        .played = &played,
    };
    engine_run(self->engine, controls, &block);
}

void ported_free(void *handle) {
    Instance *self = handle;
    if (self) engine_free(self->engine);
    free(self);
}
