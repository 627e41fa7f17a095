/* What the stand-ins for cuDNN and cuBLAS share. */
#ifndef TESTS_CUDA_HOST_LIBRARIES_H
#define TESTS_CUDA_HOST_LIBRARIES_H

#include "tests/cuda_host/harness.h"

struct library_handle {
    cudaStream_t stream;
};

struct library_handle *library_handle_create(void);
void library_handle_destroy(struct library_handle *handle);

/* Whether CUDA_HOST_LIBRARIES is this word. */
bool libraries_are(const char *kind);

void *harness_zeroed(size_t bytes);
float harness_dot(const float *a, const float *b, int64_t count);

/* Four axes, any strides. */
typedef struct {
    void *data;
    bool is_half;
    int64_t sizes[4], strides[4];
} strided_tensor;

bool tensor_is_on_device(const strided_tensor *tensor);

/* A dense copy in floats, last axis innermost, for the caller to free. */
float *tensor_read(const strided_tensor *tensor);

/* Stores alpha * sums + beta * the old values, which are not read if beta is zero. */
void tensor_blend(const strided_tensor *tensor, const float *sums, float alpha, float beta);

#endif
