/* For the files named cpu*.c in the stage folders. Each is compiled once per vector set, with
 * CPU_VECTORS naming the set, and a device picks one table of them when it is created. */
#ifndef KERNELS_RUNTIME_CPU_H
#define KERNELS_RUNTIME_CPU_H

#include <omp.h>

#include "kernels/runtime/device.h"

#ifndef CPU_VECTORS
#define CPU_VECTORS portable
#endif
#define CPU_JOIN(name, vectors) cpu_##name##_##vectors
#define CPU_EXPAND(name, vectors) CPU_JOIN(name, vectors)
#define CPU_NAME(name) CPU_EXPAND(name, CPU_VECTORS)

#define DECLARE_CPU_STAGE(name, timer) void CPU_NAME(name)(device * dev, const name##_job *job);
DEVICE_STAGES(DECLARE_CPU_STAGE)

/* Promises that a loop's iterations are independent. `omp simd` would too, but it gives each lane its
 * own copy of every struct in the loop, and that stops GCC from vectorizing at all. */
#ifdef __clang__
#define VECTORIZE _Pragma("clang loop vectorize(assume_safety)")
#else
#define VECTORIZE _Pragma("GCC ivdep")
#endif

/* For functions that run long enough to gain from whole AVX-512 registers, which lower the clock. */
#if defined(__AVX512F__) && !defined(__clang__)
#define CPU_WIDEST __attribute__((target("prefer-vector-width=512")))
#else
#define CPU_WIDEST
#endif

/* The floats in a vector type. GCC compares those of one wider than the registers one by one. */
#ifdef __AVX2__
#define CPU_LANES 8
#else
#define CPU_LANES 4
#endif

/* Elements that a thread takes at a time; their temporaries stay in the first-level cache. */
enum {
    CPU_CHUNK = 1024
};

/* Kept out of the loops around it, so that those vectorize. */
static inline void look_up_floats(const float *table, const int *indices, int count, float *values) {
#pragma GCC unroll 8
    for (int n = 0; n < count; n++)
        values[n] = table[indices[n]];
}

#endif
