/* The two ways to a convolution on the GPU. Their libraries are opened at the first layer, so that the rest
 * of the back end runs without them. */
#ifndef KERNELS_CONV_ROUTES_CUH
#define KERNELS_CONV_ROUTES_CUH

#include <dlfcn.h>

#include "kernels/runtime/cuda_device.cuh"

#define OLDEST_CUDNN 90800 /* the first that plans for a device without deprecated attributes */

#define QUOTED(text) #text
#define TEXT_OF(macro) QUOTED(macro)
#define LIBRARY_FUNCTION(name) __typeof__(::name) *name; /* NOLINT(bugprone-macro-parentheses): declares */
#define LIBRARY_LOAD(name) \
    is_whole = is_whole && (library->name = (__typeof__(library->name))dlsym(opened, #name)) != NULL;

/* All three tensors have their channels innermost, and are halves or floats alike. */
typedef struct {
    int width, height, inputs, outputs;
    int is_half;
} plain_convolution;

typedef struct cudnn_plan cudnn_plan;

/* The device keeps it. NULL if there is no cuDNN, or it has no engine for the shape. */
const cudnn_plan *cudnn_find_plan(device *dev, const plain_convolution *shape);

/* Uses the last scratch slot. */
void cudnn_convolve(device *dev, const cudnn_plan *plan, const void *input, const void *weights,
                    void *output);

/* For `pixels` rows of 3 x 3 x inputs values. */
void cublas_convolve(device *dev, const plain_convolution *shape, int pixels, const void *patches,
                     const void *weights, void *output);

#endif
