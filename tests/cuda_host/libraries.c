#include "tests/cuda_host/libraries.h"

#include <stdlib.h>

#include "host/core/array.h"
#include "tests/cuda_host/include/cublas_v2.h"
#include "tests/cuda_host/include/cudnn.h"

bool libraries_are(const char *kind) {
    const char *value = getenv("CUDA_HOST_LIBRARIES");
    return value && strcmp(value, kind) == 0;
}

void *harness_open_library(const char *name) {
    static char prefixes[][8] = {"cudnn", "cublas"};
    if (libraries_are("none"))
        return NULL;
    if (strcmp(name, "libcudnn.so.9") == 0)
        return libraries_are("no-cudnn") ? NULL : prefixes[0];
    return strcmp(name, "libcublas.so.13") == 0 ? prefixes[1] : NULL;
}

void *harness_find_symbol(void *library, const char *name) {
#define SYMBOL(function) \
    { #function, (void *)(function) }
    static const struct {
        const char *name;
        void *address;
    } symbols[] = {SYMBOL(cudnnGetVersion),
                   SYMBOL(cudnnGetErrorString),
                   SYMBOL(cudnnCreate),
                   SYMBOL(cudnnDestroy),
                   SYMBOL(cudnnSetStream),
                   SYMBOL(cudnnBackendCreateDescriptor),
                   SYMBOL(cudnnBackendDestroyDescriptor),
                   SYMBOL(cudnnBackendSetAttribute),
                   SYMBOL(cudnnBackendGetAttribute),
                   SYMBOL(cudnnBackendFinalize),
                   SYMBOL(cudnnBackendExecute),
                   SYMBOL(cublasCreate_v2),
                   SYMBOL(cublasDestroy_v2),
                   SYMBOL(cublasSetStream_v2),
                   SYMBOL(cublasGetStatusString),
                   SYMBOL(cublasGemmEx)};
    for (size_t n = 0; n < COUNT_OF(symbols); n++)
        if (strcmp(symbols[n].name, name) == 0 && strncmp(name, library, strlen(library)) == 0)
            return symbols[n].address;
    return NULL;
}

void *harness_zeroed(size_t bytes) {
    void *memory = calloc(1, bytes);
    if (!memory)
        harness_fail("out of memory in a library");
    return memory;
}

struct library_handle *library_handle_create(void) {
    harness.live_objects++;
    return harness_zeroed(sizeof(struct library_handle));
}

void library_handle_destroy(struct library_handle *handle) {
    harness.live_objects--;
    free(handle);
}

float harness_widen(uint16_t half) {
    return half_as_float(half);
}

/* To the nearest, and to even in a tie. */
uint16_t harness_narrow(float value) {
    uint16_t sign = signbit(value) ? 0x8000 : 0;
    if (!(fabsf(value) < 65520))
        return sign | (isnan(value) ? 0x7E00 : 0x7C00);
    int exponent = fabsf(value) < 0x1p-14F ? -14 : ilogbf(value);
    return sign | (uint16_t)((exponent + 14) * 1024 + lrintf(ldexpf(fabsf(value), 10 - exponent)));
}

static int64_t value_count(const strided_tensor *tensor) {
    return tensor->sizes[0] * tensor->sizes[1] * tensor->sizes[2] * tensor->sizes[3];
}

static int64_t place_of(const strided_tensor *tensor, int64_t index) {
    int64_t place = 0;
    for (int axis = 3; axis >= 0; index /= tensor->sizes[axis--])
        place += index % tensor->sizes[axis] * tensor->strides[axis];
    return place;
}

static float value_at(const strided_tensor *tensor, int64_t place) {
    return tensor->is_half ? harness_widen(((const uint16_t *)tensor->data)[place])
                           : ((const float *)tensor->data)[place];
}

bool tensor_is_on_device(const strided_tensor *tensor) {
    return harness_is_device_memory(tensor->data, (size_t)(place_of(tensor, value_count(tensor) - 1) + 1) *
                                                      (tensor->is_half ? 2 : 4));
}

float *tensor_read(const strided_tensor *tensor) {
    float *values = harness_zeroed(sizeof(float) * (size_t)value_count(tensor));
    for (int64_t n = 0; n < value_count(tensor); n++)
        values[n] = value_at(tensor, place_of(tensor, n));
    return values;
}

void tensor_blend(const strided_tensor *tensor, const float *sums, float alpha, float beta) {
    for (int64_t n = 0; n < value_count(tensor); n++) {
        int64_t place = place_of(tensor, n);
        float value = alpha * sums[n] + (beta != 0 ? beta * value_at(tensor, place) : 0);
        if (tensor->is_half)
            ((uint16_t *)tensor->data)[place] = harness_narrow(value);
        else
            ((float *)tensor->data)[place] = value;
    }
}

float harness_dot(const float *a, const float *b, int64_t count) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t n = 0; n < count; n++)
        sum += a[n] * b[n];
    return sum;
}
