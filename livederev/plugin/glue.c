/* Joins the compiled kernels to LADSPA and LV2 hosts. There is no signal processing here. */

#include <ladspa.h>
#include <lv2/core/lv2.h>
#include <stdint.h>
#include <stdlib.h>

#define EXPORT __attribute__((visibility("default")))

/* The starting state at one rate; snapshot.py describes the parts. */
typedef struct {
    double rate;
    float latency;
    size_t bytes;
    const size_t *offsets;
    const int64_t *integers;
    const double *reals;
    const int64_t *packed;
} Snapshot;

#include "generated.h"

enum { IN, OUT, FIRST_CONTROL, LATENCY = FIRST_CONTROL + CONTROL_COUNT, PORT_COUNT };

int32_t livederev_run(void *result, void *exception, void **arrays, const int64_t *integers,
                      const double *reals, const float *controls, const float *source,
                      float *target, int64_t count);

typedef struct {
    const Snapshot *snapshot;
    int64_t *arena;
    void *arrays[ARRAY_COUNT];
    float *ports[PORT_COUNT];
} Instance;

static void activate(void *handle) {
    Instance *self = handle;
    const int64_t *from = self->snapshot->packed;
    int64_t *to = self->arena, *end = to + self->snapshot->bytes / sizeof *to;
    while (to < end) {
        int64_t count = *from++;
        for (int64_t i = 0; i < llabs(count); i++) *to++ = from[count < 0 ? 0 : i];
        from += count < 0 ? 1 : count;
    }
}

/* NULL, which is how a host is refused, at a rate that there is no state for. */
static void *create(double rate) {
    for (size_t i = 0; i < sizeof SNAPSHOTS / sizeof *SNAPSHOTS; i++) {
        if (SNAPSHOTS[i].rate != rate || !(PROCESSOR_FITS)) continue;
        Instance *self = calloc(1, sizeof *self);
        if (!self || !(self->arena = aligned_alloc(ALIGNMENT, SNAPSHOTS[i].bytes))) {
            free(self);
            return NULL;
        }
        self->snapshot = &SNAPSHOTS[i];
        for (size_t a = 0; a < ARRAY_COUNT; a++)
            self->arrays[a] = (char *)self->arena + self->snapshot->offsets[a];
        activate(self); /* not every host does */
        return self;
    }
    return NULL;
}

static void connect_port(void *handle, unsigned long port, float *data) {
    if (port < PORT_COUNT) ((Instance *)handle)->ports[port] = data;
}

static float within(const float *port, float least, float most, float usual) {
    if (!port || *port != *port) return usual;
    return *port < least ? least : *port > most ? most : *port;
}

static void run(void *handle, unsigned long count) {
    Instance *self = handle;
    float controls[CONTROL_COUNT], **ports = self->ports;
    size_t c = 0;
#define READ(name, least, most, usual, is_switch) \
    controls[c] = within(ports[FIRST_CONTROL + c], least, most, usual), c++;
    EACH_CONTROL(READ)
    if (ports[LATENCY]) *ports[LATENCY] = self->snapshot->latency;
    void *result, *exception;
    if (ports[IN] && ports[OUT])
        livederev_run(&result, &exception, self->arrays, self->snapshot->integers,
                      self->snapshot->reals, controls, ports[IN], ports[OUT], (int64_t)count);
}

static void cleanup(void *handle) {
    free(((Instance *)handle)->arena);
    free(handle);
}

/* LADSPA */

static void *ladspa_create(const LADSPA_Descriptor *descriptor, unsigned long rate) {
    return create((double)rate);
}

#define KIND(...) LADSPA_PORT_INPUT | LADSPA_PORT_CONTROL,
#define NAME(name, ...) name,
#define HINT(name, least, most, usual, is_switch)                                              \
    {(is_switch ? LADSPA_HINT_TOGGLED : LADSPA_HINT_BOUNDED_BELOW | LADSPA_HINT_BOUNDED_ABOVE) \
         | (usual ? LADSPA_HINT_DEFAULT_1 : LADSPA_HINT_DEFAULT_0),                            \
     least, most},

static const LADSPA_Descriptor LADSPA = {
    .UniqueID = 0x4c4476, /* "LDv". Not a registered one; hosts go by file and label. */
    .Label = LABEL,
    .Properties = LADSPA_PROPERTY_HARD_RT_CAPABLE,
    .Name = "livederev",
    .Maker = "livederev",
    .Copyright = "MIT",
    .PortCount = PORT_COUNT,
    .PortDescriptors =
        (const LADSPA_PortDescriptor[]){
            LADSPA_PORT_INPUT | LADSPA_PORT_AUDIO, LADSPA_PORT_OUTPUT | LADSPA_PORT_AUDIO,
            EACH_CONTROL(KIND) LADSPA_PORT_OUTPUT | LADSPA_PORT_CONTROL},
    .PortNames = (const char *const[]){"in", "out", EACH_CONTROL(NAME) "latency"},
    /* sox wants a default even for the latency. */
    .PortRangeHints =
        (const LADSPA_PortRangeHint[]){{0}, {0}, EACH_CONTROL(HINT){LADSPA_HINT_DEFAULT_0}},
    .instantiate = ladspa_create,
    .connect_port = connect_port,
    .activate = activate,
    .run = run,
    .cleanup = cleanup,
};

EXPORT const LADSPA_Descriptor *ladspa_descriptor(unsigned long index) {
    return index ? NULL : &LADSPA;
}

/* LV2 */

static void *lv2_create(const LV2_Descriptor *descriptor, double rate, const char *bundle,
                        const LV2_Feature *const *features) {
    return create(rate);
}

static void lv2_connect(void *handle, uint32_t port, void *data) {
    connect_port(handle, port, data);
}

static void lv2_run(void *handle, uint32_t count) { run(handle, count); }

static const LV2_Descriptor LV2 = {URI, lv2_create, lv2_connect, activate, lv2_run, NULL, cleanup};

EXPORT const LV2_Descriptor *lv2_descriptor(uint32_t index) { return index ? NULL : &LV2; }
