/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): for dladdr */
#define _GNU_SOURCE

#include "loading.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Static, so that it goes with the library, and never while a host's audio thread still runs. Its
 * pages take no memory until they are read into. The extra byte shows a file that is too long. */
static _Alignas(CACHE_LINE) char contents[WEIGHTS_FILE_SIZE + 1];
static const Weights *weights;

#ifdef _WIN32
#include <windows.h>

typedef wchar_t Character;
enum { SEPARATOR = '\\', PATH_CAPACITY = 32768 };
static const Character BESIDE[] = L"" WEIGHTS_NAME, IN_RESOURCES[] = L"Resources\\" WEIGHTS_NAME;

static bool find_library(Character *path) {
    const DWORD flags =
        GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    HMODULE library = NULL;
    if (!GetModuleHandleExW(flags, BESIDE, &library)) return false;
    const DWORD length = GetModuleFileNameW(library, path, PATH_CAPACITY);
    return length > 0 && length < PATH_CAPACITY;
}

static FILE *open_file(const Character *path) { return _wfopen(path, L"rb"); }
#else
#include <dlfcn.h>
#include <limits.h>

typedef char Character;
enum { SEPARATOR = '/', PATH_CAPACITY = PATH_MAX };
static const Character BESIDE[] = WEIGHTS_NAME, IN_RESOURCES[] = "Resources/" WEIGHTS_NAME;

/* The real one, since what a host opened may be a link to it. */
static bool find_library(Character *path) {
    Dl_info library;
    return dladdr(BESIDE, &library) && realpath(library.dli_fname, path);
}

static FILE *open_file(const Character *path) { return fopen(path, "rb"); }
#endif

/* Where the last name begins in the first `length` characters, or in all if the path is shorter. */
static size_t last_name(const Character *path, size_t length) {
    size_t start = 0;
    for (size_t at = 0; at < length && path[at]; at++)
        if (path[at] == SEPARATOR) start = at + 1;
    return start;
}

static FILE *open_weights(WeightsPlace place) {
    static Character path[PATH_CAPACITY + sizeof IN_RESOURCES];
    if (!find_library(path)) return NULL;
    const size_t name = last_name(path, PATH_CAPACITY);
    if (place == BESIDE_LIBRARY) {
        memcpy(path + name, BESIDE, sizeof BESIDE);
    } else { /* in place of the library's own folder */
        memcpy(path + last_name(path, name - 1), IN_RESOURCES, sizeof IN_RESOURCES);
    }
    return open_file(path);
}

static const Weights *read_weights(WeightsPlace place) {
    FILE *file = open_weights(place);
    if (!file) return NULL;
    const size_t size = fread(contents, 1, sizeof contents, file);
    (void)fclose(file);
    return weights_check(contents, size);
}

const Weights *weights_load(WeightsPlace place) {
    static atomic_flag is_claimed = ATOMIC_FLAG_INIT;
    static atomic_bool is_read;
    if (!atomic_flag_test_and_set(&is_claimed)) {
        weights = read_weights(place);
        is_read = true;
    }
    while (!is_read) continue; /* for some milliseconds, if two threads make the first call */
    return weights;
}
