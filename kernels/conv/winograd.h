/* Winograd's F(4x4, 3x3): a tile of 4x4 results from 6x6 inputs, with 36 products instead of 144. The
 * polynomials are evaluated at 0, 1, -1, 2, -2 and infinity. */
#ifndef KERNELS_CONV_WINOGRAD_H
#define KERNELS_CONV_WINOGRAD_H

#include "kernels/conv/lanes.h"

enum {
    TILE = 4,
    PATCH = 6,
    TILE_PIXELS = TILE * TILE,
    PLANES = PATCH * PATCH,
    MOST_COLUMNS = 64
};

/* The outputs are worked off in chunks. A chunk has `units` of the result's channels, with all their gates,
 * which makes `columns` of the products, a whole number of vectors. */
typedef struct {
    int inputs, units, columns, chunks;
} winograd_layout;

PORTABLE winograd_layout winograd_layout_of(const conv_shape *shape) {
    int gates = shape->is_recurrent ? CONV_GATES : 1;
    int units = MOST_COLUMNS / gates;
    while (shape->channels % units)
        units /= 2;
    return (winograd_layout){conv_inputs(shape), units, max_int(gates * units, LANES),
                             shape->channels / units};
}

/* The convolution's output in that column; past the last, the last group again. */
PORTABLE int winograd_output(const conv_shape *shape, const winograd_layout *layout, int chunk, int column) {
    int gate = shape->is_recurrent ? column / layout->units : 0;
    return gate * shape->channels + chunk * layout->units + column % layout->units;
}

/* The weight that multiplies one plane, from nine taps that lie `step` apart. */
PORTABLE float winograd_weight(const float *taps, int step, int plane) {
    static const double spread[PATCH][3] = {{1. / 4, 0, 0},
                                            {-1. / 6, -1. / 6, -1. / 6},
                                            {-1. / 6, 1. / 6, -1. / 6},
                                            {1. / 24, 1. / 12, 1. / 6},
                                            {1. / 24, -1. / 12, 1. / 6},
                                            {0, 0, 1}};
    double sum = 0;
    UNROLL
    for (int tap = 0; tap < CONV_TAPS; tap++)
        sum += spread[plane / PATCH][tap / 3] * spread[plane % PATCH][tap % 3] * taps[(ptrdiff_t)tap * step];
    return (float)sum;
}

PORTABLE lanes scaled_sum(float factor, lanes scaled, lanes added) {
    return lanes_multiply_add(lanes_of(factor), scaled, added);
}

/* One row or column of a patch. */
PORTABLE void winograd_spread(const lanes in[PATCH], lanes out[PATCH]) {
    lanes even = scaled_sum(-4, in[2], in[4]);
    lanes odd = scaled_sum(-4, in[1], in[3]);
    lanes even_step = in[4] - in[2];
    lanes odd_step = in[3] - in[1];
    out[0] = scaled_sum(4, in[0] - in[2], even_step);
    out[1] = even + odd;
    out[2] = even - odd;
    out[3] = scaled_sum(2, odd_step, even_step);
    out[4] = scaled_sum(-2, odd_step, even_step);
    out[5] = scaled_sum(-4, odd_step, in[5] - in[3]);
}

PORTABLE void winograd_gather(const lanes in[PATCH], lanes out[TILE]) {
    lanes near_sum = in[1] + in[2];
    lanes near_step = in[1] - in[2];
    lanes far_sum = in[3] + in[4];
    lanes far_step = in[3] - in[4];
    out[0] = in[0] + near_sum + far_sum;
    out[1] = scaled_sum(2, far_step, near_step);
    out[2] = scaled_sum(4, far_sum, near_sum);
    out[3] = scaled_sum(8, far_step, near_step) + in[5];
}

#endif
