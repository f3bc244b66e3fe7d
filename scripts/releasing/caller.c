/* Loads a wheel's engine where there is no Python, and makes the calls that engines.py sends.
 *
 * A call is its entry, its number of words and the words, and its number of buffers. Each buffer is
 * the word that points to it, its size and its bytes. The answer is the buffers' bytes afterwards.
 * All numbers are uint64.
 */

#include <stdint.h>

#include "host/expect.h"

typedef int32_t Kernels(int32_t entry, const uint64_t *arguments);
typedef Kernels *Engine(void);

enum { MAX_WORDS = 64, CACHE_LINE = 64 };

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <windows.h>

static Engine *load(const char *path) {
    (void)_setmode(_fileno(stdin), _O_BINARY);
    (void)_setmode(_fileno(stdout), _O_BINARY);
    HMODULE library = LoadLibraryA(path);
    EXPECT(library != NULL);
    return (Engine *)(void (*)(void))GetProcAddress(library, "livederev_engine");
}
#else
#include <dlfcn.h>

static Engine *load(const char *path) {
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    EXPECT(library != NULL);
    return __extension__(Engine *) dlsym(library, "livederev_engine");
}
#endif

static uint64_t read_number(void) {
    uint64_t number = 0;
    EXPECT(fread(&number, sizeof number, 1, stdin) == 1);
    return number;
}

static void call(Kernels *kernels, int32_t entry) {
    uint64_t words[MAX_WORDS];
    struct {
        char *allocated, *start;
        size_t size;
    } buffers[MAX_WORDS];
    const size_t word_count = read_number();
    EXPECT(word_count <= MAX_WORDS);
    for (size_t w = 0; w < word_count; w++) words[w] = read_number();
    const size_t count = read_number();
    EXPECT(count <= word_count);
    for (size_t b = 0; b < count; b++) {
        const size_t word = read_number(), size = read_number();
        char *allocated = malloc(size + CACHE_LINE);
        EXPECT(allocated != NULL && word < word_count);
        buffers[b].allocated = allocated;
        buffers[b].start = allocated + (CACHE_LINE - (uintptr_t)allocated % CACHE_LINE);
        buffers[b].size = size;
        words[word] = (uintptr_t)buffers[b].start;
        EXPECT(fread(buffers[b].start, 1, size, stdin) == size);
    }
    EXPECT(kernels(entry, words) == 0);
    for (size_t b = 0; b < count; b++) {
        EXPECT(fwrite(buffers[b].start, 1, buffers[b].size, stdout) == buffers[b].size);
        free(buffers[b].allocated);
    }
    EXPECT(fflush(stdout) == 0);
}

int main(int count, char **arguments) {
    EXPECT(count == 2);
    Engine *engine = load(arguments[1]);
    EXPECT(engine != NULL);
    for (uint64_t entry = 0; fread(&entry, sizeof entry, 1, stdin) == 1;)
        call(engine(), (int32_t)entry);
}
