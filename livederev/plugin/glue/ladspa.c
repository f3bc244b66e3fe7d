/* LADSPA. With FOR_CALLS defined, this is the plugin that has a loudspeaker's input. */

#include "ported.h"

/* What we use of the standard, so that no header need be installed. */

enum { INPUT = 0x1, OUTPUT = 0x2, CONTROL = 0x4, AUDIO = 0x8 };
enum { BOUNDED = 0x3, TOGGLED = 0x4, DEFAULT_0 = 0x200, DEFAULT_1 = 0x240 };
enum { HARD_REAL_TIME = 0x4 };

typedef struct {
    int flags;
    float least, most;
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

/* The plugin. Its IDs, "LDc" and "LDv", are not registered ones: hosts go by file and label. */

#ifdef FOR_CALLS
#define NAME CALL_LABEL
enum { ID = 0x4c4463, PORT_COUNT = MOST_PORTS };
#else
#define NAME LABEL
enum { ID = 0x4c4476, PORT_COUNT = LOUDSPEAKER };
#endif

#define AS_KIND(...) INPUT | CONTROL,
#define AS_NAME(symbol, ...) symbol,
#define AS_HINT(symbol, title, unit, least, most, usual, is_switch) \
    {((is_switch) ? TOGGLED : BOUNDED) | ((usual) ? DEFAULT_1 : DEFAULT_0), least, most},

static const int KINDS[MOST_PORTS] = {[IN] = INPUT | AUDIO,
                                      [OUT] = OUTPUT | AUDIO,
                                      [LATENCY] = OUTPUT | CONTROL,
                                      [LOUDSPEAKER] = INPUT | AUDIO,
                                      [FIRST_CONTROL] = EACH_CONTROL(AS_KIND)};

static const char *const NAMES[MOST_PORTS] = {[IN] = "in",
                                              [OUT] = "out",
                                              [LATENCY] = "latency",
                                              [LOUDSPEAKER] = "loudspeaker",
                                              [FIRST_CONTROL] = EACH_CONTROL(AS_NAME)};

static const Hint HINTS[MOST_PORTS] = {
    [LATENCY] = {.flags = DEFAULT_0}, /* sox wants a default even here */
    [FIRST_CONTROL] = EACH_CONTROL(AS_HINT)};

static void *instantiate(const Descriptor *descriptor, unsigned long rate) {
    (void)descriptor;
    return ported_create((double)rate, (int)PORT_COUNT > (int)LOUDSPEAKER);
}

static const Descriptor PLUGIN = {
    .id = ID,
    .label = NAME,
    .properties = HARD_REAL_TIME,
    .name = NAME,
    .maker = "livederev",
    .copyright = "MIT",
    .port_count = PORT_COUNT,
    .port_kinds = KINDS,
    .port_names = NAMES,
    .port_hints = HINTS,
    .instantiate = instantiate,
    .connect_port = ported_connect,
    .activate = ported_activate,
    .run = ported_run,
    .cleanup = ported_free,
};

EXPORT const Descriptor *ladspa_descriptor(unsigned long index) { return index ? NULL : &PLUGIN; }
