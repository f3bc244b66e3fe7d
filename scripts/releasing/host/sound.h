/* Sound in memory, and in files of raw floats. In both, one channel follows the other whole. */

#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int32_t channels, frames;
    float *samples;
} Sound;

static const Sound NO_SOUND = {0};

/* Every sound lasts until `free_sounds`. */
Sound silence(int32_t channels, int32_t frames);
/* Bursts of noise that die away as in a room, others in each channel. */
Sound bursts(int32_t channels);
/* As long as before, so its end is lost. */
Sound delayed(Sound sound, int32_t frames);
Sound read_sound(const char *path, int32_t channels);
void free_sounds(void);

void write_sound(const char *path, Sound sound);
/* The result shares its samples. */
Sound channel_of(Sound sound, int32_t channel);
bool same_sound(Sound one, Sound other);
bool is_finite(Sound sound);
