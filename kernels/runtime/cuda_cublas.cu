/* Matrix products through cuBLAS. */
#include <cublas_v2.h>
#include <stdlib.h>

#include "kernels/runtime/cuda_library.cuh"

#define CUBLAS_FILE "libcublas.so." TEXT_OF(CUBLAS_VER_MAJOR)
#define CUBLAS_FUNCTIONS(X) \
    X(cublasCreate_v2) X(cublasDestroy_v2) X(cublasSetStream_v2) X(cublasGetStatusString)

struct cublas_state {
    CUBLAS_FUNCTIONS(LIBRARY_FUNCTION)
    /* The header overloads this one for C++, so its type is spelled out. */
    cublasStatus_t (*cublasGemmEx)(cublasHandle_t, cublasOperation_t, cublasOperation_t, int, int, int,
                                   const void *, const void *, cudaDataType, int, const void *, cudaDataType,
                                   int, const void *, void *, cudaDataType, int, cublasComputeType_t,
                                   cublasGemmAlgo_t);
    cublasHandle_t handle;
};

static bool check(device *dev, const cublas_state *state, cublasStatus_t status, const char *what) {
    if (status)
        device_fail(dev, status == CUBLAS_STATUS_ALLOC_FAILED ? FAULT_MEMORY : FAULT_DEVICE, what,
                    state->cublasGetStatusString(status));
    return !status;
}

static cublas_state *open_cublas(device *dev, const char *user) {
    cublas_state *library = (cublas_state *)calloc(1, sizeof *library);
    if (!library) {
        device_fail(dev, FAULT_MEMORY, "cuBLAS", "out of memory");
        return NULL;
    }
    void *opened = dlopen(CUBLAS_FILE, RTLD_NOW | RTLD_LOCAL);
    bool is_whole = opened;
    CUBLAS_FUNCTIONS(LIBRARY_LOAD)
    LIBRARY_LOAD(cublasGemmEx)
    if (!is_whole)
        device_fail(dev, FAULT_UNAVAILABLE, user,
                    "it needs " CUBLAS_FILE
                    " on a GPU, which does not load; install it, or use the CPU back end");
    else if (check(dev, library, library->cublasCreate_v2(&library->handle), "starting cuBLAS") &&
             check(dev, library, library->cublasSetStream_v2(library->handle, cuda_of(dev)->compute),
                   "cublasSetStream"))
        return library;
    cublas_close(library);
    return NULL;
}

void cublas_multiply(device *dev, const char *user, const matrix_shape *shape, const void *filters,
                     const void *inputs, void *output) {
    cuda_device *cuda = cuda_of(dev);
    if (dev->fault || !(cuda->cublas = cuda->cublas ? cuda->cublas : open_cublas(dev, user)))
        return;
    const float one = 1;
    const float zero = 0;

    cudaDataType type = shape->is_half ? CUDA_R_16F : CUDA_R_32F;
    /* In cuBLAS's column-major terms, each input is a column. */
    check(dev, cuda->cublas,
          cuda->cublas->cublasGemmEx(
              cuda->cublas->handle, shape->filters_are_rows ? CUBLAS_OP_T : CUBLAS_OP_N, CUBLAS_OP_N,
              shape->filters, shape->inputs, shape->depth, &one, filters, type,
              shape->filters_are_rows ? shape->depth : shape->filters, inputs, type, shape->depth, &zero,
              output, type, shape->filters, CUBLAS_COMPUTE_32F, CUBLAS_GEMM_DEFAULT),
          "cublasGemmEx");
}

void cublas_close(cublas_state *state) {
    if (state && state->handle)
        (void)state->cublasDestroy_v2(state->handle);
    free(state);
}
