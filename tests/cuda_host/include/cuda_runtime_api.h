/* The part of CUDA's runtime API that plumbline uses, as the host harness provides it. */
#ifndef CUDA_HOST_RUNTIME_API_H
#define CUDA_HOST_RUNTIME_API_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CUDART_VERSION 12000

typedef enum {
    cudaSuccess = 0,
    cudaErrorInvalidValue = 1,
    cudaErrorMemoryAllocation = 2,
    cudaErrorInvalidConfiguration = 9,
    cudaErrorInsufficientDriver = 35,
    cudaErrorInvalidDeviceFunction = 98,
    cudaErrorNoDevice = 100,
    cudaErrorNoKernelImageForDevice = 209,
    cudaErrorUnsupportedPtxVersion = 222,
    cudaErrorInvalidResourceHandle = 400,
    cudaErrorNotReady = 600,
    cudaErrorCooperativeLaunchTooLarge = 720
} cudaError_t;

typedef enum {
    cudaMemcpyHostToDevice = 1,
    cudaMemcpyDeviceToHost = 2,
    cudaMemcpyDeviceToDevice = 3
} cudaMemcpyKind;

enum {
    cudaStreamNonBlocking = 1,
    cudaEventDefault = 0,
    cudaEventDisableTiming = 2
};

typedef struct harness_stream *cudaStream_t;
typedef struct harness_event *cudaEvent_t;

extern struct harness_stream *const cudaStreamLegacy;

typedef struct {
    unsigned x, y, z;
} uint3;

typedef struct {
    char name[256];
    int major, minor;
    int multiProcessorCount, cooperativeLaunch;
    size_t totalGlobalMem;
} cudaDeviceProp;

typedef struct {
    size_t sharedSizeBytes;
} cudaFuncAttributes;

typedef struct {
    void *devicePointer;
} cudaPointerAttributes;

cudaError_t cudaGetLastError(void);
const char *cudaGetErrorString(cudaError_t error);
cudaError_t cudaDriverGetVersion(int *version);
cudaError_t cudaGetDeviceCount(int *count);
cudaError_t cudaGetDevice(int *ordinal);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int ordinal);
cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *pointer);

cudaError_t cudaMalloc(void **memory, size_t bytes);
cudaError_t cudaFree(void *memory);
cudaError_t cudaMallocHost(void **memory, size_t bytes);
cudaError_t cudaFreeHost(void *memory);
cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void *memory, int byte, size_t bytes, cudaStream_t stream);

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags);
cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaEventQuery(cudaEvent_t event);
cudaError_t cudaEventSynchronize(cudaEvent_t event);
cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t start, cudaEvent_t stop);

/* ---- What the stand-in headers build on ---- */

typedef void (*harness_body)(const void *arguments);

/* Both copy the arguments. The second queues plain code that may touch device memory. */
cudaError_t harness_launch(const void *kernel, uint3 grid, uint3 block, size_t dynamic_shared_bytes,
                           cudaStream_t stream, bool is_cooperative, harness_body body, const void *arguments,
                           size_t argument_bytes);
cudaError_t harness_library_call(cudaStream_t stream, harness_body body, const void *arguments,
                                 size_t argument_bytes);

cudaError_t harness_kernel_attributes(cudaFuncAttributes *attributes, const void *kernel);
cudaError_t harness_return(cudaError_t error);
bool harness_is_device_memory(const void *start, size_t bytes);
/* For atomics, since the compiler checks only the load of an address that is then stored to. */
void harness_note_store(const void *address);
void harness_poison(void *memory, size_t bytes);

void *harness_open_library(const char *name);
void *harness_find_symbol(void *library, const char *name);

/* Between floats and IEEE 754's binary16. */
uint16_t harness_narrow(float value);
float harness_widen(uint16_t half);

extern uint3 threadIdx, blockIdx, blockDim, gridDim;

/* Returns how many threads gave a true predicate. `site` tells one barrier from another. */
int harness_barrier(int predicate, const char *site);
void harness_grid_barrier(void);

/* Waits for the lanes in `mask`, and returns what each lane gave. */
const uint64_t *harness_warp_exchange(unsigned mask, uint64_t value, const char *operation);
int harness_lane(void);

bool harness_loses_minima(void);

/* Lets other threads run, now and then. */
void harness_maybe_yield(void);

#ifdef __cplusplus
}
#endif

#endif
