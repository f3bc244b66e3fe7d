/* LV2. lv2.py writes the description that hosts read beside this. */

#include <stdio.h>

#include "ported.h"

/* What we use of the standard, so that no header need be installed. */
typedef struct Descriptor {
    const char *uri;
    void *(*instantiate)(const struct Descriptor *descriptor, double rate, const char *bundle,
                         const void *const *features);
    void (*connect_port)(void *handle, uint32_t port, void *data);
    void (*activate)(void *handle);
    void (*run)(void *handle, uint32_t frames);
    void (*deactivate)(void *handle);
    void (*cleanup)(void *handle);
    const void *(*extension_data)(const char *uri);
} Descriptor;

static const char NO_WEIGHTS[] =
    "livederev_deep: its weights are missing, damaged or of another version. "
    "Run: livederev plugin install --deep\n";

/* A host lists what the manifest names, so missing weights can only be refused here. lv2apply,
 * known by its empty list of features, crashes on a refusal. It gets a plugin that is silent. */
static void *create(const void *const *features, double rate, size_t far_channels) {
    if (LIBRARY_IS_DEEP && ported_lacks_weights()) {
        (void)fputs(NO_WEIGHTS, stderr);
        if (!features || *features) return NULL;
    }
    return ported_create(rate, far_channels);
}

/* One for each number of the far end's channels, so as not to rely on the host's `descriptor`. */
#define DEFINE_INSTANTIATE(far_channels)                               \
    __attribute__((unused)) static void *instantiate_##far_channels(   \
        const Descriptor *descriptor, double rate, const char *bundle, \
        const void *const *features) {                                 \
        (void)descriptor, (void)bundle;                                \
        return create(features, rate, far_channels);                   \
    }

DEFINE_INSTANTIATE(0)
DEFINE_INSTANTIATE(1)
DEFINE_INSTANTIATE(2)

/* Audacity and PipeWire read the latency before the first block. */
static void connect_port(void *handle, uint32_t port, void *data) {
    ported_connect_and_report(handle, port, data);
}

static void run(void *handle, uint32_t frames) { ported_run(handle, frames); }

#define PLUGIN(uri, far_channels) \
    { uri, instantiate_##far_channels, connect_port, ported_activate, run, NULL, ported_free, NULL }

static const Descriptor PLUGINS[] = {LV2_PLUGINS};

EXPORT const Descriptor *lv2_descriptor(uint32_t index) {
    return index < sizeof PLUGINS / sizeof *PLUGINS ? &PLUGINS[index] : NULL;
}
