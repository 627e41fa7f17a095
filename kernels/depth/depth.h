/* The stages around the depth network: points to range images, images to its inputs, and its outputs to
 * dense depth. Images are square, in even steps of azimuth and elevation from the top left. */
#ifndef KERNELS_DEPTH_DEPTH_H
#define KERNELS_DEPTH_DEPTH_H

#include "kernels/scan/scan.h"

#define DEPTH_WIDTH ((float)(70.4 * DEGREE))
#define DEPTH_HEIGHT ((float)(77.2 * DEGREE))
#define DEPTH_EMPTY_BYTE 0x7F   /* fills a range image with a range beyond FAR_AWAY */
#define DEPTH_FULL_SCALE 150.0F /* metres; what the paper's head calls 1 */
#define DEPTH_NEAREST 0.3F      /* metres; a fill that is nearer stands for the sky */
#define DEPTH_PAPER_UNIT 25.0F  /* metres; what the paper's input calls 1 */
#define DEPTH_CORRECTION 0.1F   /* the share by which the network may move a candidate */

enum {
    DEPTH_WINDOWS = 5,
    DEPTH_CHANNELS = 8, /* of the network's input, and of its output */
    DEPTH_CANDIDATES = 3
};

/* What the network is given, and what its outputs mean. */
typedef enum {
    HEAD_CHOICE,       /* picks the near surface, the far one, an older return or nothing, and corrects it */
    HEAD_SIGMOID,      /* the paper's: range itself */
    HEAD_SIGMOID_SKIP, /* the same, with measured pixels kept */
    HEAD_COUNT
} depth_head;

typedef struct {
    vec3 at;
    float time; /* from the middle of its window */
} depth_point;

/* Keeps the nearest return of each pixel. */
struct depth_image_job {
    int side, count;
    const depth_point *points;
    sweep_motion moving;
    motion T_image_window;
    float *ranges;
};

/* -1 outside the image. */
PORTABLE int depth_pixel(const depth_image_job *job, int i, float *range) {
    vec3 p =
        motion_apply(&job->T_image_window, deskewed(&job->moving, job->points[i].at, job->points[i].time));
    float side = (float)job->side;
    float column = (0.5F - angle_of(p.y, p.x) / DEPTH_WIDTH) * side;
    float row = (0.5F - angle_of(p.z, sqrtf(p.x * p.x + p.y * p.y)) / DEPTH_HEIGHT) * side;
    *range = vec3_length(p);
    float margin = min_float(min_float(column, row), side - 1e-3F - max_float(column, row));
    int pixel = (int)row * job->side + (int)column;
    return min_float(margin, *range - 0.01F) >= 0 ? pixel : -1;
}

/* For angles within 40 degrees of zero. */
PORTABLE float small_sine(float angle) {
    float s = angle * angle;
    return angle * (1 - s * (1.F / 6) * (1 - s * (1.F / 20) * (1 - s * (1.F / 42))));
}

PORTABLE vec3 depth_direction(int side, int row, int column) {
    float y = small_sine((0.5F - ((float)column + 0.5F) / (float)side) * DEPTH_WIDTH);
    float z = small_sine((0.5F - ((float)row + 0.5F) / (float)side) * DEPTH_HEIGHT);
    float level = sqrtf(1 - z * z);
    return vec3_make(level * sqrtf(1 - y * y), level * y, z);
}

/* 0 in the middle of an Avia's view and 1 at its rim: a cone, stretched by the upright row of lasers. */
PORTABLE float depth_eccentricity(int side, int row, int column) {
    vec3 direction = depth_direction(side, row, column);
    return sqrtf(square(direction.y) + square(max_float(fabsf(direction.z) - 0.045F, 0))) / 0.578F;
}

/* First the surface of the nearest return. A range of zero says that there is none. */
typedef struct {
    float range[2], support[2];
} depth_surfaces;

struct depth_features_job {
    int side;
    depth_head head;
    const float *ranges;
    const depth_surfaces *surfaces;
    int older_count;
    const float *older[DEPTH_WINDOWS - 1]; /* range images, the latest first */
    float *features;                       /* DEPTH_CHANNELS for each pixel */
    float *candidates;                     /* DEPTH_CANDIDATES for each pixel; zero where there is none */
};

/* To 1e-6, for positive numbers. */
PORTABLE float natural_log(float value) {
    int exponent = (int)(float_bits(value) - 0x3F3504F3U) >> 23;
    float mantissa = bits_float(float_bits(value) - ((uint32_t)exponent << 23));
    float t = (mantissa - 1) / (mantissa + 1);
    return (float)exponent * 0.69314718F +
           t * (2 + t * t * (2.F / 3 + t * t * (2.F / 5 + t * t * (2.F / 7))));
}

/* Steep near 1, so that small differences show, and within -2 to 2. Zero if either is missing. */
PORTABLE float depth_contrast(float range, float reference) {
    float ratio = natural_log(max_float(range, 1e-3F) / max_float(reference, 1e-3F));
    return min_float(range, reference) > 0 ? 2 * ratio / (fabsf(ratio) + 0.4F) : 0;
}

PORTABLE void depth_features_pixel(const depth_features_job *job, int row, int column) {
    int pixel = row * job->side + column;
    float *features = job->features + (ptrdiff_t)DEPTH_CHANNELS * pixel;
    float measured = job->ranges[pixel] < FAR_AWAY ? job->ranges[pixel] : 0;
    float older = 0;
    for (int age = job->older_count - 1; age >= 0; age--)
        older = job->older[age][pixel] < FAR_AWAY ? job->older[age][pixel] : older;
    depth_surfaces around = job->surfaces[pixel];
    int near = around.range[1] > 0 && around.range[1] < around.range[0];
    float *candidates = job->candidates + (ptrdiff_t)DEPTH_CANDIDATES * pixel;
    candidates[0] = around.range[near];
    candidates[1] = around.range[!near];
    candidates[2] = older;
    if (job->head != HEAD_CHOICE) {
        features[0] = measured / DEPTH_PAPER_UNIT;
        features[1] = measured > 0 ? 1.0F : 0.0F;
        features[2] = measured > 0 ? min_float(4 / measured, 4) : 0;
        for (int channel = 3; channel < DEPTH_CHANNELS; channel++)
            features[channel] = 0;
        return;
    }
    features[0] = measured > 0 ? 1.0F : 0.0F;
    features[1] = around.range[0] > 0 ? natural_log(400 / around.range[0]) / 2 : 0;
    features[2] = depth_contrast(candidates[1], candidates[0]);
    features[3] = natural_log(1 + 200 * around.support[near]) / 3;
    features[4] = natural_log(1 + 200 * around.support[!near]) / 3;
    features[5] = older > 0 ? 1.0F : 0.0F;
    features[6] = depth_contrast(older, candidates[0]);
    features[7] = min_float(depth_eccentricity(job->side, row, column), 1.1F);
}

struct depth_choice_job {
    int side;
    depth_head head;
    const float *ranges, *candidates;
    const float *outputs; /* the network's: a score for each candidate and for nothing, then corrections */
    float *dense;         /* zero where it is empty */
};

PORTABLE float depth_chosen(const float *candidates, const float *outputs) {
    float best = outputs[DEPTH_CANDIDATES];
    float range = 0;
    for (int n = 0; n < DEPTH_CANDIDATES; n++)
        if (candidates[n] > 0 && outputs[n] > best) {
            float correction = outputs[DEPTH_CANDIDATES + 1 + n];
            best = outputs[n];
            range = candidates[n] * (1 + DEPTH_CORRECTION * correction / (fabsf(correction) + 4));
        }
    return range;
}

PORTABLE void depth_choice_pixel(const depth_choice_job *job, int row, int column) {
    int pixel = row * job->side + column;
    const float *outputs = job->outputs + (ptrdiff_t)DEPTH_CHANNELS * pixel;
    float range = job->head == HEAD_CHOICE
                      ? depth_chosen(job->candidates + (ptrdiff_t)DEPTH_CANDIDATES * pixel, outputs)
                      : DEPTH_FULL_SCALE * logistic(outputs[0]);
    range = range >= DEPTH_NEAREST && range < FAR_AWAY && depth_eccentricity(job->side, row, column) <= 1
                ? range
                : 0;
    job->dense[pixel] =
        job->head != HEAD_SIGMOID && job->ranges[pixel] < FAR_AWAY ? job->ranges[pixel] : range;
}

#endif
