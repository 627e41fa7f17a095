/* From points to pixels with their uncertainty, which of them the camera sees, and their classes. */
#ifndef KERNELS_CAMERA_PROJECTION_H
#define KERNELS_CAMERA_PROJECTION_H

#include "kernels/camera/lens.h"
#include "kernels/scan/scan.h"

enum {
    SWEEP_PACKETS = 128,
    POSE_SIGMA_POINTS = 13, /* the mean, and two for each of six axes */
    MOST_POINT_CLASSES = 32
};

typedef enum {
    PIXEL_OUTSIDE,
    PIXEL_VISIBLE,
    PIXEL_MASKED,
    PIXEL_UNDECIDED /* only while masking */
} pixel_state;

typedef struct {
    float u, v, uu, uv, vv, range;
    int32_t state;
} projection;

/* ---- The last step of the unscented transform, with alpha 1, beta 2 and kappa 0 ---- */

struct project_job {
    scan_view scan;
    const float *times; /* NULL makes one packet of the scan */
    float packets_per_second;
    const motion *poses; /* T_camera_sensor: POSE_SIGMA_POINTS for each packet */
    lens_model lens;
    int width, height;
    projection *projections;
};

PORTABLE bool is_in_image(image_point at, int width, int height) {
    return at.is_valid && at.u > -0.5F && at.v > -0.5F && at.u < (float)width - 0.5F &&
           at.v < (float)height - 0.5F;
}

PORTABLE projection project_point(const project_job *job, int i) {
    const projection outside = {0, 0, 0, 0, 0, 0, PIXEL_OUTSIDE};
    vec3 p = scan_point(&job->scan, i);
    int packet = job->times
                     ? clamp_int(floor_int(job->times[i] * job->packets_per_second) + SWEEP_PACKETS / 2, 0,
                                 SWEEP_PACKETS - 1)
                     : 0;
    const motion *poses = &job->poses[packet * POSE_SIGMA_POINTS];
    vec3 seen = motion_apply(poses, p);
    if (seen.z < LENS_NEAREST || vec3_dot(p, p) == 0)
        return outside;
    image_point centre = lens_project(&job->lens, seen);
    if (!is_in_image(centre, job->width, job->height))
        return outside;
    /* Sums are of differences from the centre's pixel, which keeps their digits. */
    const float weight = 1.0F / (POSE_SIGMA_POINTS - 1);
    projection sum = outside;
    for (int k = 1; k < POSE_SIGMA_POINTS; k++) {
        image_point at = lens_project(&job->lens, motion_apply(&poses[k], p));
        float du = at.u - centre.u;
        float dv = at.v - centre.v;
        sum.u += weight * du;
        sum.v += weight * dv;
        sum.uu += weight * du * du;
        sum.uv += weight * du * dv;
        sum.vv += weight * dv * dv;
    }
    /* About the mean the sums fall by its square, and the centre, with a weight of 2, adds twice that. */
    projection result = {centre.u + sum.u,       centre.v + sum.v,       sum.uu + sum.u * sum.u,
                         sum.uv + sum.u * sum.v, sum.vv + sum.v * sum.v, vec3_length(seen),
                         PIXEL_VISIBLE};
    image_point mean = {result.u, result.v, true};
    return is_in_image(mean, job->width, job->height) ? result : outside;
}

/* ---- The mask. In the paper, points are taken nearest first, and each that is not masked masks a rectangle.
 * So a point's fate follows from those of the nearer points around it, and deciding whichever points can be
 * decided, in any order and until none is left, gives the same result. ---- */

struct mask_job {
    projection *projections;
    int count;
    int width, height;
    float half_width, half_height; /* of the rectangle */
    float least_gap, least_share;  /* a point masks those that are farther by so many metres and this share */
};

/* The points of the image, sorted into cells no smaller than half the rectangle. */
typedef struct {
    int columns, rows;
    float cell_width, cell_height;
    int *starts; /* with one past the last */
    int *members;
} mask_grid;

static inline mask_grid mask_grid_reserve(device *dev, const mask_job *job) {
    mask_grid grid = {0, 0, max_float(job->half_width, 4), max_float(job->half_height, 4), NULL, NULL};
    grid.columns = (int)((float)(job->width + 1) / grid.cell_width) + 1;
    grid.rows = (int)((float)(job->height + 1) / grid.cell_height) + 1;
    grid.starts = DEVICE_SCRATCH(dev, 0, int, grid.columns *grid.rows + 1);
    grid.members = DEVICE_SCRATCH(dev, 1, int, job->count);
    return grid;
}

PORTABLE int mask_cell_of(const mask_grid *grid, const projection *point) {
    return (int)((point->v + 0.5F) / grid->cell_height) * grid->columns +
           (int)((point->u + 0.5F) / grid->cell_width);
}

PORTABLE bool may_mask(const mask_job *job, int nearer, int farther) {
    const projection *a = &job->projections[nearer];
    const projection *b = &job->projections[farther];
    float reach = a->range + job->least_gap + job->least_share * a->range;
    return fabsf(a->u - b->u) <= job->half_width && fabsf(a->v - b->v) <= job->half_height &&
           (reach < b->range || (reach == b->range && nearer < farther));
}

/* Of an undecided point. Others may be decided meanwhile, so their states are read afresh. */
PORTABLE pixel_state mask_decide(const mask_job *job, const mask_grid *grid, int i) {
    int cell = mask_cell_of(grid, &job->projections[i]);
    int x = cell % grid->columns;
    pixel_state verdict = PIXEL_VISIBLE;
    for (int y = max_int(cell / grid->columns - 1, 0); y <= min_int(cell / grid->columns + 1, grid->rows - 1);
         y++)
        for (int n = grid->starts[y * grid->columns + max_int(x - 1, 0)];
             n < grid->starts[y * grid->columns + min_int(x + 2, grid->columns)]; n++) {
            if (!may_mask(job, grid->members[n], i))
                continue;
            int32_t state = *(const volatile int32_t *)&job->projections[grid->members[n]].state;
            if (state == PIXEL_VISIBLE)
                return PIXEL_MASKED;
            verdict = state == PIXEL_UNDECIDED ? PIXEL_UNDECIDED : verdict;
        }
    return verdict;
}

/* ---- Classes over each point's ellipse ---- */

#define ELLIPSE_90 4.60517F  /* chi-squared with two degrees of freedom */
#define PIXEL_VARIANCE 0.12F /* added, so that the ellipse always holds the nearest pixel */
#define WIDEST_ELLIPSE 24.0F /* pixels to each side */
#define LEAST_CLASSED 0.25F  /* of the weight; with less, the network saw sky there, or nothing */

struct point_classes_job {
    const projection *projections;
    int count;
    int width, height, classes;
    const float *probabilities; /* a plane for each class */
    bool own_pixel_only;
    bool is_first;
    float *sums; /* `classes` for each point: each view adds a distribution, or nothing */
};

PORTABLE void point_classes_add(const point_classes_job *job, int i) {
    const projection at = job->projections[i];
    float *sums = job->sums + (size_t)i * (size_t)job->classes;
    for (int kind = 0; kind < job->classes && job->is_first; kind++)
        sums[kind] = 0;
    if (at.state != PIXEL_VISIBLE)
        return;
    float uu = at.uu + PIXEL_VARIANCE;
    float vv = at.vv + PIXEL_VARIANCE;
    float inverse = 1 / max_float(uu * vv - at.uv * at.uv, square(PIXEL_VARIANCE));
    float u = job->own_pixel_only ? (float)floor_int(at.u + 0.5F) : at.u;
    float v = job->own_pixel_only ? (float)floor_int(at.v + 0.5F) : at.v;
    float reach_u = job->own_pixel_only ? 0 : min_float(sqrtf(ELLIPSE_90 * uu), WIDEST_ELLIPSE);
    float reach_v = job->own_pixel_only ? 0 : min_float(sqrtf(ELLIPSE_90 * vv), WIDEST_ELLIPSE);
    float found[MOST_POINT_CLASSES] = {0};
    float weights = 0;
    for (int y = max_int(-floor_int(reach_v - v), 0); y <= min_int(floor_int(v + reach_v), job->height - 1);
         y++)
        for (int x = max_int(-floor_int(reach_u - u), 0);
             x <= min_int(floor_int(u + reach_u), job->width - 1); x++) {
            float du = (float)x - u;
            float dv = (float)y - v;
            float distance2 = (vv * du * du - 2 * at.uv * du * dv + uu * dv * dv) * inverse;
            if (distance2 > ELLIPSE_90)
                continue;
            float weight = exact_exponential(-0.5F * distance2);
            weights += weight;
            for (int kind = 0; kind < job->classes; kind++)
                found[kind] +=
                    weight *
                    job->probabilities[((size_t)kind * (size_t)job->height + (size_t)y) * (size_t)job->width +
                                       (size_t)x];
        }
    float total = 0;
    for (int kind = 0; kind < job->classes; kind++)
        total += found[kind];
    for (int kind = 0; kind < job->classes && total > LEAST_CLASSED * weights; kind++)
        sums[kind] += found[kind] / total;
}

#endif
