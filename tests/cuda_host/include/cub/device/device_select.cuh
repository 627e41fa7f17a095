#ifndef CUDA_HOST_CUB_DEVICE_SELECT_CUH
#define CUDA_HOST_CUB_DEVICE_SELECT_CUH

#include "../stand_in.cuh"

namespace cub {
struct DeviceSelect {
    /* Keeps the order. The input and the output must not overlap. */
    template <typename T, typename Flag>
    static cudaError_t Flagged(void *memory, size_t &bytes, const T *in, const Flag *flags, T *out,
                               int *selected, int count, cudaStream_t stream) {
        if (in < out + count && out < in + count)
            return harness_return(cudaErrorInvalidValue);
        return cub_stand_in(memory, bytes, count, stream, [=] {
            *selected = 0;
            for (int n = 0; n < count; n++)
                if (flags[n])
                    out[(*selected)++] = in[n];
        });
    }
};
} // namespace cub

#endif
