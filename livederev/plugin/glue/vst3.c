/* VST3: one object that is a host's component, processor and controller, and its factory.
 *
 * It has no window, so the host shows its own panel. */

#include "vst3.h"

#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine.h"
#include "loading.h"

/* The interface dictates every parameter, and most calls need few of them. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

static const double USUAL_RATE = 48000; /* for a host that wants the delay before it names one */
enum { VOICE_BUS, LOUDSPEAKER_BUS };

typedef struct {
    const Component *component; /* these four are its interfaces */
    const Processor *processor;
    const Requirements *requirements;
    const Controller *controller;
    atomic_uint references;
    bool has_loudspeaker;
    const Weights *weights; /* only in the deep class */
    Handler *handler;       /* the host's, which we hold a reference to */

    /* Any thread may write these. */
    _Atomic float controls[CONTROL_COUNT];
    atomic_bool hears_loudspeaker, must_reset;

    /* What the host has asked for, which counts from the next activation. */
    double rate;
    Arrangement voice, loudspeaker;

    Engine *engine;
    size_t engine_channels;
} Plugin;

#define PLUGIN_OF(self, interface) ((Plugin *)((char *)(self)-offsetof(Plugin, interface)))

static bool same(const Id one, const Id other) { return !memcmp(one, other, sizeof(Id)); }

static bool is_deep(const Plugin *plugin) { return plugin->weights != NULL; }

static void widen(Text text, const char *ascii) {
    size_t length = 0;
    for (; ascii[length] && length < TEXT_LENGTH - 1; length++)
        text[length] = (unsigned char)ascii[length];
    text[length] = 0;
}

/* Its life */

static Result query(Plugin *plugin, const Id id, void **found) {
    if (!id || !found) return BAD_ARGUMENT;
    *found = NULL;
    if (same(id, UNKNOWN_ID) || same(id, PLUGIN_BASE_ID) || same(id, COMPONENT_ID))
        *found = &plugin->component;
    if (same(id, PROCESSOR_ID)) *found = &plugin->processor;
    if (same(id, REQUIREMENTS_ID)) *found = &plugin->requirements;
    if (same(id, CONTROLLER_ID)) *found = &plugin->controller;
    if (!*found) return NO_INTERFACE;
    plugin->references++;
    return YES;
}

static void hold_handler(Plugin *plugin, Handler *handler) {
    if (handler) (*handler)->unknown.retain(handler);
    if (plugin->handler) (*plugin->handler)->unknown.release(plugin->handler);
    plugin->handler = handler;
}

static uint32_t release(Plugin *plugin) {
    const uint32_t left = --plugin->references;
    if (!left) {
        hold_handler(plugin, NULL);
        engine_free(plugin->engine);
        free(plugin);
    }
    return left;
}

/* Each interface reaches those two from its own place in the object. */
#define DEFINE_UNKNOWN(interface)                                            \
    static Result interface##_query(void *self, const Id id, void **found) { \
        return query(PLUGIN_OF(self, interface), id, found);                 \
    }                                                                        \
    static uint32_t interface##_retain(void *self) {                         \
        return ++PLUGIN_OF(self, interface)->references;                     \
    }                                                                        \
    static uint32_t interface##_release(void *self) { return release(PLUGIN_OF(self, interface)); }
#define UNKNOWN(interface) \
    { interface##_query, interface##_retain, interface##_release }

DEFINE_UNKNOWN(component)
DEFINE_UNKNOWN(processor)
DEFINE_UNKNOWN(requirements)
DEFINE_UNKNOWN(controller)

static Result initialize(void *self, void *host) { return YES; }

static Result terminate(Plugin *plugin) {
    hold_handler(plugin, NULL);
    return YES;
}

/* The saved state. Projects hold these bytes, so every later release must read them. A new control
 * is appended: an older release ignores it, and an older state leaves it at its default. */

enum { STATE_VERSION = 1 };
static const char STATE_MARK[4] = {'L', 'D', 'R', 'V'};

typedef struct { /* little-endian, as all our systems are */
    char mark[sizeof STATE_MARK];
    uint32_t version;
    float controls[CONTROL_COUNT];
} Saved;

static Result save(const Plugin *plugin, Stream *stream) {
    if (!stream) return BAD_ARGUMENT;
    Saved saved = {.version = STATE_VERSION};
    memcpy(saved.mark, STATE_MARK, sizeof STATE_MARK);
    for (size_t c = 0; c < CONTROL_COUNT; c++) saved.controls[c] = plugin->controls[c];
    return (*stream)->write(stream, &saved, sizeof saved, &(int32_t){0});
}

/* What is cut short, not ours or of another version changes nothing. */
static Result restore(Plugin *plugin, Stream *stream) {
    if (!stream) return BAD_ARGUMENT;
    Saved saved;
    int32_t done = 0;
    (*stream)->read(stream, &saved, sizeof saved, &done);
    const int32_t count = (done - (int32_t)offsetof(Saved, controls)) / (int32_t)sizeof(float);
    if (count < FIRST_RELEASE_CONTROLS || saved.version != STATE_VERSION) return NO;
    if (memcmp(saved.mark, STATE_MARK, sizeof STATE_MARK) != 0) return NO;
    for (size_t c = 0; c < CONTROL_COUNT; c++)
        plugin->controls[c] =
            control_within(c, c < (size_t)count ? saved.controls[c] : NAN, is_deep(plugin));
    return YES;
}

/* The controller. A parameter's ID is its control's place. */

static int32_t parameter_count(void *self) { return CONTROL_COUNT; }

static float within(void *self, uint32_t id, double plain) {
    return control_within(id, (float)plain, is_deep(PLUGIN_OF(self, controller)));
}

static double to_plain(void *self, uint32_t id, double value) {
    if (id >= CONTROL_COUNT) return value;
    const Control *control = &CONTROLS[id];
    if (control->is_switch && !isnan(value)) return value >= 0.5;
    return within(self, id, control->minimum + value * (control->maximum - control->minimum));
}

static double from_plain(void *self, uint32_t id, double plain) {
    if (id >= CONTROL_COUNT) return plain;
    const double minimum = CONTROLS[id].minimum, maximum = CONTROLS[id].maximum;
    return (within(self, id, plain) - minimum) / (maximum - minimum);
}

static Result parameter_info(void *self, int32_t index, ParameterInfo *info) {
    if (index < 0 || index >= CONTROL_COUNT || !info) return BAD_ARGUMENT;
    const Control *control = &CONTROLS[index];
    *info = (ParameterInfo){
        .id = (uint32_t)index,
        .steps = control->is_switch,
        .usual = from_plain(self, (uint32_t)index,
                            control_default((size_t)index, is_deep(PLUGIN_OF(self, controller)))),
        .flags = CAN_AUTOMATE | (index == BYPASS_CONTROL ? IS_BYPASS : 0),
    };
    widen(info->title, control->title);
    widen(info->short_title, control->title);
    widen(info->unit, control->unit);
    return YES;
}

static Result to_text(void *self, uint32_t id, double value, Text text) {
    if (id >= CONTROL_COUNT || !text) return BAD_ARGUMENT;
    const double plain = to_plain(self, id, value);
    if (CONTROLS[id].is_switch) {
        widen(text, plain > 0 ? "On" : "Off");
        return YES;
    }
    /* Some hosts set a value by its text, in a thousand steps. So each step has its own. */
    char number[TEXT_LENGTH];
    (void)snprintf(number, sizeof number, "%.*f", CONTROLS[id].maximum > 1 ? 2 : 3, plain);
    widen(text, number);
    return YES;
}

/* With a point or a comma, whatever the host's locale, and before any unit. NaN without a digit. */
static double read_number(const uint16_t *text) {
    const double sign = *text == '-' ? -1 : 1;
    double number = NAN, scale = 1;
    bool in_fraction = false;
    for (text += *text == '-' || *text == '+';; text++) {
        if (*text >= '0' && *text <= '9') {
            number = (isnan(number) ? 0 : 10 * number) + (*text - '0');
            scale *= in_fraction ? 10 : 1;
        } else if ((*text == '.' || *text == ',') && !in_fraction) {
            in_fraction = true;
        } else {
            return sign * number / scale;
        }
    }
}

static Result from_text(void *self, uint32_t id, const uint16_t *text, double *value) {
    if (id >= CONTROL_COUNT || !text || !value) return BAD_ARGUMENT;
    while (*text == ' ') text++;
    double plain = read_number(text);
    if (CONTROLS[id].is_switch && (text[0] == 'O' || text[0] == 'o'))
        plain = text[1] == 'n' || text[1] == 'N';
    if (isnan(plain)) return NO;
    *value = from_plain(self, id, plain);
    return YES;
}

static double get_parameter(void *self, uint32_t id) {
    return id < CONTROL_COUNT ? from_plain(self, id, PLUGIN_OF(self, controller)->controls[id]) : 0;
}

static Result set_parameter(void *self, uint32_t id, double value) {
    if (id >= CONTROL_COUNT) return BAD_ARGUMENT;
    PLUGIN_OF(self, controller)->controls[id] = (float)to_plain(self, id, value);
    return YES;
}

/* Some hosts go on showing a preset's old values unless they are told. */
static Result set_component_state(void *self, Stream *stream) {
    Plugin *plugin = PLUGIN_OF(self, controller);
    const Result result = restore(plugin, stream);
    if (result == YES && plugin->handler)
        (*plugin->handler)->restart(plugin->handler, VALUES_CHANGED);
    return result;
}

static Result set_handler(void *self, Handler *handler) {
    hold_handler(PLUGIN_OF(self, controller), handler);
    return YES;
}

static Result terminate_controller(void *self) { return terminate(PLUGIN_OF(self, controller)); }

static Result no_state_of_its_own(void *self, Stream *stream) { return YES; }
static void *no_view(void *self, const char *name) { return NULL; }

static const Controller CONTROLLER = {
    .unknown = UNKNOWN(controller),
    .initialize = initialize,
    .terminate = terminate_controller,
    .set_component_state = set_component_state,
    .set_state = no_state_of_its_own,
    .get_state = no_state_of_its_own,
    .parameter_count = parameter_count,
    .parameter_info = parameter_info,
    .to_text = to_text,
    .from_text = from_text,
    .to_plain = to_plain,
    .from_plain = from_plain,
    .get = get_parameter,
    .set = set_parameter,
    .set_handler = set_handler,
    .create_view = no_view,
};

/* The component: its buses and its state */

static int32_t channels_of(Arrangement arrangement) { return __builtin_popcountll(arrangement); }

static int32_t count_buses(const Plugin *plugin, int32_t media, int32_t direction) {
    if (media != AUDIO_MEDIA) return 0;
    return direction == INPUT_BUS && plugin->has_loudspeaker ? 2 : 1;
}

static bool has_bus(const Plugin *plugin, int32_t media, int32_t direction, int32_t index) {
    return index >= 0 && index < count_buses(plugin, media, direction);
}

static int32_t bus_count(void *self, int32_t media, int32_t direction) {
    return count_buses(PLUGIN_OF(self, component), media, direction);
}

static Result bus_info(void *self, int32_t media, int32_t direction, int32_t index, BusInfo *info) {
    const Plugin *plugin = PLUGIN_OF(self, component);
    if (!has_bus(plugin, media, direction, index) || !info) return BAD_ARGUMENT;
    const bool is_voice = index == VOICE_BUS;
    *info = (BusInfo){
        .media = media,
        .direction = direction,
        .channels = channels_of(is_voice ? plugin->voice : plugin->loudspeaker),
        .kind = is_voice ? MAIN_BUS : AUXILIARY_BUS,
        .flags = is_voice ? ACTIVE_BY_DEFAULT : 0,
    };
    widen(info->name, is_voice ? "Voice" : "Loudspeaker");
    return YES;
}

static Result activate_bus(void *self, int32_t media, int32_t direction, int32_t index,
                           uint8_t on) {
    Plugin *plugin = PLUGIN_OF(self, component);
    if (!has_bus(plugin, media, direction, index)) return BAD_ARGUMENT;
    if (index == LOUDSPEAKER_BUS) plugin->hears_loudspeaker = on;
    return YES;
}

/* The engine outlives a deactivation, in case the host's audio thread has not heard of it. */
static Result set_active(void *self, uint8_t on) {
    Plugin *plugin = PLUGIN_OF(self, component);
    if (!on) return YES;
    engine_free(plugin->engine);
    plugin->engine_channels = (size_t)channels_of(plugin->voice);
    plugin->engine = engine_create(&LIVEDEREV_STATES, plugin->rate, plugin->engine_channels,
                                   plugin->has_loudspeaker, plugin->weights);
    return YES;
}

static Result set_state(void *self, Stream *stream) {
    return restore(PLUGIN_OF(self, component), stream);
}

static Result get_state(void *self, Stream *stream) {
    return save(PLUGIN_OF(self, component), stream);
}

static Result terminate_component(void *self) { return terminate(PLUGIN_OF(self, component)); }
static Result no_controller_class(void *self, Id id) { return NOT_IMPLEMENTED; }
static Result no_io_modes(void *self, int32_t mode) { return NOT_IMPLEMENTED; }
static Result no_routing(void *self, void *input, void *output) { return NOT_IMPLEMENTED; }

static const Component COMPONENT = {
    .unknown = UNKNOWN(component),
    .initialize = initialize,
    .terminate = terminate_component,
    .controller_class = no_controller_class,
    .set_io_mode = no_io_modes,
    .bus_count = bus_count,
    .bus_info = bus_info,
    .routing = no_routing,
    .activate_bus = activate_bus,
    .set_active = set_active,
    .set_state = set_state,
    .get_state = get_state,
};

/* The processor */

/* The nearest to a host's wish that we can do. */
static Arrangement offer(Arrangement wanted) {
    if (channels_of(wanted) > MOST_CHANNELS) return STEREO;
    return wanted ? wanted : MONO;
}

static Result set_arrangements(void *self, const Arrangement *inputs, int32_t input_count,
                               const Arrangement *outputs, int32_t output_count) {
    Plugin *plugin = PLUGIN_OF(self, processor);
    if (!inputs || !outputs || output_count != 1) return NO;
    if (!has_bus(plugin, AUDIO_MEDIA, INPUT_BUS, input_count - 1)) return NO;
    plugin->voice = offer(outputs[VOICE_BUS]);
    bool granted = inputs[VOICE_BUS] == plugin->voice && outputs[VOICE_BUS] == plugin->voice;
    if (input_count > LOUDSPEAKER_BUS) {
        const Arrangement wanted = inputs[LOUDSPEAKER_BUS];
        plugin->loudspeaker = wanted ? offer(wanted) : 0; /* a side chain may be left empty */
        granted = granted && plugin->loudspeaker == wanted;
    }
    return granted ? YES : NO;
}

static Result get_arrangement(void *self, int32_t direction, int32_t index, Arrangement *found) {
    const Plugin *plugin = PLUGIN_OF(self, processor);
    if (!has_bus(plugin, AUDIO_MEDIA, direction, index) || !found) return BAD_ARGUMENT;
    *found = index == VOICE_BUS ? plugin->voice : plugin->loudspeaker;
    return YES;
}

static Result can_process(void *self, int32_t sample_type) {
    return sample_type == FLOAT_SAMPLES ? YES : NO;
}

static uint32_t latency(void *self) {
    const Plugin *plugin = PLUGIN_OF(self, processor);
    return engine_latency(&LIVEDEREV_STATES, plugin->rate, is_deep(plugin));
}

static Result set_up(void *self, const Setup *setup) {
    if (!setup) return BAD_ARGUMENT;
    PLUGIN_OF(self, processor)->rate = setup->rate;
    return can_process(self, setup->sample_type);
}

/* This may come from any thread, so the reset is left to the one that runs the engine. */
static Result set_processing(void *self, uint8_t on) {
    if (on) PLUGIN_OF(self, processor)->must_reset = true;
    return YES;
}

/* Only each control's last point counts, as the engine fades to it. */
static void take_changes(Plugin *plugin, Changes *changes) {
    const int32_t count = changes ? (*changes)->count(changes) : 0;
    for (int32_t index = 0; index < count; index++) {
        Points *points = (*changes)->points(changes, index);
        const int32_t last = points ? (*points)->count(points) - 1 : -1;
        double value = 0;
        if (last >= 0 && (*points)->point(points, last, &(int32_t){0}, &value) == YES)
            set_parameter(&plugin->controller, (*points)->parameter(points), value);
    }
}

/* How many of a bus's channels have a buffer. A host may leave out a bus, or any part of one. */
static size_t usable_channels(const Bus *buses, int32_t bus_count, int32_t index) {
    if (!buses || index >= bus_count || !buses[index].buffers) return 0;
    int32_t count = 0;
    while (count < buses[index].channels && buses[index].buffers[count]) count++;
    return (size_t)count;
}

static size_t least(size_t one, size_t other) { return one < other ? one : other; }

/* Where a host gives fewer channels than it agreed to, its last one serves twice. */
static void run(Plugin *plugin, const ProcessData *data, size_t sources, size_t targets) {
    sources = least(sources, targets); /* or the right would overwrite the left */
    const float *source[MOST_CHANNELS] = {0}, *played[MOST_CHANNELS] = {0};
    float *target[MOST_CHANNELS] = {0}, controls[CONTROL_COUNT];
    size_t speakers = usable_channels(data->inputs, data->input_count, LOUDSPEAKER_BUS);
    speakers = plugin->hears_loudspeaker ? least(speakers, MOST_CHANNELS) : 0;
    for (size_t c = 0; c < MOST_CHANNELS; c++) {
        source[c] = data->inputs[VOICE_BUS].buffers[least(c, sources - 1)];
        target[c] = data->outputs[VOICE_BUS].buffers[least(c, targets - 1)];
        if (c < speakers) played[c] = data->inputs[LOUDSPEAKER_BUS].buffers[c];
    }
    for (size_t c = 0; c < CONTROL_COUNT; c++) controls[c] = plugin->controls[c];
    if (atomic_exchange(&plugin->must_reset, false)) engine_reset(plugin->engine);
    const Block block = {
        (size_t)data->frames, plugin->engine_channels, source, target, speakers, played, false};
    engine_run(plugin->engine, controls, &block);
}

static Result process(void *self, ProcessData *data) {
    if (!data) return BAD_ARGUMENT;
    Plugin *plugin = PLUGIN_OF(self, processor);
    take_changes(plugin, data->changes); /* which may come with no sound at all */
    const size_t sources = usable_channels(data->inputs, data->input_count, VOICE_BUS);
    const size_t targets = usable_channels(data->outputs, data->output_count, VOICE_BUS);
    if (data->frames <= 0 || !targets) return YES;
    if (data->sample_type != FLOAT_SAMPLES) return BAD_ARGUMENT;
    if (sources) run(plugin, data, sources, targets);
    Bus *output = &data->outputs[VOICE_BUS];
    for (size_t c = sources ? plugin->engine_channels : 0; c < targets; c++)
        memset(output->buffers[c], 0, (size_t)data->frames * sizeof(float));
    output->silent_channels = 0;
    return YES;
}

static const Processor PROCESSOR = {
    .unknown = UNKNOWN(processor),
    .set_arrangements = set_arrangements,
    .get_arrangement = get_arrangement,
    .can_process = can_process,
    .latency = latency,
    .set_up = set_up,
    .set_processing = set_processing,
    .process = process,
    .tail = latency, /* or a host that stops with its input would cut the last word */
};

static uint32_t needs_no_timing(void *self) { return 0; }

static const Requirements REQUIREMENTS = {UNKNOWN(requirements), needs_no_timing};

/* The factory. Projects name a plugin by its class's ID, so these never change. */

enum { PLAIN_CLASS, CALL_CLASS, DEEP_CLASS, CLASS_COUNT };

static const ClassInfo CLASSES[CLASS_COUNT] = {
    {MAKE_ID(0x6C697665, 0x64657265, 0x76C41D7A, 0x93E05B01), MANY_INSTANCES, "Audio Module Class",
     LABEL},
    {MAKE_ID(0x6C697665, 0x64657265, 0x76C41D7A, 0x93E05B02), MANY_INSTANCES, "Audio Module Class",
     CALL_LABEL},
    {MAKE_ID(0x6C697665, 0x64657265, 0x76C41D7A, 0x93E05B03), MANY_INSTANCES, "Audio Module Class",
     DEEP_LABEL},
};

/* The deep class is the last, as it is offered only with its weights. */
static int32_t class_count(void *self) {
    return weights_load(IN_BUNDLE_RESOURCES) ? CLASS_COUNT : DEEP_CLASS;
}

static Result create(void *self, const Id class_id, const Id id, void **created) {
    if (!class_id || !id || !created) return BAD_ARGUMENT;
    *created = NULL;
    int32_t kind = class_count(self) - 1;
    while (kind >= 0 && !same(class_id, CLASSES[kind].id)) kind--;
    if (kind < 0) return NO_INTERFACE;
    Plugin *plugin = malloc(sizeof *plugin);
    if (!plugin) return NO_MEMORY;
    *plugin = (Plugin){
        .component = &COMPONENT,
        .processor = &PROCESSOR,
        .requirements = &REQUIREMENTS,
        .controller = &CONTROLLER,
        .has_loudspeaker = kind != PLAIN_CLASS,
        .weights = kind == DEEP_CLASS ? weights_load(IN_BUNDLE_RESOURCES) : NULL,
        .hears_loudspeaker = kind != PLAIN_CLASS,
        .rate = USUAL_RATE,
        .voice = STEREO,
        .loudspeaker = STEREO,
        .engine_channels = MOST_CHANNELS,
    };
    for (size_t c = 0; c < CONTROL_COUNT; c++)
        plugin->controls[c] = control_default(c, is_deep(plugin));
    const Result result = query(plugin, id, created);
    if (result != YES) free(plugin);
    return result;
}

static Result factory_info(void *self, FactoryInfo *info) {
    if (!info) return BAD_ARGUMENT;
    *info = (FactoryInfo){.vendor = LABEL};
    return YES;
}

static Result class_info(void *self, int32_t index, ClassInfo *info) {
    if (index < 0 || index >= class_count(self) || !info) return BAD_ARGUMENT;
    *info = CLASSES[index];
    return YES;
}

static Result class_details(void *self, int32_t index, ClassDetails *details) {
    if (!details) return BAD_ARGUMENT;
    *details = (ClassDetails){
        .subcategories = "Fx|Restoration",
        .vendor = LABEL,
        .version = VERSION,
        .interface_version = "VST 3.7.0",
    };
    return class_info(self, index, &details->basic);
}

static Result factory_query(void *self, const Id id, void **found) {
    if (!id || !found) return BAD_ARGUMENT;
    *found = same(id, UNKNOWN_ID) || same(id, FACTORY_ID) || same(id, FACTORY_2_ID) ? self : NULL;
    return *found ? YES : NO_INTERFACE;
}

static uint32_t lasts_for_ever(void *self) { return 1; }

static const Factory FACTORY = {
    .unknown = {factory_query, lasts_for_ever, lasts_for_ever},
    .info = factory_info,
    .class_count = class_count,
    .class_info = class_info,
    .create = create,
    .class_details = class_details,
};

EXPORT void *GetPluginFactory(void) {
    static const Factory *factory = &FACTORY;
    return &factory;
}

/* Hosts insist on each system's own entry and exit, in which there is nothing for us to do. */
#if defined(_WIN32)
EXPORT bool InitDll(void) { return true; }
EXPORT bool ExitDll(void) { return true; }
#elif defined(__APPLE__)
EXPORT bool bundleEntry(void *bundle) { return true; }
EXPORT bool bundleExit(void) { return true; }
#else
EXPORT bool ModuleEntry(void *library) { return true; }
EXPORT bool ModuleExit(void) { return true; }
#endif
