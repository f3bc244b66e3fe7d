/* How the host calls a plugin, and how it fails. */

#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

/* As in CALL(set_active, component, true). An object starts with a pointer to its methods. */
#define CALL(method, ...) (*FIRST_OF(__VA_ARGS__, 0))->method(__VA_ARGS__)
#define FIRST_OF(first, ...) (first)

#define EXPECT(condition) expect(condition, #condition, __FILE__, __LINE__)
#define SUCCEEDS(...) \
    expect(CALL(__VA_ARGS__) == V3_OK, "success of " #__VA_ARGS__, __FILE__, __LINE__)
#define REFUSES(...) \
    expect(CALL(__VA_ARGS__) != V3_OK, "refusal of " #__VA_ARGS__, __FILE__, __LINE__)

#define COUNT(array) (sizeof(array) / sizeof *(array))

static inline void expect(bool holds, const char *what, const char *file, int line) {
    if (holds) return;
    (void)fprintf(stderr, "%s:%d: expected %s\n", file, line, what);
    (void)fflush(stderr);
    _Exit(EXIT_FAILURE);
}
