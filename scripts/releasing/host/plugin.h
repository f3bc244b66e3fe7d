/* An instance of the plugin, through the steps that every host takes. */

#pragma once

#include <travesty/component.h>

#include "lent.h"
#include "sound.h"

/* What projects hold, and so what may never change: the classes, and the controls' IDs. */
typedef enum { PLAIN, FOR_CALLS, DEEP, CLASS_COUNT } Class;
extern const char *const CLASS_NAMES[CLASS_COUNT];
extern const v3_tuid CLASS_IDS[CLASS_COUNT];
enum { STRENGTH, DEPTH, DENOISE, KEEP_LOUDNESS, GAIN, BYPASS, CONTROL_COUNT };

enum { VOICE_BUS, SIDE_BUS, MOST_BUSES };
enum { MOST_CHANNELS = 2 };
enum { MONO = V3_SPEAKER_M, STEREO = V3_SPEAKER_L | V3_SPEAKER_R };

typedef struct {
    Class kind;
    struct v3_component **component;
    struct v3_audio_processor **processor;
    struct v3_edit_controller **controller;
    Handler handler;
} Plugin;

/* DEEP is among them only if the plugin has its weights. */
Class offered_classes(void);
Plugin *open_plugin(Class kind);
/* With no `speakers`, any side chain is left inactive. */
void set_up(Plugin *plugin, double rate, int32_t channels, int32_t speakers);
void start(Plugin *plugin);
void stop(Plugin *plugin);
void close_plugin(Plugin *plugin);

/* How the sound is handed over. With nothing set, as most hosts do it. */
typedef struct {
    int32_t block; /* in frames, or UNEVEN */
    bool in_place;
    void (*alter)(struct v3_process_data *data); /* called before each block */
} Manner;

enum { UNEVEN = -1 }; /* a new size each time, from 0 up */
static const Manner USUALLY = {0};

/* Samples that the plugin did not write are NaN. */
Sound render(Plugin *plugin, Sound voice, Sound played, Manner manner);
/* Every `process` goes through here, so that watch.c knows of it. */
v3_result process(Plugin *plugin, struct v3_process_data *data);
extern _Thread_local bool is_in_process;
