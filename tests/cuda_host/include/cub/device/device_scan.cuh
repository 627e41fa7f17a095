#ifndef CUDA_HOST_CUB_DEVICE_SCAN_CUH
#define CUDA_HOST_CUB_DEVICE_SCAN_CUH

#include "../stand_in.cuh"

namespace cub {
struct DeviceScan {
    template <typename T>
    static cudaError_t ExclusiveSum(void *memory, size_t &bytes, const T *in, T *out, int count,
                                    cudaStream_t stream) {
        return cub_stand_in(memory, bytes, count, stream, [=] {
            T sum = 0;
            for (int n = 0; n < count; n++) {
                T next = sum + in[n];
                out[n] = sum;
                sum = next;
            }
        });
    }
};
} // namespace cub

#endif
