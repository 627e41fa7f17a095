/* Seeded random numbers from a counter, so that any element's can be drawn on any thread. */
#ifndef HOST_CORE_RANDOM_H
#define HOST_CORE_RANDOM_H

#include "kernels/runtime/portable.h"

typedef struct {
    uint64_t counter;
} random_stream;

static inline uint64_t random_bits(random_stream *stream) {
    uint64_t bits = stream->counter += 0x9E3779B97F4A7C15U;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBU;
    return bits ^ bits >> 31;
}

/* The stream numbered `branch` under a seed. */
static inline random_stream random_branch(uint64_t seed, uint64_t branch) {
    random_stream stream = {seed};
    stream.counter = random_bits(&stream) ^ branch;
    stream.counter = random_bits(&stream);
    return stream;
}

static inline double random_between(random_stream *stream, double low, double high) {
    return low + (high - low) * (double)(random_bits(stream) >> 11) * 0x1p-53;
}

static inline bool random_chance(random_stream *stream, double probability) {
    return random_between(stream, 0, 1) < probability;
}

static inline int random_below(random_stream *stream, int count) {
    return (int)(random_bits(stream) % (uint64_t)count);
}

/* Nearly normal: the sum of four uniform numbers, so never beyond 3.5 sigma. */
static inline double random_normal(random_stream *stream, double sigma) {
    uint64_t bits = random_bits(stream);
    uint64_t sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
    return sigma * 1.7320508 * ((double)sum / 65535 - 2);
}

#endif
