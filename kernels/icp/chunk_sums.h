/* The CPU's sums of ICP terms, in the order that icp.h lays down. */
#ifndef KERNELS_ICP_CHUNK_SUMS_H
#define KERNELS_ICP_CHUNK_SUMS_H

#include "kernels/icp/icp.h"

typedef float icp_lanes __attribute__((vector_size(ICP_LANES * sizeof(float))));

/* Unused entries must be zero. */
typedef struct {
    icp_lanes terms[ICP_TERMS][ICP_CHUNK / ICP_LANES];
    icp_lanes weights[ICP_CHUNK / ICP_LANES];
} icp_chunk;

PORTABLE void icp_chunk_set(icp_chunk *chunk, unsigned n, const float terms[ICP_TERMS], float weight) {
    UNROLL
    for (int k = 0; k < ICP_TERMS; k++) {
        chunk->terms[k][n / ICP_LANES][n % ICP_LANES] = terms[k];
    }
    chunk->weights[n / ICP_LANES][n % ICP_LANES] = weight;
}

static inline icp_partial icp_chunk_sum(const icp_chunk *chunk) {
    icp_partial partial = {{0}};
    int k = 0;
    for (int row = 0; row < ICP_TERMS; row++)
        for (int column = row; column < ICP_TERMS; column++, k++) {
            icp_lanes sum = {0};
            for (int group = 0; group < ICP_CHUNK / ICP_LANES; group++)
                sum += chunk->weights[group] * chunk->terms[row][group] * chunk->terms[column][group];
            partial.sums[k] =
                ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]));
        }
    return partial;
}

static inline void icp_partials_sum(const icp_partial *partials, int count, double sums[ICP_SUMS]) {
    memset(sums, 0, sizeof *sums * ICP_SUMS);
    for (int chunk = 0; chunk < count; chunk++)
        for (int k = 0; k < ICP_SUMS; k++)
            sums[k] += partials[chunk].sums[k];
}

#endif
