/* The kernels' machine code, of which x86-64 has a copy for each generation of its CPUs. */

#pragma once

#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* Runs an entry on arguments of one word each, as compiler/backend.py describes. */
typedef int32_t Kernels(int32_t entry, const uint64_t *arguments);

/* The fastest copy that this CPU can run. */
Kernels *kernels_for_this_cpu(void);
