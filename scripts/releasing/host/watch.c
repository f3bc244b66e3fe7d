/* Fails when the plugin allocates or locks inside `process`, by standing in for glibc's functions.
 *
 * It is left out on Windows, and under the sanitisers, which stand in for them too. */

#include <dlfcn.h>

#include "expect.h"
#include "plugin.h"

static void forbid_in_process(const char *complaint) {
    const bool was_in_process = is_in_process;
    is_in_process = false; /* as complaining may allocate */
    expect(!was_in_process, complaint, __FILE__, __LINE__);
}

/* The labels give each side its name in the library, with no clash with glibc's headers. */
#define STAND_IN(result, name, parameters)           \
    result watched_##name parameters __asm__(#name); \
    result watched_##name parameters

/* dlsym allocates, so these reach the real ones by their second names. */
#define WATCH_MEMORY(name, second_name, parameters, arguments) \
    void *real_##name parameters __asm__(second_name);         \
    STAND_IN(void *, name, parameters) {                       \
        forbid_in_process("no " #name " in process");          \
        return real_##name arguments;                          \
    }

WATCH_MEMORY(malloc, "__libc_malloc", (size_t size), (size))
WATCH_MEMORY(calloc, "__libc_calloc", (size_t count, size_t size), (count, size))
WATCH_MEMORY(realloc, "__libc_realloc", (void *old, size_t size), (old, size))
WATCH_MEMORY(aligned_alloc, "__libc_memalign", (size_t alignment, size_t size), (alignment, size))

void real_free(void *memory) __asm__("__libc_free");

STAND_IN(void, free, (void *memory)) {
    forbid_in_process("no free in process");
    real_free(memory);
}

#define WATCH_LOCK(name)                                                       \
    STAND_IN(int, name, (void *lock)) {                                        \
        forbid_in_process("no " #name " in process");                          \
        return (__extension__(int (*)(void *)) dlsym(RTLD_NEXT, #name))(lock); \
    }

WATCH_LOCK(pthread_mutex_lock)
WATCH_LOCK(pthread_rwlock_rdlock)
WATCH_LOCK(pthread_rwlock_wrlock)
WATCH_LOCK(pthread_spin_lock)
WATCH_LOCK(sem_wait)
