/* CUDA C's keywords and device functions, for the host compiler. */
#ifndef CUDA_HOST_RUNTIME_H
#define CUDA_HOST_RUNTIME_H

#include <string.h>

#include "cuda_runtime_api.h"

#define __global__
#define __device__
#define __host__
#define __forceinline__ inline __attribute__((unused))
#define __align__(bytes) alignas(bytes)
#define __grid_constant__
#define __launch_bounds__(...)
/* The harness finds it by its section, and swaps its contents when it changes blocks. */
#define __shared__ static __attribute__((section("cuda_shared")))

#define HARNESS_TEXT(x) #x
#define HARNESS_SITE(line) __FILE__ ":" HARNESS_TEXT(line)
#define __syncthreads() ((void)harness_barrier(0, HARNESS_SITE(__LINE__)))
#define __syncthreads_or(predicate) (harness_barrier((predicate) != 0, HARNESS_SITE(__LINE__)) != 0)
#define __threadfence() harness_maybe_yield()

struct dim3 : uint3 {
    dim3(unsigned along_x = 1, unsigned along_y = 1, unsigned along_z = 1)
        : uint3{along_x, along_y, along_z} {
    }
};

struct alignas(8) int2 {
    int x, y;
};

struct alignas(16) float4 {
    float x, y, z, w;
};

static inline int2 make_int2(int x, int y) {
    return int2{x, y};
}

enum cudaLaunchAttributeID {
    cudaLaunchAttributeCooperative = 2
};

struct cudaLaunchAttribute {
    cudaLaunchAttributeID id;

    struct {
        int cooperative;
    } val;
};

struct cudaLaunchConfig_t {
    dim3 gridDim, blockDim;
    size_t dynamicSmemBytes;
    cudaStream_t stream;
    cudaLaunchAttribute *attrs;
    unsigned numAttrs;
};

template <typename Closure> void harness_call(const void *closure) {
    (*static_cast<const Closure *>(closure))();
}

template <typename... Parameters, typename... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t *shape, void (*kernel)(Parameters...),
                               Arguments &&...arguments) {
    auto call = [kernel](Parameters... copies) {
        return [kernel, copies...] { kernel(copies...); };
    }(arguments...);
    return harness_launch((const void *)kernel, shape->gridDim, shape->blockDim, shape->dynamicSmemBytes,
                          shape->stream, shape->numAttrs && shape->attrs->val.cooperative,
                          harness_call<decltype(call)>, &call, sizeof call);
}

template <typename Kernel> cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *attributes, Kernel *kernel) {
    return harness_kernel_attributes(attributes, (const void *)kernel);
}

template <typename Kernel>
cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, Kernel *, int, size_t) {
    *blocks = 1;
    return cudaSuccess;
}

/* ---- Warps ---- */

template <typename T> uint64_t harness_bits(T value) {
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof value);
    return bits;
}

template <typename T> T __shfl_sync(unsigned mask, T value, int lane) {
    memcpy(&value, &harness_warp_exchange(mask, harness_bits(value), "shuffle")[lane & 31], sizeof value);
    return value;
}

template <typename T> T __shfl_xor_sync(unsigned mask, T value, int flip) {
    return __shfl_sync(mask, value, harness_lane() ^ flip);
}

static inline unsigned harness_lanes_with(unsigned mask, const uint64_t *values, uint64_t wanted) {
    unsigned lanes = 0;
    for (unsigned lane = 0; lane < 32; lane++)
        lanes |= (unsigned)(values[lane] == wanted) << lane;
    return lanes & mask;
}

static inline unsigned __ballot_sync(unsigned mask, int predicate) {
    return harness_lanes_with(mask, harness_warp_exchange(mask, predicate != 0, "ballot"), 1);
}

template <typename T> unsigned __match_any_sync(unsigned mask, T value) {
    return harness_lanes_with(mask, harness_warp_exchange(mask, harness_bits(value), "match"),
                              harness_bits(value));
}

static inline void __syncwarp(unsigned mask = 0xFFFFFFFFU) {
    harness_warp_exchange(mask, 0, "syncwarp");
}

/* ---- Atomics ---- */

/* Threads are switched only while this count is zero. */
extern "C" int harness_atomic_depth;

template <typename T, typename Change> T harness_atomic(T *slot, Change change) {
    harness_maybe_yield();
    __atomic_store_n(&harness_atomic_depth, 1, __ATOMIC_SEQ_CST);
    T old = *(volatile T *)slot;
    *(volatile T *)slot = change(old);
    harness_note_store(slot);
    __atomic_store_n(&harness_atomic_depth, 0, __ATOMIC_SEQ_CST);
    return old;
}

template <typename T> T atomicAdd(T *slot, T value) {
    return harness_atomic(slot, [value](T old) { return old + value; });
}

template <typename T> T atomicSub(T *slot, T value) {
    return harness_atomic(slot, [value](T old) { return old - value; });
}

template <typename T> T atomicOr(T *slot, T value) {
    return harness_atomic(slot, [value](T old) { return old | value; });
}

template <typename T> T atomicMin(T *slot, T value) {
    return harness_atomic(slot,
                          [value](T old) { return value < old && !harness_loses_minima() ? value : old; });
}

template <typename T> T atomicMax(T *slot, T value) {
    return harness_atomic(slot, [value](T old) { return value > old ? value : old; });
}

template <typename T> T atomicCAS(T *slot, T expected, T value) {
    return harness_atomic(slot, [expected, value](T old) { return old == expected ? value : old; });
}

static inline unsigned atomicInc(unsigned *slot, unsigned last) {
    return harness_atomic(slot, [last](unsigned old) { return old >= last ? 0 : old + 1; });
}

/* ---- Integer intrinsics ---- */

static inline int __popc(unsigned bits) {
    return __builtin_popcount(bits);
}

static inline int __ffs(int bits) {
    return __builtin_ffs(bits);
}

static inline int __ffsll(long long bits) {
    return __builtin_ffsll(bits);
}

static inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift) {
    return (unsigned)(((uint64_t)high << 32 | low) >> (shift & 31));
}

#endif
