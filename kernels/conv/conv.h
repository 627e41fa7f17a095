/* One layer of a network: a 3x3 convolution with zero padding, and what follows it pixel by pixel.
 *
 * Tensors are rows of pixels of channels, which come in groups of eight. The convolution reads two sources
 * as if they were one, so that a single one gives all four gates of a ConvLSTM. A source of twice the size
 * is read as four times the channels, which turns a stride of two into a stride of one. */
#ifndef KERNELS_CONV_CONV_H
#define KERNELS_CONV_CONV_H

#include "kernels/runtime/device.h"

enum {
    CONV_GROUP = 8,
    CONV_TAPS = 9,
    CONV_GATES = 4, /* input, forget, cell and output, each with a block of the convolution's outputs */
    CONV_MOST_CHANNELS = 256
};

typedef enum {
    SOURCE_SAME,
    SOURCE_LARGER, /* twice the rows and columns */
    SOURCE_SMALLER /* half of them, each repeated */
} source_size;

typedef enum {
    CONV_SINGLE,
    CONV_HALF,         /* products of 16-bit numbers, where the hardware has them */
    CONV_HALF_EMULATED /* the same, and in software on a CPU that has not */
} conv_precision;

typedef struct {
    int width, height, channels; /* of the result */
    bool is_recurrent;
    source_size first_size;
    int source_channels[2];
    conv_precision precision;
} conv_shape;

PORTABLE int conv_first_inputs(const conv_shape *shape) {
    return shape->source_channels[0] * (shape->first_size == SOURCE_LARGER ? 4 : 1);
}

PORTABLE int conv_inputs(const conv_shape *shape) {
    return conv_first_inputs(shape) + shape->source_channels[1];
}

PORTABLE int conv_outputs(const conv_shape *shape) {
    return shape->channels * (shape->is_recurrent ? CONV_GATES : 1);
}

/* Puts weights into the back end's own order, once. */
struct conv_pack_job {
    conv_shape shape;
    const float *weights; /* outputs x 3 x 3 x inputs */
    device_buffer *packed;
};

struct conv_layer_job {
    conv_shape shape;
    const void *packed;
    const float *sources[2]; /* the second may be NULL for zeros; a recurrent layer's cells are then too */
    const float *bias;
    float *cells, *state;       /* of a recurrent layer; `state` is the next step's second source */
    const float *scale, *shift; /* may be NULL; with them, a ReLU and this affine map follow */
    const float *addend;        /* may be NULL */
    float *result;              /* may be NULL in a recurrent layer */

    /* Tensors that only layers touch, and that a back end may keep in the layer's precision. The state is as
     * the second source. */
    struct {
        bool sources[2], addend, result;
    } is_inner;

    /* The job of the very next stage, or NULL; that one then has `was_next`. A back end may begin on it. */
    const conv_layer_job *next;
    bool was_next;
};

/* Where a group of input channels lies. Pixel (row, column) has it at the offset that the function gives. */
typedef struct {
    const float *data; /* NULL for zeros */
    int row_step, column_step, shift;
} conv_group;

PORTABLE conv_group conv_find_group(const conv_layer_job *job, int input) {
    const conv_shape *shape = &job->shape;
    bool is_second = input >= conv_first_inputs(shape);
    int channels = shape->source_channels[is_second];
    conv_group group = {job->sources[is_second], shape->width * channels, channels, 0};
    int offset = is_second ? input - conv_first_inputs(shape) : input;
    if (!is_second && shape->first_size == SOURCE_LARGER) {
        offset += input / (2 * channels) * 2 * (shape->width - 1) * channels;
        group.row_step *= 4;
        group.column_step *= 2;
    } else if (!is_second && shape->first_size == SOURCE_SMALLER) {
        group.row_step /= 2;
        group.shift = 1;
    }
    group.data = group.data && input < conv_inputs(shape) ? group.data + offset : NULL;
    return group;
}

PORTABLE ptrdiff_t conv_group_offset(const conv_group *group, int row, int column) {
    return (ptrdiff_t)(row >> group->shift) * group->row_step + (column >> group->shift) * group->column_step;
}

/* Updates the cell, and returns the new state. A logistic and a tanh share each division. */
PORTABLE float conv_gates(float input_gate, float forget_gate, float candidate, float output_gate,
                          float *cell) {
    float e = exponential(-2 * candidate);
    *cell = *cell / (1 + exponential(-forget_gate)) + (1 - e) / ((1 + e) * (1 + exponential(-input_gate)));
    e = exponential(-2 * *cell);
    return (1 - e) / ((1 + e) * (1 + exponential(-output_gate)));
}

PORTABLE float conv_normalized(float value, float scale, float shift) {
    return multiply_add(max_float(value, 0), scale, shift);
}

#endif
