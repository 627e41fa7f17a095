/* SLIC superpixels, and the class probabilities of each pixel at its superpixel's temperature. */
#ifndef KERNELS_CAMERA_SUPERPIXELS_H
#define KERNELS_CAMERA_SUPERPIXELS_H

#include "kernels/runtime/device.h"

#define SLIC_PLACE_WEIGHT 1.5625F /* a compactness of 10, with colours in halves of a Lab unit */

enum {
    SLIC_STEP = 16, /* pixels between seeds; each has a cell of that side */
    SLIC_ROUNDS = 4,
    SLIC_AROUND = 9, /* a pixel goes to its own cell's superpixel, or to a neighbour's */
    SLIC_TERMS = 6,  /* L, a, b, x, y and the count */
    LINEAR_STEPS = 4096,
    NO_CLASS = 255
};

/* The two curves on the way from sRGB to Lab, which libraries would not round alike. */
typedef struct {
    float linear[256];         /* in steps */
    float roots[LINEAR_STEPS]; /* Lab's f */
} lab_tables;

typedef struct {
    float terms[SLIC_TERMS - 1];
} slic_centre;

struct superpixels_job {
    int width, height;
    const uint8_t *rgb;
    const lab_tables *tables;
    int *owners; /* for each pixel, its superpixel: the number of a cell */
};

PORTABLE int slic_cells_along(int pixels) {
    return divide_up(pixels, SLIC_STEP);
}

PORTABLE float lab_root(const lab_tables *tables, float r, float g, float b, vec3 mix) {
    return tables->roots[min_int((int)(mix.x * r + mix.y * g + mix.z * b), LINEAR_STEPS - 1)];
}

/* Whole numbers, so that sums of them are exact. Places beyond the image take its edge. */
PORTABLE vec3 slic_colour(const superpixels_job *job, int x, int y) {
    const uint8_t *rgb = job->rgb + 3 * ((size_t)min_int(y, job->height - 1) * (size_t)job->width +
                                         (size_t)min_int(x, job->width - 1));
    float r = job->tables->linear[rgb[0]];
    float g = job->tables->linear[rgb[1]];
    float b = job->tables->linear[rgb[2]];
    float fx = lab_root(job->tables, r, g, b, vec3_make(0.4340F, 0.3762F, 0.1898F));
    float fy = lab_root(job->tables, r, g, b, vec3_make(0.2127F, 0.7151F, 0.0722F));
    float fz = lab_root(job->tables, r, g, b, vec3_make(0.0178F, 0.1095F, 0.8727F));
    return vec3_make((float)(int)(232 * fy), (float)(int)(1000 * (fx - fy)), (float)(int)(400 * (fy - fz)));
}

PORTABLE slic_centre slic_seed(const superpixels_job *job, int cell) {
    int x = min_int(cell % slic_cells_along(job->width) * SLIC_STEP + SLIC_STEP / 2, job->width - 1);
    int y = min_int(cell / slic_cells_along(job->width) * SLIC_STEP + SLIC_STEP / 2, job->height - 1);
    vec3 colour = slic_colour(job, x, y);
    slic_centre seed = {{colour.x, colour.y, colour.z, (float)x, (float)y}};
    return seed;
}

/* The nth of the cells around one, or -1 beyond the image. */
PORTABLE int slic_cell_beside(const superpixels_job *job, int cell, int n) {
    int columns = slic_cells_along(job->width);
    int x = cell % columns + n % 3 - 1;
    int y = cell / columns + n / 3 - 1;
    return min_int(x, y) >= 0 && x < columns && y < slic_cells_along(job->height) ? y * columns + x : -1;
}

PORTABLE float slic_distance(slic_centre centre, float l, float a, float b, float x, float y) {
    return square(l - centre.terms[0]) + square(a - centre.terms[1]) + square(b - centre.terms[2]) +
           SLIC_PLACE_WEIGHT * (square(x - centre.terms[3]) + square(y - centre.terms[4]));
}

/* `sums` has, for each cell, the terms of its pixels by which of the cells around it they went to. */
PORTABLE void slic_move_centre(const superpixels_job *job, const int *sums, int cell, slic_centre *centre) {
    int total[SLIC_TERMS] = {0};
    for (int n = 0; n < SLIC_AROUND; n++) {
        int other = slic_cell_beside(job, cell, n);
        UNROLL
        for (int k = 0; k < SLIC_TERMS; k++) {
            total[k] += other < 0 ? 0 : sums[(other * SLIC_AROUND + SLIC_AROUND - 1 - n) * SLIC_TERMS + k];
        }
    }
    UNROLL
    for (int k = 0; k < SLIC_TERMS - 1; k++) {
        centre->terms[k] =
            total[SLIC_TERMS - 1] ? (float)total[k] / (float)total[SLIC_TERMS - 1] : centre->terms[k];
    }
}

/* ---- The softmax. Where a superpixel's pixels disagree, the network is likely wrong at a border, and its
 * temperature rises to one over the square of the leading class's share. ---- */

struct pixel_classes_job {
    int pixels;
    const float *scores;  /* a plane for each of the network's classes; or NULL */
    const uint8_t *given; /* then each pixel's class */
    float given_score;    /* of that class, with 0 for the others */
    int network_classes;
    const int *owners; /* NULL leaves the temperature at 1 */
    int superpixels;
    const uint8_t *merged; /* for each of the network's classes, one of ours or NO_CLASS */
    int classes;
    float *probabilities; /* a plane for each of ours */
};

PORTABLE float pixel_score(const pixel_classes_job *job, int kind, int pixel) {
    return job->scores                 ? job->scores[(size_t)kind * (size_t)job->pixels + (size_t)pixel]
           : job->given[pixel] == kind ? job->given_score
                                       : 0;
}

PORTABLE bool pixel_is_void(const pixel_classes_job *job, int pixel) {
    return !job->scores && job->given[pixel] >= job->network_classes;
}

/* From the counts of a superpixel's pixels by their likeliest class. */
PORTABLE float inverse_temperature(const int *counts, int classes) {
    int most = 0;
    int total = 0;
    for (int kind = 0; kind < classes; kind++) {
        most = max_int(most, counts[kind]);
        total += counts[kind];
    }
    return total ? square((float)most / (float)total) : 1;
}

#endif
