/* LV2. ports.py writes the description that hosts read beside this. */

#include "ported.h"

/* What we use of the standard, so that no header need be installed. */
typedef struct Descriptor {
    const char *uri;
    void *(*instantiate)(const struct Descriptor *descriptor, double rate, const char *bundle,
                         const void *features);
    void (*connect_port)(void *handle, uint32_t port, void *data);
    void (*activate)(void *handle);
    void (*run)(void *handle, uint32_t frames);
    void (*deactivate)(void *handle);
    void (*cleanup)(void *handle);
    const void *(*extension_data)(const char *uri);
} Descriptor;

static void *instantiate(const Descriptor *descriptor, double rate, const char *bundle,
                         const void *features) {
    (void)descriptor, (void)bundle, (void)features;
    return ported_create(rate, false);
}

static void *instantiate_for_calls(const Descriptor *descriptor, double rate, const char *bundle,
                                   const void *features) {
    (void)descriptor, (void)bundle, (void)features;
    return ported_create(rate, true);
}

static void connect_port(void *handle, uint32_t port, void *data) {
    ported_connect(handle, port, data);
    /* Audacity and PipeWire read it before the first block. */
    if (port == LATENCY) ported_report_latency(handle);
}

static void run(void *handle, uint32_t frames) { ported_run(handle, frames); }

static const Descriptor PLUGINS[] = {
    {URI, instantiate, connect_port, ported_activate, run, NULL, ported_free, NULL},
    {CALL_URI, instantiate_for_calls, connect_port, ported_activate, run, NULL, ported_free, NULL},
};

EXPORT const Descriptor *lv2_descriptor(uint32_t index) {
    return index < sizeof PLUGINS / sizeof *PLUGINS ? &PLUGINS[index] : NULL;
}
