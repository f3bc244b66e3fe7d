/* LADSPA: the one plugin that ladspa.py describes. */

#include "ported.h"

/* What we use of the standard, so that no header need be installed. */

enum { INPUT = 0x1, OUTPUT = 0x2, CONTROL = 0x4, AUDIO = 0x8 };
enum { BOUNDED = 0x3, TOGGLED = 0x4, DEFAULT_MIDDLE = 0xC0, DEFAULT_0 = 0x200, DEFAULT_1 = 0x240 };
enum { HARD_REAL_TIME = 0x4 };

typedef struct {
    int flags;
    float minimum, maximum;
} Hint;

typedef struct Descriptor {
    unsigned long id;
    const char *label;
    int properties;
    const char *name, *maker, *copyright;
    unsigned long port_count;
    const int *port_kinds;
    const char *const *port_names;
    const Hint *port_hints;
    void *own_data;
    void *(*instantiate)(const struct Descriptor *descriptor, unsigned long rate);
    void (*connect_port)(void *handle, unsigned long port, float *data);
    void (*activate)(void *handle);
    void (*run)(void *handle, unsigned long frames);
    void (*run_adding)(void *handle, unsigned long frames);
    void (*set_run_adding_gain)(void *handle, float gain);
    void (*deactivate)(void *handle);
    void (*cleanup)(void *handle);
} Descriptor;

/* The plugin */

static const int KINDS[] = {LADSPA_KINDS};
static const char *const NAMES[] = {LADSPA_NAMES};
static const Hint HINTS[] = {LADSPA_HINTS};

static void *instantiate(const Descriptor *descriptor, unsigned long rate) {
    (void)descriptor;
    return ported_create((double)rate, LADSPA_FAR_CHANNELS);
}

static const Descriptor PLUGIN = {
    .id = LADSPA_ID,
    .label = LADSPA_LABEL,
    .properties = HARD_REAL_TIME,
    .name = LADSPA_LABEL,
    .maker = "livederev",
    .copyright = "MIT",
    .port_count = sizeof KINDS / sizeof *KINDS,
    .port_kinds = KINDS,
    .port_names = NAMES,
    .port_hints = HINTS,
    .instantiate = instantiate,
    .connect_port = ported_connect,
    .activate = ported_activate,
    .run = ported_run,
    .cleanup = ported_free,
};

EXPORT const Descriptor *ladspa_descriptor(unsigned long index) {
    return index == 0 && !ported_lacks_weights() ? &PLUGIN : NULL;
}
