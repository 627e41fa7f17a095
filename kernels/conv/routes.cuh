/* The two ways to a convolution on the GPU: cuDNN, or one product of cuBLAS over the pixels' patches. */
#ifndef KERNELS_CONV_ROUTES_CUH
#define KERNELS_CONV_ROUTES_CUH

#include "kernels/runtime/cuda_library.cuh"

#define OLDEST_CUDNN 90800 /* the first that plans for a device without deprecated attributes */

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

#endif
