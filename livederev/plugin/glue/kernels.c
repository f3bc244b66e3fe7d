#include "kernels.h"

#include <stdbool.h>

/* systems.py names each copy, and the features that it was compiled for. */
Kernels livederev_run;

#ifdef __x86_64__
#include <cpuid.h>

Kernels livederev_run_avx2, livederev_run_avx512;

static bool has_all(unsigned found, unsigned needed) { return (found & needed) == needed; }

Kernels *kernels_for_this_cpu(void) {
    enum { FEATURES = 1, MORE_FEATURES = 7, YMM_STATE = 0x06, ZMM_STATE = 0xE0 };
    unsigned eax = 0, ebx = 0, ecx = 0, edx = 0, saved = 0;
    if (!__get_cpuid(FEATURES, &eax, &ebx, &ecx, &edx)) return livederev_run;
    if (!has_all(ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return livederev_run;
    __asm__("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0)); /* the registers that the system saves */
    if (!__get_cpuid_count(MORE_FEATURES, 0, &eax, &ebx, &ecx, &edx)) return livederev_run;
    if (!has_all(saved, YMM_STATE) || !has_all(ebx, bit_AVX2)) return livederev_run;
    const unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    const bool is_wide = has_all(saved, ZMM_STATE) && has_all(ebx, avx512);
    return is_wide ? livederev_run_avx512 : livederev_run_avx2;
}
#else
Kernels *kernels_for_this_cpu(void) { return livederev_run; }
#endif
