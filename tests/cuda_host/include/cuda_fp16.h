#ifndef CUDA_HOST_FP16_H
#define CUDA_HOST_FP16_H

#include "cuda_runtime_api.h"

struct __half {
    uint16_t bits;
};

static inline __half __float2half(float value) {
    return __half{harness_narrow(value)};
}

static inline float __half2float(__half half) {
    return harness_widen(half.bits);
}

#endif
