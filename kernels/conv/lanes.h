/* The widest vector of floats that this compilation has. */
#ifndef KERNELS_CONV_LANES_H
#define KERNELS_CONV_LANES_H

#include "kernels/conv/conv.h"

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX2__)
#define LANES 8
#else
#define LANES 4
#endif

typedef float lanes __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint32_t lane_bits __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

PORTABLE lanes lanes_of(float value) {
    return value - (lanes){0};
}

PORTABLE lanes lanes_multiply_add(lanes a, lanes b, lanes c) {
#if LANES == 16
    return _mm512_fmadd_ps(a, b, c);
#elif defined(__FMA__)
    return _mm256_fmadd_ps(a, b, c);
#elif defined(__aarch64__)
    return vfmaq_f32(c, a, b);
#else
    return a * b + c;
#endif
}

/* A vector of 16 spans two groups of channels, which may lie apart. Narrower ones have only the first. */
PORTABLE lanes lanes_load_groups(const float *first, const float *second) {
#if LANES == 16
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_loadu_ps(first)), _mm256_loadu_ps(second), 1);
#else
    (void)second;
    return *(const lanes *)first;
#endif
}

PORTABLE void lanes_store_groups(float *first, float *second, lanes values) {
#if LANES == 16
    _mm256_storeu_ps(first, _mm512_castps512_ps256(values));
    _mm256_storeu_ps(second, _mm512_extractf32x8_ps(values, 1));
#else
    (void)second;
    *(lanes *)first = values;
#endif
}

#endif
