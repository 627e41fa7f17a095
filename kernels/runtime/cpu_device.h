/* The CPU back end. */
#ifndef KERNELS_RUNTIME_CPU_DEVICE_H
#define KERNELS_RUNTIME_CPU_DEVICE_H

#include "kernels/runtime/device.h"

typedef enum {
    VECTORS_PORTABLE,
    VECTORS_AVX2,
    VECTORS_AVX512
} vector_set;

/* Uses the widest vectors that the processor has, up to `widest`. NULL when memory is short. */
device *cpu_device_create(int threads, vector_set widest);

double monotonic_milliseconds(void);

#endif
