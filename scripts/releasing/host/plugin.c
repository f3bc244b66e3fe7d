#include "plugin.h"

#include <math.h>

#include "expect.h"
#include "library.h"

const char *const CLASS_NAMES[CLASS_COUNT] = {"livederev", "livederev_call", "livederev_deep"};
const v3_tuid CLASS_IDS[CLASS_COUNT] = {
    V3_ID(0x6C697665, 0x64657265, 0x76C41D7A, 0x93E05B01),
    V3_ID(0x6C697665, 0x64657265, 0x76C41D7A, 0x93E05B02),
    V3_ID(0x6C697665, 0x64657265, 0x76C41D7A, 0x93E05B03),
};

enum { USUAL_BLOCK = 512, LARGEST_BLOCK = 1 << 16 };
static const int32_t UNEVEN_BLOCKS[] = {0, 1, 2, 0, 127, 4099, 64, 3, 1000, 0, 9001};

_Thread_local bool is_in_process;

Class offered_classes(void) {
    const int32_t count = CALL(num_classes, factory);
    EXPECT(count == DEEP || count == CLASS_COUNT);
    return (Class)count;
}

Plugin *open_plugin(Class kind) {
    Plugin *plugin = malloc(sizeof *plugin);
    EXPECT(plugin != NULL);
    *plugin = (Plugin){.kind = kind, .handler = new_handler()};
    SUCCEEDS(create_instance, factory, CLASS_IDS[kind], v3_component_iid,
             (void **)&plugin->component);
    SUCCEEDS(initialize, plugin->component, NULL);
    SUCCEEDS(query_interface, plugin->component, v3_audio_processor_iid,
             (void **)&plugin->processor);
    SUCCEEDS(query_interface, plugin->component, v3_edit_controller_iid,
             (void **)&plugin->controller);
    SUCCEEDS(set_component_handler, plugin->controller, &plugin->handler.methods);
    return plugin;
}

void set_up(Plugin *plugin, double rate, int32_t channels, int32_t speakers) {
    const bool has_side = plugin->kind != PLAIN;
    v3_speaker_arrangement buses[] = {channels == 1 ? MONO : STEREO, speakers == 1 ? MONO : STEREO};
    SUCCEEDS(set_bus_arrangements, plugin->processor, buses, 1 + has_side, buses, 1);
    SUCCEEDS(activate_bus, plugin->component, V3_AUDIO, V3_INPUT, VOICE_BUS, true);
    SUCCEEDS(activate_bus, plugin->component, V3_AUDIO, V3_OUTPUT, VOICE_BUS, true);
    if (has_side)
        SUCCEEDS(activate_bus, plugin->component, V3_AUDIO, V3_INPUT, SIDE_BUS, speakers > 0);
    struct v3_process_setup setup = {V3_REALTIME, V3_SAMPLE_32, LARGEST_BLOCK, rate};
    SUCCEEDS(setup_processing, plugin->processor, &setup);
}

void start(Plugin *plugin) {
    SUCCEEDS(set_active, plugin->component, true);
    SUCCEEDS(set_processing, plugin->processor, true);
}

void stop(Plugin *plugin) {
    SUCCEEDS(set_processing, plugin->processor, false);
    SUCCEEDS(set_active, plugin->component, false);
}

void close_plugin(Plugin *plugin) {
    SUCCEEDS(terminate, plugin->component);
    EXPECT(plugin->handler.references == 0);
    EXPECT(CALL(unref, plugin->controller) == 2);
    EXPECT(CALL(unref, plugin->processor) == 1);
    EXPECT(CALL(unref, plugin->component) == 0);
    free(plugin);
}

v3_result process(Plugin *plugin, struct v3_process_data *data) {
    is_in_process = true;
    const v3_result result = CALL(process, plugin->processor, data);
    is_in_process = false;
    return result;
}

static struct v3_audio_bus_buffers bus_at(Sound sound, int32_t frame, float **buffers) {
    for (int32_t c = 0; c < sound.channels; c++) buffers[c] = channel_of(sound, c).samples + frame;
    return (struct v3_audio_bus_buffers){.num_channels = sound.channels,
                                         .channel_buffers_32 = buffers};
}

static Sound unwritten(Sound like) {
    const Sound sound = silence(like.channels, like.frames);
    for (int32_t t = 0; t < sound.channels * sound.frames; t++) sound.samples[t] = NAN;
    return sound;
}

static int32_t block_size(Manner manner, size_t turn) {
    if (manner.block == UNEVEN) return UNEVEN_BLOCKS[turn % COUNT(UNEVEN_BLOCKS)];
    return manner.block ? manner.block : USUAL_BLOCK;
}

Sound render(Plugin *plugin, Sound voice, Sound played, Manner manner) {
    const Sound source = delayed(voice, 0), target = manner.in_place ? source : unwritten(voice);
    int32_t done = 0;
    for (size_t turn = 0; done < voice.frames; turn++) {
        const int32_t left = voice.frames - done, wanted = block_size(manner, turn);
        const int32_t frames = wanted < left ? wanted : left;
        float *sources[MOST_CHANNELS], *sides[MOST_CHANNELS], *targets[MOST_CHANNELS];
        struct v3_audio_bus_buffers output = bus_at(target, done, targets);
        struct v3_audio_bus_buffers inputs[] = {bus_at(source, done, sources),
                                                bus_at(played, done, sides)};
        struct v3_process_data data = {
            .symbolic_sample_size = V3_SAMPLE_32,
            .nframes = frames,
            .num_input_buses = plugin->kind != PLAIN ? MOST_BUSES : 1,
            .num_output_buses = 1,
            .inputs = inputs,
            .outputs = &output,
        };
        if (manner.alter) manner.alter(&data);
        EXPECT(process(plugin, &data) == V3_OK);
        done += frames;
        /* No sanitiser sees into the kernels, so a write past the block is looked for here. */
        for (int32_t c = 0; c < target.channels && frames < left && !manner.in_place; c++)
            EXPECT(isnan(channel_of(target, c).samples[done]));
    }
    EXPECT(manner.in_place || same_sound(source, voice));
    return target;
}
