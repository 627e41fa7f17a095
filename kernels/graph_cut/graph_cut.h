/* Minimizes a Potts energy on an 8-connected grid by alpha-expansion, each move an exact minimum cut.
 *
 * Labels start at each pixel's cheapest. A move switches the smallest set of pixels that reaches the
 * minimum; that set is unique, so every solver ends with the same labels. All arrays are row-major. */
#ifndef KERNELS_GRAPH_CUT_GRAPH_CUT_H
#define KERNELS_GRAPH_CUT_GRAPH_CUT_H

#include "kernels/runtime/device.h"

/* Directions 0 to 3 are east, south-west, south and south-east; 4 to 7 are their opposites. */
enum {
    FORWARD_DIRECTIONS = 4,
    DIRECTIONS = 8,
    MAX_EDGE_WEIGHT = 16383,
    MAX_CUT_LABELS = 16
};

typedef struct {
    int width, height;
    bool wraps; /* the last column neighbours the first; needs three columns */
} pixel_grid;

struct graph_cut_job {
    pixel_grid grid;
    int label_count;
    const uint16_t *costs;   /* [label][pixel] */
    const uint16_t *weights; /* [forward direction][pixel], paid where the two labels differ */
    uint8_t *labels;
};

PORTABLE int direction_dx(int direction) {
    int forward = (direction & 3) == 0 ? 1 : (direction & 3) - 2;
    return direction < FORWARD_DIRECTIONS ? forward : -forward;
}

PORTABLE int direction_dy(int direction) {
    int forward = (direction & 3) != 0;
    return direction < FORWARD_DIRECTIONS ? forward : -forward;
}

PORTABLE int direction_opposite(int direction) {
    return direction ^ FORWARD_DIRECTIONS;
}

PORTABLE int grid_pixels(pixel_grid grid) {
    return grid.width * grid.height;
}

/* The pixel at x, y, where x may be up to a width outside; -1 if there is none. */
PORTABLE int grid_pixel(pixel_grid grid, int x, int y) {
    int turn = grid.wraps * grid.width;
    x += (x < 0 ? turn : 0) - (x >= grid.width ? turn : 0);
    bool is_inside = ((unsigned)x < (unsigned)grid.width) & ((unsigned)y < (unsigned)grid.height);
    return is_inside ? y * grid.width + x : -1;
}

PORTABLE int grid_neighbour(pixel_grid grid, int x, int y, int direction) {
    return grid_pixel(grid, x + direction_dx(direction), y + direction_dy(direction));
}

PORTABLE int edge_weight(const graph_cut_job *job, int pixel, int neighbour, int direction) {
    return job->weights[(direction & 3) * grid_pixels(job->grid) +
                        (direction < FORWARD_DIRECTIONS ? pixel : neighbour)];
}

PORTABLE uint8_t cheapest_label(const graph_cut_job *job, int pixel) {
    int pixels = grid_pixels(job->grid);
    int best = 0;
    for (int label = 1; label < job->label_count; label++)
        best = job->costs[label * pixels + pixel] < job->costs[best * pixels + pixel] ? label : best;
    return (uint8_t)best;
}

/* Counts the labels that no move can improve on. With two, one move to each reaches the minimum. */
PORTABLE int expansion_stable_moves(const graph_cut_job *job, int before, bool has_changed) {
    return has_changed && job->label_count > 2 ? 1 : before + 1;
}

/* The graph of a move to label alpha, with energies doubled. The source side switches. An edge between
 * unlike labels is paid unless both switch: half of it pulls on each end, and half joins them. */

PORTABLE int expansion_capacity(int weight, int own, int other, int alpha) {
    return own == alpha || other == alpha ? 0 : own == other ? 2 * weight : weight;
}

PORTABLE int expansion_pull(int weight, int own, int other, int alpha) {
    return other == own ? 0 : other == alpha ? 2 * weight : weight;
}

/* Positive: capacity from the source. Negative: capacity to the sink. */
PORTABLE int expansion_terminal(const graph_cut_job *job, int alpha, int x, int y) {
    int pixel = y * job->grid.width + x;
    int own = job->labels[pixel];
    if (own == alpha)
        return 0;
    int pixels = grid_pixels(job->grid);
    int gain = 2 * (job->costs[own * pixels + pixel] - job->costs[alpha * pixels + pixel]);
    UNROLL
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        int other = grid_neighbour(job->grid, x, y, direction);
        if (other >= 0)
            gain += expansion_pull(edge_weight(job, pixel, other, direction), own, job->labels[other], alpha);
    }
    return gain;
}

/* The residual capacity that a move starts with, from pixel x, y in a direction. */
PORTABLE int expansion_edge(const graph_cut_job *job, int alpha, int x, int y, int direction) {
    int pixel = y * job->grid.width + x;
    int other = grid_neighbour(job->grid, x, y, direction);
    if (other < 0)
        return 0;
    return expansion_capacity(edge_weight(job, pixel, other, direction), job->labels[pixel],
                              job->labels[other], alpha);
}

#endif
