/* The correction of each point's range by its angle of incidence.
 *
 * Normals come from the neighbouring beams, which an image of directions finds without a search in space.
 * Unlike a ball of fixed size, that also reaches the next ring on distant ground, where the bias is greatest.
 */
#ifndef KERNELS_INCIDENCE_INCIDENCE_H
#define KERNELS_INCIDENCE_INCIDENCE_H

#include "kernels/scan/scan.h"

#define DIRECTION_PIXEL (0.25F * (float)DEGREE)
#define NORMAL_BASE 0.12F /* metres to a neighbour, at least, so that noise tilts a tangent little */
#define LONGEST_GUESS 3.0F
#define SAME_SURFACE 0.08F /* metres along the ray */
#define BEND_NOISE 0.04F
#define BEND_SHARE 0.08F

#define MOST_CORRECTION 0.1F /* of the range */

enum {
    DIRECTION_COLUMNS = 1440,
    DIRECTION_ROWS = 721,
    DIRECTION_PIXELS = DIRECTION_COLUMNS * DIRECTION_ROWS,
    MOST_TRIES = 12, /* for a neighbour */
    NO_POINT = 0x7F7F7F7F
};

typedef struct {
    bool is_scaled;
    float w1, w2;
} bias_model;

PORTABLE float range_bias(bias_model model, float range, float angle2) {
    return (model.is_scaled ? range : 1) * angle2 * (model.w1 + model.w2 * angle2);
}

struct incidence_job {
    scan_view scan;
    bias_model model;

    float *factors;   /* by which to scale each point */
    float *x, *y, *z; /* if not NULL, they get the corrected points, and may be the scan's own */
};

typedef struct {
    int *pixel_of_point; /* -1 for no return */
    int *first_points;   /* per pixel */
    vec3 *normals;       /* of those; zero where there is none */
} direction_image;

static inline direction_image direction_image_reserve(device *dev, int count) {
    direction_image image = {DEVICE_SCRATCH(dev, 0, int, count),
                             DEVICE_SCRATCH(dev, 1, int, DIRECTION_PIXELS),
                             DEVICE_SCRATCH(dev, 2, vec3, count)};
    return image;
}

PORTABLE int direction_pixel(vec3 p) {
    int column = min_int((int)((angle_of(p.y, p.x) + PI_F) * (1 / DIRECTION_PIXEL)), DIRECTION_COLUMNS - 1);
    int row =
        (int)((angle_of(p.z, sqrtf(p.x * p.x + p.y * p.y)) + 0.5F * PI_F) * (1 / DIRECTION_PIXEL) + 0.25F);
    return vec3_dot(p, p) > 0 ? row * DIRECTION_COLUMNS + column : -1;
}

PORTABLE int direction_point_at(const direction_image *image, int row, int column) {
    column += column < 0 ? DIRECTION_COLUMNS : column >= DIRECTION_COLUMNS ? -DIRECTION_COLUMNS : 0;
    return row >= 0 && row < DIRECTION_ROWS ? image->first_points[row * DIRECTION_COLUMNS + column]
                                            : (int)NO_POINT;
}

/* A walk from a pixel, up or across. */
typedef struct {
    int row, column, up, across;
    int stride; /* in pixels: half of NORMAL_BASE, on a surface that faces the sensor */
} image_walk;

/* The next return that is far enough from `from`, in a band three pixels wide. False if there is none. */
PORTABLE bool walk_on(const scan_view *scan, const direction_image *image, image_walk *walk, vec3 from,
                      vec3 *to) {
    for (int tries = 0, steps = walk->stride; tries < MOST_TRIES; tries++) {
        int y = walk->row += walk->up * steps;
        int x = walk->column += walk->across * steps;
        int found = direction_point_at(image, y, x);
        found = found != NO_POINT ? found
                                  : min_int(direction_point_at(image, y + walk->across, x + walk->up),
                                            direction_point_at(image, y - walk->across, x - walk->up));
        steps = found == NO_POINT ? 1 : walk->stride;
        if (found == NO_POINT)
            continue;
        *to = scan_point(scan, found);
        if (vec3_dot(vec3_sub(*to, from), vec3_sub(*to, from)) > square(NORMAL_BASE))
            return true;
    }
    return false;
}

/* How far the middle one lies along its ray from the line through the others, over what noise and gentle
 * curves allow. Across the ray, three points at any depths would seem to be in line. */
PORTABLE float bend_of(vec3 from, vec3 middle, vec3 to) {
    vec3 line = vec3_sub(to, from);
    vec3 before = vec3_sub(middle, from);
    vec3 after = vec3_sub(to, middle);
    vec3 slant = vec3_cross(line, middle);
    float along_ray = vec3_dot(vec3_cross(line, before), slant) * vec3_length(middle) /
                      max_float(vec3_dot(slant, slant), 1e-12F);
    return fabsf(along_ray) /
           (BEND_NOISE + BEND_SHARE * sqrtf(min_float(vec3_dot(before, before), vec3_dot(after, after))));
}

/* Through both neighbours if they are in line. At an edge, along the side that runs on straight. Failing
 * that, to the nearer neighbour, which errs towards a small correction. */
PORTABLE vec3 tangent_along(const scan_view *scan, const direction_image *image, vec3 p, int pixel, int up) {
    int stride = min_int((int)(NORMAL_BASE / 2 / (vec3_length(p) * DIRECTION_PIXEL)) + 1, 8);
    image_walk ahead = {pixel / DIRECTION_COLUMNS, pixel % DIRECTION_COLUMNS, up, !up, stride};
    image_walk behind = {ahead.row, ahead.column, -up, -!up, stride};
    vec3 next = p;
    vec3 last = p;
    bool has_next = walk_on(scan, image, &ahead, p, &next);
    bool has_last = walk_on(scan, image, &behind, p, &last);
    if (has_next && has_last && bend_of(last, p, next) < 1)
        return vec3_sub(next, last);
    vec3 best = vec3_make(0, 0, 0);
    float least = FAR_AWAY;
    UNROLL
    for (int side = 0; side < 2; side++) {
        vec3 near = side ? last : next;
        vec3 far = near;
        if (!(side ? has_last : has_next))
            continue;
        float apart = vec3_length(vec3_sub(near, p));
        bool runs_on = walk_on(scan, image, side ? &behind : &ahead, near, &far) && bend_of(p, near, far) < 1;
        float cost = runs_on ? apart : 1000 + apart;
        if (cost < least && (runs_on || apart < LONGEST_GUESS)) {
            best = vec3_sub(runs_on ? far : near, p);
            least = cost;
        }
    }
    return best;
}

PORTABLE vec3 surface_normal(const scan_view *scan, const direction_image *image, int i) {
    vec3 p = scan_point(scan, i);
    vec3 across = tangent_along(scan, image, p, image->pixel_of_point[i], 0);
    vec3 up = tangent_along(scan, image, p, image->pixel_of_point[i], 1);
    vec3 normal = vec3_cross(across, up);
    /* As the sensor sees them, the two must cross. */
    bool is_spanned = fabsf(vec3_dot(normal, p)) * vec3_length(p) >
                      0.3F * vec3_length(vec3_cross(across, p)) * vec3_length(vec3_cross(up, p));
    return vec3_scale(normal, is_spanned ? 1 / max_float(vec3_length(normal), 1e-12F) : 0);
}

PORTABLE bool is_first_of_pixel(const direction_image *image, int i) {
    return image->pixel_of_point[i] >= 0 && image->first_points[image->pixel_of_point[i]] == i;
}

/* Whether point i can take the normal of its pixel's first point. */
PORTABLE bool shares_normal(const scan_view *scan, const direction_image *image, int i) {
    int first = image->first_points[image->pixel_of_point[i]];
    vec3 normal = image->normals[first];
    vec3 p = scan_point(scan, i);
    return fabsf(vec3_dot(normal, vec3_sub(p, scan_point(scan, first)))) * vec3_length(p) <
           SAME_SURFACE * fabsf(vec3_dot(normal, p));
}

/* In two passes: first the pixels' first points, and then the others. */
PORTABLE void incidence_find_normal(const scan_view *scan, const direction_image *image, int i,
                                    bool takes_firsts) {
    if (is_first_of_pixel(image, i) != takes_firsts)
        return;
    image->normals[i] = image->pixel_of_point[i] < 0 ? vec3_make(0, 0, 0)
                        : !takes_firsts && shares_normal(scan, image, i)
                            ? image->normals[image->first_points[image->pixel_of_point[i]]]
                            : surface_normal(scan, image, i);
}

PORTABLE float incidence_angle2(vec3 normal, vec3 ray) {
    return square(angle_of(vec3_length(vec3_cross(normal, ray)), fabsf(vec3_dot(normal, ray))));
}

PORTABLE void incidence_store(const incidence_job *job, const direction_image *image, int i) {
    vec3 p = scan_point(&job->scan, i);
    vec3 normal = image->normals[i];
    float range = max_float(vec3_length(p), 1e-6F);
    float angle2 = incidence_angle2(normal, p);
    bool is_known = vec3_dot(normal, normal) > 0.5F;

    job->factors[i] = 1 - clamp_float(range_bias(job->model, range, is_known ? angle2 : 0) / range,
                                      -MOST_CORRECTION, MOST_CORRECTION);
}

PORTABLE void incidence_move(const incidence_job *job, int i) {
    vec3 p = vec3_scale(scan_point(&job->scan, i), job->factors[i]);
    job->x[i] = p.x;
    job->y[i] = p.y;
    job->z[i] = p.z;
}

#endif
