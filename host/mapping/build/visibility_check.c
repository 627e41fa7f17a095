#include "host/mapping/build/visibility_check.h"

enum {
    BEAM_GAP = 6, /* rows between two beams, at most */
    BATCH_POINTS = 256
};

/* Zero stands for no return, and so counts as the farthest. */
static inline uint16_t nearer(uint16_t a, uint16_t b) {
    return (uint16_t)(min_int((uint16_t)(a - 1), (uint16_t)(b - 1)) + 1);
}

static void find_nearest(visibility_ranges *nearest, const float *x, const float *y, const float *z,
                         size_t stride, size_t count) {
    memset(nearest, 0, sizeof *nearest);
    uint16_t *ranges = (uint16_t *)nearest->ranges;
    for (size_t first = 0; first < count; first += BATCH_POINTS) {
        int length = count - first < BATCH_POINTS ? (int)(count - first) : BATCH_POINTS;
        float axes[3][BATCH_POINTS];
        int pixels[BATCH_POINTS];
        int centimetres[BATCH_POINTS];
        for (int n = 0; n < length; n++) {
            size_t at = (first + (size_t)n) * stride;
            bool is_finite = isfinite(x[at] + y[at] + z[at]);
            axes[0][n] = is_finite ? x[at] : 0;
            axes[1][n] = is_finite ? y[at] : 0;
            axes[2][n] = is_finite ? z[at] : 0;
        }
        for (int n = 0; n < length; n++) { /* without a branch, so that it vectorizes */
            vec3 point = vec3_make(axes[0][n], axes[1][n], axes[2][n]);
            int row;
            int column;
            bool is_within = visibility_pixel(point, &row, &column);
            pixels[n] = is_within ? row * VISIBILITY_COLUMNS + column : 0;
            centimetres[n] = is_within ? (int)min_float(100 * vec3_length(point), UINT16_MAX) : 0;
        }
        for (int n = 0; n < length; n++)
            ranges[pixels[n]] = nearer(ranges[pixels[n]], (uint16_t)centimetres[n]);
    }
}

/* The nearest beam of each pixel and its two neighbours. */
static void widen_row(const uint16_t *restrict ranges, uint16_t *restrict widened) {
    const int last = VISIBILITY_COLUMNS - 1;
    for (int column = 1; column < last; column++)
        widened[column] = nearer(nearer(ranges[column - 1], ranges[column]), ranges[column + 1]);
    widened[0] = nearer(nearer(ranges[last], ranges[0]), ranges[1]);
    widened[last] = nearer(nearer(ranges[last - 1], ranges[last]), ranges[0]);
}

/* The nearest beam in a row and the next, or else in the first row beyond that has one; 0 if none has. */
static void beams_beside(const visibility_ranges *widened, int row, int step, uint16_t *restrict beams) {
    memcpy(beams, widened->ranges[row], sizeof widened->ranges[row]);
    for (int gap = 1; gap <= BEAM_GAP && row + gap * step >= 0 && row + gap * step < VISIBILITY_ROWS; gap++) {
        const uint16_t *next = widened->ranges[row + gap * step];
        for (int column = 0; column < VISIBILITY_COLUMNS; column++)
            beams[column] = gap == 1 || !beams[column] ? nearer(beams[column], next[column]) : beams[column];
    }
}

void visibility_image_make(visibility_image *made, const float *const axes[3], size_t stride, size_t count,
                           const plb_pose *T_map_sensor, visibility_ranges *nearest) {
    find_nearest(nearest, axes[0], axes[1], axes[2], stride, count);
    made->T_sensor_map = plb_pose_inverse(T_map_sensor);
    uint16_t above[VISIBILITY_COLUMNS];
    uint16_t below[VISIBILITY_COLUMNS];
    for (int row = 0; row < VISIBILITY_ROWS; row++) {
        memcpy(above, nearest->ranges[row], sizeof above);
        widen_row(above, nearest->ranges[row]);
    }
    for (int row = 0; row < VISIBILITY_ROWS; row++) {
        beams_beside(nearest, row, 1, above);
        beams_beside(nearest, row, -1, below);
        for (int column = 0; column < VISIBILITY_COLUMNS; column++)
            made->clear.ranges[row][column] = (uint16_t)min_int(above[column], below[column]);
    }
}
