/* The pretended card, errors, settings and counts. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/cuda_host/harness.h"
#include "tests/cuda_host/include/nvtx3/nvToolsExt.h"

harness_state harness;
static cudaError_t last_error;
static int range_depth;

void harness_fail(const char *format, ...) {
    fputs("cuda host harness: ", stderr);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    if (harness_running_kernel)
        fprintf(stderr, ", in block %u,%u,%u and thread %u,%u,%u of %s", blockIdx.x, blockIdx.y, blockIdx.z,
                threadIdx.x, threadIdx.y, threadIdx.z, harness_running_kernel->name);
    fputc('\n', stderr);
    _exit(HARNESS_FAULT_EXIT);
}

static long setting(const char *name, long otherwise) {
    const char *value = getenv(name);
    return value ? strtol(value, NULL, 10) : otherwise;
}

static bool machine_is(const char *kind) {
    const char *value = getenv("CUDA_HOST_MACHINE");
    return value && strcmp(value, kind) == 0;
}

static void print_counts(void) {
    const harness_counts *counts = &harness.counts;
    fprintf(stderr,
            "{\"launches\":%ld,\"idle_launches\":%ld,\"library_calls\":%ld,\"fills\":%ld,\"copies\":%ld,"
            "\"bytes_up\":%zu,\"bytes_down\":%zu,\"synchronizations\":%ld,\"allocations\":%ld}\n",
            counts->launches, counts->idle_launches, counts->library_calls, counts->fills, counts->copies,
            counts->bytes_up, counts->bytes_down, counts->synchronizations, counts->allocations);
}

__attribute__((constructor)) static void read_settings(void) {
    harness.random = random_branch((uint64_t)setting("CUDA_HOST_SEED", 1), 0);
    harness.failing_allocation = setting("CUDA_HOST_FAIL_ALLOCATION", 0);
    harness.memory_limit = (size_t)setting("CUDA_HOST_MEMORY_MB", 4096) << 20;
    harness.loses_minima = machine_is("faulty-card");
    if (setting("CUDA_HOST_COUNTS", 0))
        atexit(print_counts);
}

bool harness_loses_minima(void) {
    return harness.loses_minima;
}

cudaError_t harness_return(cudaError_t error) {
    last_error = error == cudaSuccess || error == cudaErrorNotReady ? last_error : error;
    return error;
}

cudaError_t cudaGetLastError(void) {
    cudaError_t error = last_error;
    last_error = cudaSuccess;
    return error;
}

const char *cudaGetErrorString(cudaError_t error) {
    switch (error) {
    case cudaErrorMemoryAllocation:
        return "out of memory";
    case cudaErrorInvalidConfiguration:
        return "invalid configuration argument";
    case cudaErrorCooperativeLaunchTooLarge:
        return "too many blocks in cooperative launch";
    case cudaErrorInvalidResourceHandle:
        return "invalid resource handle";
    default:
        return error == cudaSuccess ? "no error" : "invalid argument";
    }
}

cudaError_t cudaDriverGetVersion(int *version) {
    *version = machine_is("no-driver") ? 0 : machine_is("old-driver") ? 11040 : CUDART_VERSION;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int *count) {
    *count = !machine_is("no-card");
    if (machine_is("no-driver") || machine_is("old-driver"))
        return harness_return(cudaErrorInsufficientDriver);
    return harness_return(*count ? cudaSuccess : cudaErrorNoDevice);
}

cudaError_t cudaGetDevice(int *ordinal) {
    *ordinal = 0;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int ordinal) {
    *properties = (cudaDeviceProp){"host harness (no GPU)",
                                   machine_is("old-card") ? 6 : 7,
                                   machine_is("old-card") ? 1 : 5,
                                   MULTIPROCESSORS,
                                   1,
                                   harness.memory_limit};
    return harness_return(ordinal ? cudaErrorInvalidValue : cudaSuccess);
}

cudaError_t harness_kernel_attributes(cudaFuncAttributes *attributes, const void *kernel) {
    attributes->sharedSizeBytes = harness_kernel_facts(kernel)->shared_bytes;
    return harness_return(machine_is("old-card") ? cudaErrorNoKernelImageForDevice : cudaSuccess);
}

int nvtxRangePushA(const char *name) {
    (void)name;
    return range_depth++;
}

int nvtxRangePop(void) {
    if (!range_depth)
        harness_fail("an NVTX range was ended that had not begun");
    return --range_depth;
}
