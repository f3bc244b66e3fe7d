#include "sound.h"

#include <math.h>
#include <string.h>

#include "expect.h"

enum { MOST_SOUNDS = 256 };
static float *allocated[MOST_SOUNDS];
static size_t allocated_count;

static size_t size_of(Sound sound) { return (size_t)sound.channels * (size_t)sound.frames; }

Sound silence(int32_t channels, int32_t frames) {
    Sound sound = {channels, frames, NULL};
    EXPECT(size_of(sound) > 0 && allocated_count < MOST_SOUNDS);
    sound.samples = allocated[allocated_count++] = calloc(size_of(sound), sizeof(float));
    EXPECT(sound.samples != NULL);
    return sound;
}

void free_sounds(void) {
    while (allocated_count) free(allocated[--allocated_count]);
}

Sound bursts(int32_t channels) {
    /* At 16 kHz: 1.5 s, in which the canceller finds an echo, and a burst every 0.3 s. */
    enum { FRAMES = 24000, PERIOD = 4800 };
    const float loudest = 0.3F, decay = 0.999F;
    const Sound sound = silence(channels, FRAMES);
    uint32_t random = 1;
    float level = 0;
    for (size_t t = 0; t < size_of(sound); t++) {
        random = random * 1664525 + 1013904223; /* a linear congruential generator */
        level = t % PERIOD ? level * decay : loudest;
        sound.samples[t] = level * (2 * (float)random / (float)UINT32_MAX - 1);
    }
    return sound;
}

Sound delayed(Sound sound, int32_t frames) {
    EXPECT(frames >= 0 && frames < sound.frames);
    const Sound late = silence(sound.channels, sound.frames);
    for (int32_t c = 0; c < sound.channels; c++)
        memcpy(channel_of(late, c).samples + frames, channel_of(sound, c).samples,
               (size_t)(sound.frames - frames) * sizeof(float));
    return late;
}

static FILE *open_file(const char *path, const char *mode) {
    FILE *file = fopen(path, mode);
    if (!file) perror(path);
    EXPECT(file != NULL);
    return file;
}

Sound read_sound(const char *path, int32_t channels) {
    FILE *file = open_file(path, "rb");
    EXPECT(fseek(file, 0, SEEK_END) == 0);
    const Sound sound = silence(channels, (int32_t)(ftell(file) / (long)sizeof(float) / channels));
    rewind(file);
    EXPECT(fread(sound.samples, sizeof(float), size_of(sound), file) == size_of(sound));
    EXPECT(fclose(file) == 0);
    return sound;
}

void write_sound(const char *path, Sound sound) {
    FILE *file = open_file(path, "wb");
    EXPECT(fwrite(sound.samples, sizeof(float), size_of(sound), file) == size_of(sound));
    EXPECT(fclose(file) == 0);
}

Sound channel_of(Sound sound, int32_t channel) {
    return (Sound){1, sound.frames, sound.samples + (size_t)channel * (size_t)sound.frames};
}

bool same_sound(Sound one, Sound other) {
    EXPECT(one.channels == other.channels && one.frames == other.frames);
    for (size_t t = 0; t < size_of(one); t++)
        if (one.samples[t] != other.samples[t]) return false;
    return true;
}

bool is_finite(Sound sound) {
    for (size_t t = 0; t < size_of(sound); t++)
        if (!isfinite(sound.samples[t])) return false;
    return true;
}
