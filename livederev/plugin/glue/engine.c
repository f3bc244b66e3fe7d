#include "engine.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double LEAST_RATE = 8000, MOST_RATE = 192000;

const Control CONTROLS[CONTROL_COUNT] = {CONTROL_ROWS};

/* snapshot.py describes these three. */
typedef struct {
    uint32_t rate, channels, has_loudspeaker, deep, latency, size, fills_at, fill_count;
} State;

typedef struct {
    uint32_t offset, length, pattern_at, period;
} Fill;

struct States {
    uint32_t count;
    State each[];
};

/* weights_file.py describes this one. */
typedef struct {
    char magic[sizeof WEIGHTS_MAGIC];
    uint32_t version, size, checksum, zeros[11];
} WeightsHeader;

_Static_assert(sizeof(WeightsHeader) == CACHE_LINE, "the weights start on a cache line");

struct Engine {
    const States *states;
    const State *state;
    const Weights *weights;
    Kernels *kernels;
    char *memory; /* the first cache line in `room` */
    char room[];
};

/* Continues `checksum`, which starts at 1. */
static uint32_t adler32(uint32_t checksum, const uint8_t *bytes, size_t size) {
    enum { MODULUS = 65521, RUN = 5552 }; /* the longest in which the sums cannot overflow */
    uint32_t low = checksum & UINT16_MAX, high = checksum >> 16;
    for (size_t at = 0; at < size; low %= MODULUS, high %= MODULUS) {
        for (const size_t end = size - at > RUN ? at + RUN : size; at < end; at++) {
            low += bytes[at];
            high += low;
        }
    }
    return high << 16 | low;
}

static bool has_our_tables(const uint8_t *memory) {
    static const struct { uint32_t offset, size; } TABLES[] = {WEIGHTS_TABLES};
    uint32_t checksum = 1;
    for (size_t t = 0; t < sizeof TABLES / sizeof *TABLES; t++)
        checksum = adler32(checksum, memory + TABLES[t].offset, TABLES[t].size);
    return checksum == WEIGHTS_TABLES_CHECKSUM;
}

const Weights *weights_check(const void *file, size_t size) {
    if (!file || (uintptr_t)file % CACHE_LINE || size != WEIGHTS_FILE_SIZE) return NULL;
    const void *memory = (const WeightsHeader *)file + 1;
    const uint32_t memory_size = WEIGHTS_FILE_SIZE - sizeof(WeightsHeader);
    const WeightsHeader expected = {
        WEIGHTS_MAGIC, WEIGHTS_VERSION, memory_size, adler32(1, memory, memory_size), {0}};
    if (memcmp(file, &expected, sizeof expected) != 0) return NULL;
    return has_our_tables(memory) ? memory : NULL;
}

static double distance(const State *state, double rate) {
    return state->rate > rate ? state->rate / rate : rate / state->rate;
}

static const State *nearest(const States *states, double rate, size_t channels,
                            bool has_loudspeaker, bool deep) {
    if (!(rate >= LEAST_RATE && rate <= MOST_RATE)) return NULL;
    const State *best = NULL;
    for (const State *state = states->each; state < states->each + states->count; state++) {
        if (state->channels != channels || state->has_loudspeaker != has_loudspeaker) continue;
        if (state->deep != deep) continue;
        if (!best || distance(state, rate) < distance(best, rate)) best = state;
    }
    return best;
}

Engine *engine_create(const States *states, double rate, size_t channels, bool has_loudspeaker,
                      const Weights *weights) {
    const State *state = nearest(states, rate, channels, has_loudspeaker, weights != NULL);
    Engine *engine = state ? malloc(sizeof *engine + CACHE_LINE + state->size) : NULL;
    if (!engine) return NULL;
    engine->states = states;
    engine->state = state;
    engine->weights = weights;
    engine->kernels = kernels_for_this_cpu();
    engine->memory = engine->room + (CACHE_LINE - (uintptr_t)engine->room % CACHE_LINE);
    engine_reset(engine);
    return engine;
}

void engine_free(Engine *engine) { free(engine); }

uint32_t engine_latency(const States *states, double rate, bool deep) {
    const State *state = nearest(states, rate, 1, false, deep);
    return state ? state->latency : 0;
}

void engine_reset(Engine *engine) {
    if (!engine) return;
    const char *states = (const char *)engine->states;
    const Fill *fills = (const Fill *)(states + engine->state->fills_at);
    memset(engine->memory, 0, engine->state->size);
    for (const Fill *fill = fills; fill < fills + engine->state->fill_count; fill++) {
        for (uint32_t done = 0; done < fill->length; done += fill->period)
            memcpy(engine->memory + fill->offset + done, states + fill->pattern_at, fill->period);
    }
}

float control_default(size_t control, bool deep) {
    return deep ? CONTROLS[control].deep_default : CONTROLS[control].default_value;
}

float control_within(size_t control, float value, bool deep) {
    const Control *range = &CONTROLS[control];
    if (isnan(value)) return control_default(control, deep);
    if (value < range->minimum) return range->minimum;
    return value > range->maximum ? range->maximum : value;
}

void engine_run(Engine *engine, const float *controls, const Block *block) {
    if (!engine) {
        for (size_t c = 0; c < block->channels; c++)
            memmove(block->target[c], block->source[c], block->frames * sizeof(float));
        return;
    }
    float within[CONTROL_COUNT];
    for (size_t c = 0; c < CONTROL_COUNT; c++)
        within[c] = control_within(c, controls[c], engine->weights != NULL);
    const uint64_t arguments[] = {/* those of `run` in voice.py */
                                  (uintptr_t)engine->memory,
                                  (uintptr_t)engine->weights,
                                  (uintptr_t)within,
                                  (uintptr_t)block->source,
                                  (uintptr_t)block->played,
                                  block->speakers,
                                  (uintptr_t)block->target,
                                  block->frames,
                                  block->downmix};
    engine->kernels(VOICE_ENTRY, arguments);
}
