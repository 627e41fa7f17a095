/* What kernels share: indices, reductions and atomics. */
#ifndef KERNELS_RUNTIME_CUDA_BLOCK_CUH
#define KERNELS_RUNTIME_CUDA_BLOCK_CUH

#include "kernels/runtime/cuda_device.cuh"

#define ON_DEVICE static __device__ __forceinline__

typedef unsigned long long atomic_u64;

ON_DEVICE int element_index(void) {
    return (int)(blockIdx.x * blockDim.x + threadIdx.x);
}

ON_DEVICE int thread_index(void) {
    return (int)(threadIdx.y * blockDim.x + threadIdx.x);
}

/* For what other blocks write during this launch: it must not come from a register or the L1 cache. */
#define FRESH(place) (*(volatile __typeof__(place) *)&(place))

ON_DEVICE int warp_sum(int value) {
    for (int step = WARP / 2; step > 0; step /= 2)
        value += __shfl_xor_sync(WHOLE_WARP, value, step);
    return value;
}

ON_DEVICE float warp_greatest(float value) {
    for (int step = WARP / 2; step > 0; step /= 2)
        value = max_float(value, __shfl_xor_sync(WHOLE_WARP, value, step));
    return value;
}

/* Raises a shared slot to the greatest value of the warp. */
ON_DEVICE void warp_raise(atomic_u64 *slot, atomic_u64 value) {
    for (int step = WARP / 2; step > 0; step /= 2) {
        atomic_u64 other = __shfl_xor_sync(WHOLE_WARP, value, step);
        value = other > value ? other : value;
    }
    if (thread_index() % WARP == 0)
        atomicMax(slot, value);
}

/* Floats order as signed integers when positive, and in reverse as unsigned ones when negative. Most
 * values improve nothing, and a look first spares their atomic. */
ON_DEVICE void lower_float(float *slot, float value) {
    if (!(value < FRESH(*slot)))
        return;
    if (float_bits(value) >> 31)
        atomicMax((unsigned *)slot, float_bits(value));
    else
        atomicMin((int *)slot, (int)float_bits(value));
}

ON_DEVICE void raise_float(float *slot, float value) {
    if (!(value > FRESH(*slot)))
        return;
    if (float_bits(value) >> 31)
        atomicMin((unsigned *)slot, float_bits(value));
    else
        atomicMax((int *)slot, (int)float_bits(value));
}

/* True in all threads of the last of `blocks` to get here, which then sees what the others wrote. The
 * ticket starts at zero, and is left so. */
ON_DEVICE bool is_last_block(unsigned *ticket, unsigned blocks) {
    __threadfence();
    __syncthreads();
    bool is_last = thread_index() == 0 && atomicInc(ticket, blocks - 1) == blocks - 1;
    __threadfence();
    return __syncthreads_or(is_last);
}

#endif
