#include "ported.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "loading.h"

/* What a port carries: a control, by its ID, or one of these. */
enum { IN = CONTROL_COUNT, OUT, LATENCY, LOUDSPEAKER_LEFT, LOUDSPEAKER_RIGHT, ROLE_COUNT };
enum { LOUDSPEAKER = LOUDSPEAKER_LEFT }; /* a mono one */

typedef struct {
    size_t port_count;
    uint8_t roles[ROLE_COUNT]; /* by port number */
} Layout;

/* By the far end's number of channels. */
static const Layout LAYOUTS[] = {PORT_ROLES};

typedef struct {
    Engine *engine;
    bool is_mute;
    uint32_t latency;
    Layout layout;
    float *ports[ROLE_COUNT]; /* by role */
} Instance;

/* Only a library of deep plugins is linked with loading.c. */
static const Weights *weights(void) {
    return LIBRARY_IS_DEEP ? weights_load(BESIDE_LIBRARY) : NULL;
}

bool ported_lacks_weights(void) { return LIBRARY_IS_DEEP && !weights(); }

void *ported_create(double rate, size_t far_channels) {
    Instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->is_mute = ported_lacks_weights();
    if (!self->is_mute)
        self->engine = engine_create(&LIVEDEREV_STATES, rate, 1, far_channels > 0, weights());
    self->latency = self->engine ? engine_latency(&LIVEDEREV_STATES, rate, LIBRARY_IS_DEEP) : 0;
    self->layout = LAYOUTS[far_channels];
    return self;
}

void ported_connect(void *handle, size_t port, float *data) {
    Instance *self = handle;
    if (self && port < self->layout.port_count) self->ports[self->layout.roles[port]] = data;
}

static void report_latency(const Instance *self) {
    if (self && self->ports[LATENCY]) *self->ports[LATENCY] = (float)self->latency;
}

void ported_connect_and_report(void *handle, size_t port, float *data) {
    const Instance *self = handle;
    ported_connect(handle, port, data);
    if (self && port < self->layout.port_count && self->layout.roles[port] == LATENCY)
        report_latency(self);
}

void ported_activate(void *handle) {
    const Instance *self = handle;
    if (self) engine_reset(self->engine);
}

void ported_run(void *handle, size_t frames) {
    const Instance *self = handle;
    report_latency(self);
    if (!self || !self->ports[IN] || !self->ports[OUT]) return;
    if (self->is_mute) {
        memset(self->ports[OUT], 0, frames * sizeof(float));
        return;
    }
    float controls[CONTROL_COUNT];
    for (size_t c = 0; c < CONTROL_COUNT; c++) controls[c] = self->ports[c] ? *self->ports[c] : NAN;
    const float *source = self->ports[IN], *played[MOST_CHANNELS] = {0};
    size_t speakers = 0; /* a side that is connected alone is taken for mono */
    for (size_t role = LOUDSPEAKER_LEFT; role <= LOUDSPEAKER_RIGHT; role++)
        if (self->ports[role]) played[speakers++] = self->ports[role];
    const Block block = {
        .frames = frames,
        .channels = 1,
        .source = &source,
        .target = &self->ports[OUT],
        .speakers = speakers,
        .played = played,
    };
    engine_run(self->engine, controls, &block);
}

void ported_free(void *handle) {
    Instance *self = handle;
    if (self) engine_free(self->engine);
    free(self);
}
