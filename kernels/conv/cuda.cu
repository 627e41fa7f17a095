/* A layer is three launches: its sources are joined, a library convolves them, and one kernel does all
 * that follows. With fp16, only the convolution's own tensors are halves. */
#include <cuda_fp16.h>

#include "kernels/conv/conv.h"
#include "kernels/conv/routes.cuh"
#include "kernels/runtime/cuda_block.cuh"

enum {
    QUAD = 4,               /* channels that a thread copies */
    STRIP_VALUES = 16 << 20 /* of patches at a time, on the cuBLAS route */
};

typedef struct __align__(8) {
    __half values[QUAD];
}
half_quad;

ON_DEVICE void store_quad(void *tensor, bool is_half, int quad, float4 values) {
    if (is_half) {
        half_quad narrow = {
            {__float2half(values.x), __float2half(values.y), __float2half(values.z), __float2half(values.w)}};
        ((half_quad *)tensor)[quad] = narrow;
    } else {
        ((float4 *)tensor)[quad] = values;
    }
}

__global__ void conv_pack_kernel(const float *weights, int quads, bool is_half, void *packed) {
    if (element_index() < quads)
        store_quad(packed, is_half, element_index(), ((const float4 *)weights)[element_index()]);
}

static size_t value_bytes(const conv_shape *shape) {
    return shape->precision == CONV_SINGLE ? sizeof(float) : sizeof(__half);
}

void cuda_conv_pack(device *dev, const conv_pack_job *job) {
    int count = conv_outputs(&job->shape) * CONV_TAPS * conv_inputs(&job->shape);
    void *packed = device_reserve(dev, job->packed, value_bytes(&job->shape) * (size_t)count);
    LAUNCH_EACH(dev, conv_pack_kernel, count / QUAD, job->weights, count / QUAD,
                job->shape.precision != CONV_SINGLE, packed);
}

/* With one tap, the pixels from `first` on; with nine, their 3 x 3 patches. */
__global__ void conv_join_kernel(SHARED_BY_GRID conv_layer_job job, int first, int taps, int quads,
                                 void *joined) {
    int quad = element_index();
    if (quad >= quads)
        return;
    int per_tap = conv_inputs(&job.shape) / QUAD;
    int input = quad % per_tap * QUAD;
    int tap = taps == 1 ? CONV_TAPS / 2 : quad / per_tap % taps;
    int pixel = first + quad / per_tap / taps;
    int row = pixel / job.shape.width + tap / 3 - 1;
    int column = pixel % job.shape.width + tap % 3 - 1;
    conv_group group = conv_find_group(&job, input);
    float4 values = {0, 0, 0, 0};
    if (group.data && min_int(row, column) >= 0 && row < job.shape.height && column < job.shape.width)
        values = *(const float4 *)(group.data + conv_group_offset(&group, row, column));
    store_quad(joined, job.shape.precision != CONV_SINGLE, quad, values);
}

ON_DEVICE float biased_sum(const conv_layer_job *job, const void *sums, int pixel, int output) {
    size_t at = (size_t)pixel * (size_t)conv_outputs(&job->shape) + (size_t)output;
    return job->bias[output] + (job->shape.precision == CONV_SINGLE
                                    ? ((const float *)sums)[at]
                                    : __half2float(((const __half *)sums)[at]));
}

__global__ void conv_finish_kernel(SHARED_BY_GRID conv_layer_job job, const void *sums) {
    int at = element_index();
    int channels = job.shape.channels;
    int pixel = at / channels;
    int channel = at % channels;
    if (pixel >= job.shape.width * job.shape.height)
        return;
    float value = biased_sum(&job, sums, pixel, channel);
    if (job.shape.is_recurrent) {
        float cell = job.sources[1] ? job.cells[at] : 0;
        value = conv_gates(value, biased_sum(&job, sums, pixel, channels + channel),
                           biased_sum(&job, sums, pixel, 2 * channels + channel),
                           biased_sum(&job, sums, pixel, 3 * channels + channel), &cell);
        job.cells[at] = cell;
        job.state[at] = value;
    }
    if (job.scale)
        value = conv_normalized(value, job.scale[channel], job.shift[channel]);
    if (job.result)
        job.result[at] = job.addend ? value + job.addend[at] : value;
}

static void *join(device *dev, const conv_layer_job *job, int first, int pixels, int taps) {
    int quads = pixels * taps * (conv_inputs(&job->shape) / QUAD);
    void *joined = DEVICE_SCRATCH(dev, 0, char, value_bytes(&job->shape) * QUAD * (size_t)quads);
    LAUNCH_EACH(dev, conv_join_kernel, quads, *job, first, taps, quads, joined);
    return joined;
}

void cuda_conv_layer(device *dev, const conv_layer_job *job) {
    const conv_shape *layer = &job->shape;
    plain_convolution shape = {layer->width, layer->height, conv_inputs(layer), conv_outputs(layer),
                               layer->precision != CONV_SINGLE};
    int pixels = shape.width * shape.height;
    size_t pixel_bytes = value_bytes(layer) * (size_t)shape.outputs;
    char *sums = DEVICE_SCRATCH(dev, 1, char, pixel_bytes *(size_t)pixels);
    const cudnn_plan *plan = cudnn_find_plan(dev, &shape);
    if (plan)
        cudnn_convolve(dev, plan, join(dev, job, 0, pixels, 1), job->packed, sums);
    int strip = STRIP_VALUES / (CONV_TAPS * shape.inputs);
    for (int first = 0; !plan && !dev->fault && first < pixels; first += strip) {
        int count = min_int(strip, pixels - first);
        matrix_shape product = {shape.outputs, count, CONV_TAPS * shape.inputs, shape.is_half != 0, true};
        cublas_multiply(dev, "the depth network", &product, job->packed,
                        join(dev, job, first, count, CONV_TAPS), sums + pixel_bytes * (size_t)first);
    }
    LAUNCH_EACH(dev, conv_finish_kernel, pixels * layer->channels, *job, (const void *)sums);
}
