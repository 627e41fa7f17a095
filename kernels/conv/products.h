/* The matrix product of one Winograd plane: tiles x inputs, times inputs x columns. In bf16, two inputs
 * share a 32-bit word on both sides, and the sums are floats. */
#ifndef KERNELS_CONV_PRODUCTS_H
#define KERNELS_CONV_PRODUCTS_H

#include "kernels/conv/winograd.h"

enum {
    PRODUCT_ROWS = 6,
    PRODUCT_VECTORS = LANES == 16 ? 4 : 2 /* with the rows, as many sums as there are registers for */
};

typedef enum {
    PRODUCTS_SINGLE,
    PRODUCTS_BF16,
    PRODUCTS_BF16_EMULATED
} product_kind;

typedef struct {
    const float *left, *right;
    const float *next_right; /* is fetched meanwhile, since large layers' weights outgrow the cache */
    float *sums;
    int inputs, pitch, rows, columns;
} product_job;

typedef uint16_t bf16 __attribute__((may_alias));
typedef uint32_t bf16_pair __attribute__((may_alias));
typedef uint16_t lane_halves __attribute__((vector_size(2 * LANES), aligned(2), may_alias));

static inline product_kind product_kind_for(conv_precision precision) {
#if LANES == 16
    if (precision != CONV_SINGLE && __builtin_cpu_supports("avx512bf16"))
        return PRODUCTS_BF16;
#endif
    return precision == CONV_HALF_EMULATED ? PRODUCTS_BF16_EMULATED : PRODUCTS_SINGLE;
}

PORTABLE void product_put_weight(float *right, int columns, int input, int column, bool in_pairs,
                                 float weight) {
    if (in_pairs)
        ((bf16 *)right)[(input / 2 * columns + column) * 2 + input % 2] =
            (bf16)((float_bits(weight) + 0x8000) >> 16);
    else
        right[input * columns + column] = weight;
}

PORTABLE void product_put_inputs(float *row, int input, bool in_pairs, lanes values) {
    if (in_pairs)
        *(lane_halves *)((bf16 *)row + input) =
            __builtin_convertvector(((lane_bits)values + 0x8000) >> 16, lane_halves);
    else
        *(lanes *)(row + input) = values;
}

PORTABLE lanes product_step(product_kind kind, const float *left, lanes right, lanes sum) {
    if (kind == PRODUCTS_SINGLE)
        return lanes_multiply_add(lanes_of(*left), right, sum);
    lane_bits pairs = *(const bf16_pair *)left + (lane_bits){0};
#if LANES == 16
    if (kind == PRODUCTS_BF16) {
        __asm__("vdpbf16ps %2, %1, %0" : "+v"(sum) : "v"(pairs), "v"(right));
        return sum;
    }
#endif
    sum = lanes_multiply_add((lanes)(pairs & 0xFFFF0000U), (lanes)((lane_bits)right & 0xFFFF0000U), sum);
    return lanes_multiply_add((lanes)(pairs << 16), (lanes)((lane_bits)right << 16), sum);
}

PORTABLE void product_patch(product_kind kind, int vectors, product_job job, int row, int column) {
    lanes sums[PRODUCT_ROWS][PRODUCT_VECTORS] = {0};
    const float *left = job.left + (ptrdiff_t)row * job.pitch;
    const float *right = job.right + column;
    const char *ahead = (const char *)job.next_right + (row / PRODUCT_ROWS * 16 + column) * sizeof(float);
    int steps = kind == PRODUCTS_SINGLE ? job.inputs : job.inputs / 2;
    for (int step = 0; step < steps; step++, right += job.columns, ahead += job.columns * sizeof(float)) {
        __builtin_prefetch(ahead, 0, 2);
        UNROLL
        for (int n = 0; n < PRODUCT_ROWS; n++) {
            UNROLL
            for (int v = 0; v < vectors; v++)
                sums[n][v] = product_step(kind, left + (ptrdiff_t)n * job.pitch + step,
                                          ((const lanes *)right)[v], sums[n][v]);
        }
    }
    UNROLL
    for (int n = 0; n < PRODUCT_ROWS; n++) {
        UNROLL
        for (int v = 0; v < vectors; v++)
            ((lanes *)(job.sums + (ptrdiff_t)(row + n) * job.columns + column))[v] = sums[n][v];
    }
}

PORTABLE void product_plane(product_kind kind, product_job job) {
    for (int column = 0; column < job.columns; column += PRODUCT_VECTORS * LANES)
        for (int row = 0; row < job.rows; row += PRODUCT_ROWS)
            if (job.columns >= PRODUCT_VECTORS * LANES)
                product_patch(kind, PRODUCT_VECTORS, job, row, column);
            else if (job.columns == 2 * LANES)
                product_patch(kind, 2, job, row, column);
            else
                product_patch(kind, 1, job, row, column);
}

static inline void product_run(product_kind kind, const product_job *job) {
    if (kind == PRODUCTS_SINGLE)
        product_plane(PRODUCTS_SINGLE, *job);
    else if (LANES == 16 && kind == PRODUCTS_BF16)
        product_plane(PRODUCTS_BF16, *job);
    else
        product_plane(PRODUCTS_BF16_EMULATED, *job);
}

#endif
