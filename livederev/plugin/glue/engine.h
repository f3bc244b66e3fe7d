/* The compiled kernels, as every format's glue uses them. No C file processes any sound. */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "generated.h" /* from header.py */
#include "kernels.h"

enum { MOST_CHANNELS = 2, CACHE_LINE = 64 };

typedef struct {
    const char *title;
    const char *unit;
    float minimum, maximum, default_value, deep_default;
    bool is_switch;
} Control;

extern const Control CONTROLS[CONTROL_COUNT];

/* The starting states, as snapshot.py lays them out. A native library holds those of all rates. */
typedef struct States States;
extern const States LIVEDEREV_STATES;

/* The network's weights. Any number of engines may share them. */
typedef struct Weights Weights;

/* The weights within a file of weights_file.py's, which must start on a cache line. The result is
 * NULL unless the file is whole, and laid out as these kernels expect. */
const Weights *weights_check(const void *file, size_t size);

/* The sound of one call. Each pointer leads to a buffer for each channel. */
typedef struct {
    size_t frames;
    size_t channels; /* as many as the engine was made for */
    const float *const *source;
    float *const *target;       /* which may be the source's buffers */
    size_t speakers;            /* up to MOST_CHANNELS. With none, the loudspeaker is silent. */
    const float *const *played; /* what the loudspeaker was given meanwhile */
    bool downmix;               /* whether `source` is stereo, for a mono engine */
} Block;

/* NULL is an engine too, which passes the sound through. So a host never has to be refused. */
typedef struct Engine Engine;

/* It starts from the state of the nearest rate, and runs the network if it is given `weights`.
 * Those and `states` must outlive it. The result is NULL outside 8 to 192 kHz, and without memory.
 */
Engine *engine_create(const States *states, double rate, size_t channels, bool has_loudspeaker,
                      const Weights *weights);
void engine_free(Engine *engine);

/* The rest never allocate or wait, and so may be called on the audio thread. */

/* In frames, of any engine for that rate. */
uint32_t engine_latency(const States *states, double rate, bool deep);
/* Forgets the sound and the room. */
void engine_reset(Engine *engine);
/* `controls` has CONTROL_COUNT values, which may be anything. See `control_within`. */
void engine_run(Engine *engine, const float *controls, const Block *block);
float control_default(size_t control, bool deep);
/* Within the control's range. NaN becomes its default. */
float control_within(size_t control, float value, bool deep);
