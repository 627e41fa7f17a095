/* The widest vectors of bytes, in which the CPU sums votes. */
#ifndef KERNELS_HOUGH_BYTE_LANES_H
#define KERNELS_HOUGH_BYTE_LANES_H

#include <stdint.h>

#if defined(__AVX512BW__)
#define LANES 64
#elif defined(__AVX2__)
#define LANES 32
#else
#define LANES 16
#endif

/* NEON shifts bytes and adds them in one instruction. x86 shifts only words. */
#ifdef __aarch64__
#define SHIFTS_BYTES 1
#else
#define SHIFTS_BYTES 0
#endif

typedef uint8_t byte_lanes __attribute__((vector_size(LANES)));
typedef uint16_t word_lanes __attribute__((vector_size(LANES)));

#endif
