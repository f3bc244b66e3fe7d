/* What a host asks before there is any sound. */

#include "library.h"
#include "trials.h"

static const v3_tuid FOREIGN_ID = V3_ID(1, 2, 3, 4);

void try_factory(Plugin *plugin) {
    struct v3_factory_info maker;
    SUCCEEDS(get_factory_info, factory, &maker);
    EXPECT(!strcmp(maker.vendor, "livederev"));

    struct v3_class_info info;
    SUCCEEDS(get_class_info, factory, (int32_t)plugin->kind, &info);
    EXPECT(v3_tuid_match(info.class_id, CLASS_IDS[plugin->kind]));
    EXPECT(!strcmp(info.name, CLASS_NAMES[plugin->kind]));
    EXPECT(!strcmp(info.category, "Audio Module Class"));
    REFUSES(get_class_info, factory, -1, &info);
    REFUSES(get_class_info, factory, (int32_t)offered_classes(), &info);

    struct v3_plugin_factory_2 **second = NULL;
    struct v3_class_info_2 details;
    SUCCEEDS(query_interface, factory, v3_plugin_factory_2_iid, (void **)&second);
    SUCCEEDS(get_class_info_2, second, (int32_t)plugin->kind, &details);
    EXPECT(!strncmp(details.sub_categories, "Fx", 2) && !strncmp(details.sdk_version, "VST 3", 5));
    REFUSES(get_class_info_2, second, (int32_t)offered_classes(), &details);
    CALL(unref, second);

    void *found = NULL;
    SUCCEEDS(query_interface, factory, v3_plugin_factory_iid, &found);
    CALL(unref, factory);
    REFUSES(query_interface, factory, FOREIGN_ID, &found);
    REFUSES(create_instance, factory, FOREIGN_ID, v3_component_iid, &found);
    REFUSES(create_instance, factory, CLASS_IDS[plugin->kind], FOREIGN_ID, &found);
    if (offered_classes() == DEEP)
        REFUSES(create_instance, factory, CLASS_IDS[DEEP], v3_component_iid, &found);
    EXPECT(found == NULL);
}

/* Each interface leads to every other, and all count the same references. */
void try_interfaces(Plugin *plugin) {
    const uint8_t *const ids[] = {v3_funknown_iid,        v3_plugin_base_iid,
                                  v3_component_iid,       v3_audio_processor_iid,
                                  v3_edit_controller_iid, v3_process_context_requirements_iid};
    const uint32_t held = 3; /* by `plugin` */
    for (size_t pair = 0; pair < COUNT(ids) * COUNT(ids); pair++) {
        struct v3_funknown **from = NULL, **to = NULL;
        SUCCEEDS(query_interface, plugin->component, ids[pair / COUNT(ids)], (void **)&from);
        SUCCEEDS(query_interface, from, ids[pair % COUNT(ids)], (void **)&to);
        void *found = to;
        EXPECT(CALL(query_interface, to, FOREIGN_ID, &found) == (v3_result)V3_NO_INTERFACE);
        EXPECT(found == NULL);
        EXPECT(CALL(ref, to) == held + 3);
        EXPECT(CALL(unref, to) == held + 2);
        EXPECT(CALL(unref, to) == held + 1);
        EXPECT(CALL(unref, from) == held);
    }
    EXPECT(CALL(create_view, plugin->controller, "editor") == NULL);
    EXPECT(CALL(create_view, plugin->controller, NULL) == NULL);
    v3_tuid separate_controller;
    EXPECT(CALL(get_controller_class_id, plugin->component, separate_controller) ==
           (v3_result)V3_NOT_IMPLEMENTED);

    /* Some hosts let go of an instance that is running, and never terminate it. */
    Plugin *dropped = open_plugin(plugin->kind);
    start(dropped);
    CALL(unref, dropped->component);
    CALL(unref, dropped->processor);
    EXPECT(CALL(unref, dropped->controller) == 0 && dropped->handler.references == 0);
    free(dropped);
}

static void try_direction(Plugin *plugin, int32_t direction, int32_t count) {
    EXPECT(CALL(get_bus_count, plugin->component, V3_AUDIO, direction) == count);
    EXPECT(CALL(get_bus_count, plugin->component, V3_EVENT, direction) == 0);
    struct v3_bus_info info;
    for (int32_t bus = 0; bus < count; bus++) {
        SUCCEEDS(get_bus_info, plugin->component, V3_AUDIO, direction, bus, &info);
        EXPECT(info.media_type == V3_AUDIO && info.direction == direction);
        EXPECT(info.channel_count == 2 && info.bus_name[0]);
        EXPECT(info.bus_type == (bus == VOICE_BUS ? V3_MAIN : V3_AUX));
        EXPECT(info.flags == (bus == VOICE_BUS ? V3_DEFAULT_ACTIVE : 0));
    }
    REFUSES(get_bus_info, plugin->component, V3_EVENT, direction, 0, &info);
    const int32_t bad[] = {-1, count, INT32_MAX, INT32_MIN};
    for (size_t i = 0; i < COUNT(bad); i++) {
        v3_speaker_arrangement found = 0;
        EXPECT(CALL(get_bus_info, plugin->component, V3_AUDIO, direction, bad[i], &info) ==
               (v3_result)V3_INVALID_ARG);
        REFUSES(activate_bus, plugin->component, V3_AUDIO, direction, bad[i], true);
        REFUSES(get_bus_arrangement, plugin->processor, direction, bad[i], &found);
    }
}

void try_buses(Plugin *plugin) {
    try_direction(plugin, V3_INPUT, plugin->kind != PLAIN ? MOST_BUSES : 1);
    try_direction(plugin, V3_OUTPUT, 1);
    SUCCEEDS(can_process_sample_size, plugin->processor, V3_SAMPLE_32);
    REFUSES(can_process_sample_size, plugin->processor, V3_SAMPLE_64);
    struct v3_process_setup doubles = {V3_OFFLINE, V3_SAMPLE_64, 1, TRIAL_RATE};
    REFUSES(setup_processing, plugin->processor, &doubles);
}

/* After a refusal a host asks what the plugin would like, and that must be granted. */
static void expect_a_counter_offer(Plugin *plugin, int32_t input_count) {
    v3_speaker_arrangement inputs[MOST_BUSES] = {0}, output = 0;
    for (int32_t bus = 0; bus < input_count; bus++)
        SUCCEEDS(get_bus_arrangement, plugin->processor, V3_INPUT, bus, &inputs[bus]);
    SUCCEEDS(get_bus_arrangement, plugin->processor, V3_OUTPUT, VOICE_BUS, &output);
    EXPECT(output == MONO || output == STEREO);
    SUCCEEDS(set_bus_arrangements, plugin->processor, inputs, input_count, &output, 1);
    struct v3_bus_info info;
    SUCCEEDS(get_bus_info, plugin->component, V3_AUDIO, V3_OUTPUT, VOICE_BUS, &info);
    EXPECT(info.channel_count == (output == MONO ? 1 : 2));
}

void try_arrangements(Plugin *plugin) {
    enum { SURROUND = STEREO | V3_SPEAKER_C | V3_SPEAKER_LFE | V3_SPEAKER_LS | V3_SPEAKER_RS };
    const int32_t count = CALL(get_bus_count, plugin->component, V3_AUDIO, V3_INPUT);
    const v3_speaker_arrangement refused[][2] = {
        {MONO, STEREO}, {STEREO, MONO}, {SURROUND, SURROUND}, {0, STEREO}, {STEREO, 0}, {0, 0}};
    for (size_t i = 0; i < COUNT(refused); i++) {
        v3_speaker_arrangement inputs[] = {refused[i][0], STEREO}, output = refused[i][1];
        REFUSES(set_bus_arrangements, plugin->processor, inputs, count, &output, 1);
        expect_a_counter_offer(plugin, count);
    }
    v3_speaker_arrangement stereo[] = {STEREO, STEREO, STEREO}, wide_side[] = {STEREO, SURROUND};
    REFUSES(set_bus_arrangements, plugin->processor, stereo, count + 1, stereo, 1);
    REFUSES(set_bus_arrangements, plugin->processor, stereo, count, stereo, 2);
    REFUSES(set_bus_arrangements, plugin->processor, NULL, 0, stereo, 1);
    REFUSES(set_bus_arrangements, plugin->processor, stereo, count, NULL, 0);
    REFUSES(set_bus_arrangements, plugin->processor, wide_side, MOST_BUSES, stereo, 1);
    expect_a_counter_offer(plugin, count);
    v3_speaker_arrangement empty_side[] = {STEREO, 0};
    SUCCEEDS(set_bus_arrangements, plugin->processor, empty_side, count, stereo, 1);
}
