/* The GPU's sums of ICP terms, in the order that icp.h lays down. A block takes a chunk at a time. */
#ifndef KERNELS_ICP_BLOCK_SUMS_CUH
#define KERNELS_ICP_BLOCK_SUMS_CUH

#include "kernels/icp/icp.h"
#include "kernels/runtime/cuda_grid.cuh"

typedef struct {
    /* Each moment's weights come last. The padding puts the rows that a warp reads together on different
     * banks. */
    float terms[ICP_TERMS + ICP_MOMENTS][ICP_CHUNK + ICP_LANES];
    double sums[ICP_MOMENTS * ICP_SUMS];
    icp_workspace work;
} icp_block;

typedef struct {
    icp_partial *partials; /* [hypothesis][chunk] */
    unsigned *tickets;
    unsigned *goes_on; /* for each iteration: whether a hypothesis needs another */
} icp_grid_sums;

typedef struct {
    int hypothesis, chunk, chunks;
} icp_chunk_place;

static inline icp_grid_sums icp_grid_sums_reserve(device *dev, int hypotheses, int chunks, int iterations) {
    icp_grid_sums sums = {DEVICE_SCRATCH(dev, 2, icp_partial, hypotheses * chunks),
                          DEVICE_SCRATCH(dev, 10, unsigned, hypotheses + iterations)};
    sums.goes_on = sums.tickets ? sums.tickets + hypotheses : NULL;
    cuda_fill(dev, sums.tickets, 0, sizeof(unsigned) * (size_t)(hypotheses + iterations));
    return sums;
}

/* Even no samples get one, which takes the step. */
ON_DEVICE int icp_used_chunks(int samples) {
    return max_int(divide_up(samples, ICP_CHUNK), 1);
}

ON_DEVICE void icp_block_set(icp_block *block, int n, const float terms[ICP_TERMS], float weight,
                             float time) {
    UNROLL
    for (int k = 0; k < ICP_TERMS; k++)
        block->terms[k][n] = terms[k];
    UNROLL
    for (int moment = 0; moment < ICP_MOMENTS; moment++) {
        block->terms[ICP_TERMS + moment][n] = weight;
        weight = icp_next_moment(weight, time);
    }
}

ON_DEVICE void icp_block_sum(const icp_block *block, int sum_count, icp_partial *partial) {
    for (int first = 0; first < sum_count; first += (int)blockDim.x / ICP_LANES) {
        int k = first + (int)threadIdx.x / ICP_LANES;
        int row = 0;
        int column = k % ICP_SUMS;
        int weights = ICP_TERMS + min_int(k, sum_count - 1) / ICP_SUMS;
        for (; column >= ICP_TERMS; row++)
            column -= ICP_TERMS - 1 - row;
        float sum = 0;
        for (int n = (int)threadIdx.x % ICP_LANES; n < ICP_CHUNK; n += ICP_LANES)
            sum += block->terms[weights][n] * block->terms[row][n] * block->terms[column][n];
        for (int step = ICP_LANES / 2; step > 0; step /= 2)
            sum += __shfl_xor_sync(WHOLE_WARP, sum, step);
        if (threadIdx.x % ICP_LANES == 0 && k < sum_count)
            partial->sums[k] = sum;
    }
}

/* Adds the terms that have been set. True in all threads of the block that ends a hypothesis's last chunk,
 * for which `block->sums` is its total. */
ON_DEVICE bool icp_grid_sum(icp_block *block, icp_grid_sums grid, icp_chunk_place place, int moments) {
    int sum_count = moments * ICP_SUMS;
    __syncthreads();
    icp_partial *partials = grid.partials + (ptrdiff_t)place.hypothesis * place.chunks;
    icp_block_sum(block, sum_count, &partials[place.chunk]);
    if (!is_last_block(&grid.tickets[place.hypothesis], (unsigned)place.chunks))
        return false;
    for (int k = (int)threadIdx.x; k < ICP_MOMENTS * ICP_SUMS; k += (int)blockDim.x) {
        double sum = 0;
        for (int chunk = 0; chunk < place.chunks && k < sum_count; chunk++)
            sum += FRESH(partials[chunk].sums[k]);
        block->sums[k] = sum;
    }
    __syncthreads();
    return true;
}

#endif
