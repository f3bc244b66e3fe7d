/* The controls: on the host's panel, in its automation and in its projects. */

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>

#include "trials.h"

static const double DEFAULTS[CONTROL_COUNT] = {1, 1, 0, 0, 0.5, 0};
static const double DEEP_DEFAULTS[CONTROL_COUNT] = {1, 0.5, 0, 0, 0.5, 0};
static const double CHOSEN[CONTROL_COUNT] = {0.75, 0.375, 1, 1, 0.25, 1};

static const double *defaults(const Plugin *plugin) {
    return plugin->kind == DEEP ? DEEP_DEFAULTS : DEFAULTS;
}

static void set_all(Plugin *plugin, const double *values) {
    for (v3_param_id id = 0; id < CONTROL_COUNT; id++)
        SUCCEEDS(set_parameter_normalised, plugin->controller, id, values[id]);
}

static double value_of(Plugin *plugin, v3_param_id id) {
    return CALL(get_parameter_normalised, plugin->controller, id);
}

static bool holds(Plugin *plugin, const double *values) {
    for (v3_param_id id = 0; id < CONTROL_COUNT; id++)
        if (value_of(plugin, id) != values[id]) return false;
    return true;
}

static void try_control(Plugin *plugin, v3_param_id id) {
    struct v3_param_info info;
    SUCCEEDS(get_parameter_info, plugin->controller, (int32_t)id, &info);
    EXPECT(info.param_id == id && info.title[0] &&
           info.default_normalised_value == defaults(plugin)[id]);
    EXPECT(info.step_count == (id == DENOISE || id == KEEP_LOUDNESS || id == BYPASS));
    EXPECT(info.flags == (V3_PARAM_CAN_AUTOMATE | (id == BYPASS ? V3_PARAM_IS_BYPASS : 0)));

    v3_str_128 text, nothing = {0};
    double value = NAN;
    SUCCEEDS(get_parameter_string_for_value, plugin->controller, id, CHOSEN[id], text);
    SUCCEEDS(get_parameter_value_for_string, plugin->controller, id, text, &value);
    EXPECT(value == CHOSEN[id]);
    REFUSES(get_parameter_value_for_string, plugin->controller, id, nothing, &value);
    const double plain = CALL(normalised_parameter_to_plain, plugin->controller, id, CHOSEN[id]);
    EXPECT(CALL(plain_parameter_to_normalised, plugin->controller, id, plain) == CHOSEN[id]);

    const double wild[] = {-1, 2, 1e300, INFINITY, -INFINITY, NAN};
    for (size_t i = 0; i < COUNT(wild); i++) {
        CALL(set_parameter_normalised, plugin->controller, id, wild[i]);
        EXPECT(value_of(plugin, id) >= 0 && value_of(plugin, id) <= 1);
    }
}

void try_controls(Plugin *plugin) {
    EXPECT(CALL(get_parameter_count, plugin->controller) == CONTROL_COUNT);
    const v3_param_id bad[] = {CONTROL_COUNT, INT32_MAX, UINT32_MAX};
    for (size_t i = 0; i < COUNT(bad); i++) {
        struct v3_param_info info;
        v3_str_128 text = {'1'};
        REFUSES(get_parameter_info, plugin->controller, (int32_t)bad[i], &info);
        REFUSES(set_parameter_normalised, plugin->controller, bad[i], 1);
        REFUSES(get_parameter_string_for_value, plugin->controller, bad[i], 1, text);
        REFUSES(get_parameter_value_for_string, plugin->controller, bad[i], text, &(double){0});
        EXPECT(isfinite(value_of(plugin, bad[i])));
        EXPECT(isfinite(CALL(normalised_parameter_to_plain, plugin->controller, bad[i], 1)));
        EXPECT(isfinite(CALL(plain_parameter_to_normalised, plugin->controller, bad[i], 1)));
    }
    EXPECT(holds(plugin, defaults(plugin)));
    for (v3_param_id id = 0; id < CONTROL_COUNT; id++) try_control(plugin, id);
}

/* As Audacity does: in a call with no samples and no buses. */
static void automate(Plugin *plugin, v3_param_id id, const double *values, int32_t count) {
    Changes changes = changes_to(id, values, count);
    EXPECT(process(plugin, &(struct v3_process_data){.input_params = &changes.methods}) == V3_OK);
}

void try_automation(Plugin *plugin) {
    const Sound voice = bursts(1);
    const double off_then_on[] = {0, 1};
    set_up(plugin, TRIAL_RATE, 1, 0);
    start(plugin);
    automate(plugin, BYPASS, off_then_on, 0);
    automate(plugin, CONTROL_COUNT, off_then_on, 2);
    EXPECT(holds(plugin, defaults(plugin)));
    automate(plugin, BYPASS, off_then_on, 2);
    EXPECT(
        same_sound(render(plugin, voice, NO_SOUND, USUALLY), delayed(voice, latency_of(plugin))));
    stop(plugin);
}

static Stream saved_with(Plugin *plugin, const double *values) {
    Stream stream = empty_stream();
    set_all(plugin, values);
    SUCCEEDS(get_state, plugin->component, &stream.methods);
    set_all(plugin, defaults(plugin));
    return stream;
}

void try_state(Plugin *plugin) {
    Stream for_component = saved_with(plugin, CHOSEN), for_controller = for_component;
    SUCCEEDS(set_state, plugin->component, &for_component.methods);
    EXPECT(holds(plugin, CHOSEN));

    /* Ableton Live shows, and then writes back, whatever the controller holds after this. */
    set_all(plugin, defaults(plugin));
    SUCCEEDS(set_component_state, plugin->controller, &for_controller.methods);
    EXPECT(holds(plugin, CHOSEN) && plugin->handler.restarts == V3_RESTART_PARAM_VALUES_CHANGED);

    Stream controllers_own = empty_stream();
    SUCCEEDS(get_state, plugin->controller, &controllers_own.methods);
    SUCCEEDS(set_state, plugin->controller, &controllers_own.methods);
    set_up(plugin, TRIAL_RATE, 1, 0);
    start(plugin);
    stop(plugin);
    EXPECT(holds(plugin, CHOSEN));
}

static void expect_ignored(Plugin *plugin, Stream stream) {
    Stream again = stream;
    REFUSES(set_state, plugin->component, &stream.methods);
    REFUSES(set_component_state, plugin->controller, &again.methods);
    EXPECT(holds(plugin, defaults(plugin)));
}

void try_bad_states(Plugin *plugin) {
    enum { HEAD = 8 }; /* its mark and version */
    const Stream good = saved_with(plugin, CHOSEN);
    for (Stream cut = good; cut.size-- > 0;) expect_ignored(plugin, cut);
    for (size_t place = 0; place < HEAD; place++) {
        Stream foreign = good;
        foreign.bytes[place] ^= UINT8_MAX;
        expect_ignored(plugin, foreign);
    }
    Stream full = empty_stream();
    full.room = HEAD;
    REFUSES(get_state, plugin->component, &full.methods);
    REFUSES(get_state, plugin->component, NULL);
    REFUSES(set_state, plugin->component, NULL);
    REFUSES(set_component_state, plugin->controller, NULL);

    Stream not_numbers = good;
    memset(not_numbers.bytes + HEAD, UINT8_MAX, (size_t)good.size - HEAD);
    CALL(set_state, plugin->component, &not_numbers.methods);
    EXPECT(holds(plugin, defaults(plugin)));
}

/* Relaxed, as any other order would hide the plugin's races from ThreadSanitizer. */
static atomic_bool is_playing;
static atomic_int moves;

static void *meddle(void *instance) {
    Plugin *plugin = instance;
    while (atomic_load_explicit(&is_playing, memory_order_relaxed)) {
        Stream stream = saved_with(plugin, CHOSEN);
        SUCCEEDS(set_state, plugin->component, &stream.methods);
        EXPECT(latency_of(plugin) > 0);
        atomic_fetch_add_explicit(&moves, 1, memory_order_relaxed);
    }
    return NULL;
}

/* So that the threads overlap, however they are scheduled. */
static void await_a_move(struct v3_process_data *data) {
    while (!atomic_exchange_explicit(&moves, 0, memory_order_relaxed)) sched_yield();
}

void try_threads(Plugin *plugin) {
    const Sound voice = bursts(2);
    pthread_t panel;
    set_up(plugin, TRIAL_RATE, 2, 2);
    start(plugin);
    is_playing = true;
    EXPECT(pthread_create(&panel, NULL, meddle, plugin) == 0);
    EXPECT(is_finite(render(plugin, voice, voice, (Manner){.alter = await_a_move})));
    is_playing = false;
    EXPECT(pthread_join(panel, NULL) == 0);
    stop(plugin);
    EXPECT(holds(plugin, CHOSEN));
}
