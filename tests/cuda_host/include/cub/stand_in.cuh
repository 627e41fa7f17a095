/* What CUB promises of every device-wide call: with no working memory it only says how much it needs;
 * with too little it fails; otherwise it runs on the stream, and leaves that memory undefined. */
#ifndef CUDA_HOST_CUB_STAND_IN_CUH
#define CUDA_HOST_CUB_STAND_IN_CUH

#include <cuda_runtime.h>

template <typename Work>
cudaError_t cub_stand_in(void *memory, size_t &bytes, int count, cudaStream_t stream, Work work) {
    size_t needed = 767 + (size_t)count / 64;
    if (!memory) {
        bytes = needed;
        return cudaSuccess;
    }
    if (count < 0 || bytes < needed || !harness_is_device_memory(memory, bytes))
        return harness_return(cudaErrorInvalidValue);
    auto call = [memory, needed, work] {
        harness_poison(memory, needed);
        work();
    };
    return harness_library_call(stream, harness_call<decltype(call)>, &call, sizeof call);
}

#endif
