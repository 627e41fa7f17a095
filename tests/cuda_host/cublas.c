/* A stand-in for cuBLAS, which computes from the operations, types and leading dimensions that it is given.
 */
#include <stdlib.h>

#include "tests/cuda_host/include/cublas_v2.h"
#include "tests/cuda_host/libraries.h"

cublasStatus_t cublasCreate_v2(cublasHandle_t *handle) {
    *handle = library_handle_create();
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
    library_handle_destroy(handle);
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream) {
    handle->stream = stream;
    return CUBLAS_STATUS_SUCCESS;
}

const char *cublasGetStatusString(cublasStatus_t status) {
    return status ? "an unsupported value or parameter was passed to the function" : "success";
}

/* As m x k, n x k and m x n. */
typedef struct {
    strided_tensor a, b, c;
    float alpha, beta;
} matrix_product;

static void multiply(const void *arguments) {
    const matrix_product *job = arguments;
    int64_t m = job->c.sizes[2];
    int64_t n = job->c.sizes[3];
    int64_t k = job->a.sizes[3];
    float *a = tensor_read(&job->a);
    float *b = tensor_read(&job->b);
    float *sums = harness_zeroed(sizeof(float) * (size_t)(m * n));
    for (int64_t at = 0; at < m * n; at++)
        sums[at] = harness_dot(a + at / n * k, b + at % n * k, k);
    tensor_blend(&job->c, sums, job->alpha, job->beta);
    free(a);
    free(b);
    free(sums);
}

/* It has no data if its leading dimension is too small. */
static strided_tensor matrix(const void *data, cudaDataType type, int rows, int columns, bool is_column_major,
                             int leading) {
    return (strided_tensor){leading >= (is_column_major ? rows : columns) ? (void *)data : NULL,
                            type == CUDA_R_16F,
                            {1, 1, rows, columns},
                            {0, 0, is_column_major ? 1 : leading, is_column_major ? leading : 1}};
}

cublasStatus_t cublasGemmEx(cublasHandle_t handle, cublasOperation_t a_way, cublasOperation_t b_way, int m,
                            int n, int k, const void *alpha, const void *a, cudaDataType a_type, int lda,
                            const void *b, cudaDataType b_type, int ldb, const void *beta, void *c,
                            cudaDataType c_type, int ldc, cublasComputeType_t sums,
                            cublasGemmAlgo_t algorithm) {
    (void)sums, (void)algorithm;
    matrix_product job = {matrix(a, a_type, m, k, a_way == CUBLAS_OP_N, lda),
                          matrix(b, b_type, n, k, b_way == CUBLAS_OP_T, ldb),
                          matrix(c, c_type, m, n, true, ldc), *(const float *)alpha, *(const float *)beta};
    if (min_int(min_int(m, n), k) < 1 || a_type != b_type || (c_type == CUDA_R_16F && a_type != CUDA_R_16F) ||
        !tensor_is_on_device(&job.a) || !tensor_is_on_device(&job.b) || !tensor_is_on_device(&job.c) ||
        harness_library_call(handle->stream, multiply, &job, sizeof job))
        return CUBLAS_STATUS_INVALID_VALUE;
    harness.matrix_products++;
    return CUBLAS_STATUS_SUCCESS;
}
