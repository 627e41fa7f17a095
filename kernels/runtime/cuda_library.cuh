/* NVIDIA's libraries are opened when they are first needed, so that the rest of the back end runs without
 * them. */
#ifndef KERNELS_RUNTIME_CUDA_LIBRARY_CUH
#define KERNELS_RUNTIME_CUDA_LIBRARY_CUH

#include <dlfcn.h>

#include "kernels/runtime/cuda_device.cuh"

#define QUOTED(text) #text
#define TEXT_OF(macro) QUOTED(macro)
#define LIBRARY_FUNCTION(name) __typeof__(::name) *name; /* NOLINT(bugprone-macro-parentheses): declares */
#define LIBRARY_LOAD(name) \
    is_whole = is_whole && (library->name = (__typeof__(library->name))dlsym(opened, #name)) != NULL;

typedef struct {
    int filters, inputs, depth;
    bool is_half;
    bool filters_are_rows; /* of `depth` values, as the inputs always are; otherwise columns */
} matrix_shape;

/* The product of each input with each filter: a row of `filters` values for each input. `user` is for the
 * message if there is no cuBLAS. */
void cublas_multiply(device *dev, const char *user, const matrix_shape *shape, const void *filters,
                     const void *inputs, void *output);

#endif
