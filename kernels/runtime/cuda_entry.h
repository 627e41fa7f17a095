/* The one function that libplumbline-cuda.so exports. */
#ifndef KERNELS_RUNTIME_CUDA_ENTRY_H
#define KERNELS_RUNTIME_CUDA_ENTRY_H

#include "kernels/runtime/device.h"

/* The two libraries share structs that are not public, so they must come from the same sources. The
 * Makefile passes a checksum of the stages' headers. */
#ifndef CUDA_REQUEST_STAMP
#define CUDA_REQUEST_STAMP 0
#endif

typedef struct {
    uint64_t stamp;
    void *stream;
    size_t map_cache_bytes;
} cuda_request;

/* NULL, with the cause, if there is no usable device. */
#ifdef __cplusplus
extern "C"
#endif
    __attribute__((visibility("default"))) device *
    plb_cuda_open(const cuda_request *request, char cause[DEVICE_TEXT]);

#endif
