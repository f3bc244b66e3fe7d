/* A VST3 host that plays files through our plugin, and tries on it all that hosts may do.
 *
 * It takes the interfaces from DPF's headers and none from glue/, so it checks those too. */

#include "library.h"
#include "trials.h"

static const char USAGE[] =
    "usage: host LIBRARY list\n"
    "       host LIBRARY try [TRIAL]\n"
    "       host LIBRARY play CLASS RATE OUT CHANNELS IN [SPEAKERS PLAYED]\n"
    "Files hold raw floats, a channel at a time. CHANNELS and SPEAKERS are 1 or 2.\n"
    "`list` prints the classes, `try` each trial as it starts, and `play` the latency in frames.\n";

static const struct {
    const char *name;
    void (*run)(Plugin *plugin);
} TRIALS[] = {
    {"factory", try_factory},
    {"interfaces", try_interfaces},
    {"buses", try_buses},
    {"arrangements", try_arrangements},
    {"controls", try_controls},
    {"automation", try_automation},
    {"state", try_state},
    {"bad-states", try_bad_states},
    {"threads", try_threads},
    {"rates", try_rates},
    {"blocks", try_blocks},
    {"resets", try_resets},
    {"missing-buffers", try_missing_buffers},
    {"side-chain", try_side_chain},
};

static void require_usage(bool is_right) {
    if (is_right) return;
    (void)fputs(USAGE, stderr);
    (void)fflush(stderr);
    _Exit(2);
}

static void run_trials(const char *only) {
    bool found = false;
    for (size_t i = 0; i < COUNT(TRIALS); i++) {
        if (only && strcmp(only, TRIALS[i].name) != 0) continue;
        found = true;
        for (Class kind = PLAIN; kind < offered_classes(); kind++) {
            printf("%s of %s\n", TRIALS[i].name, CLASS_NAMES[kind]);
            (void)fflush(stdout);
            Plugin *plugin = open_plugin(kind);
            TRIALS[i].run(plugin);
            close_plugin(plugin);
            free_sounds();
        }
    }
    require_usage(found);
}

static Sound read_argument(const char *channels, const char *path) {
    require_usage(!strcmp(channels, "1") || !strcmp(channels, "2"));
    return read_sound(path, *channels - '0');
}

static void play_file(int count, char **arguments) {
    enum { CLASS, RATE, OUT, CHANNELS, IN, SPEAKERS, PLAYED, ALL };
    require_usage(count == SPEAKERS || count == ALL);
    Class kind = PLAIN;
    while (kind < CLASS_COUNT && strcmp(arguments[CLASS], CLASS_NAMES[kind]) != 0) kind++;
    char *after_rate = NULL;
    const double rate = strtod(arguments[RATE], &after_rate);
    require_usage(kind < CLASS_COUNT && !*after_rate);
    const Sound voice = read_argument(arguments[CHANNELS], arguments[IN]);
    const Sound played =
        count == ALL ? read_argument(arguments[SPEAKERS], arguments[PLAYED]) : NO_SOUND;
    EXPECT(!played.channels || played.frames == voice.frames);

    Plugin *plugin = open_plugin(kind);
    set_up(plugin, rate, voice.channels, played.channels);
    printf("%d\n", latency_of(plugin));
    write_sound(arguments[OUT], play(plugin, voice, played, (Manner){.block = UNEVEN}));
    close_plugin(plugin);
    free_sounds();
}

int main(int count, char **arguments) {
    enum { LIBRARY = 1, COMMAND, REST };
    require_usage(count >= REST);
    load_library(arguments[LIBRARY]);
    if (!strcmp(arguments[COMMAND], "play")) {
        play_file(count - REST, arguments + REST);
    } else if (!strcmp(arguments[COMMAND], "list")) {
        for (Class kind = PLAIN; kind < offered_classes(); kind++) puts(CLASS_NAMES[kind]);
    } else {
        require_usage(!strcmp(arguments[COMMAND], "try") && count <= REST + 1);
        run_trials(arguments[REST]);
    }
    unload_library();
    return EXIT_SUCCESS;
}
