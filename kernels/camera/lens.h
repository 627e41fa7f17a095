/* From a camera's frame to its pixels. */
#ifndef KERNELS_CAMERA_LENS_H
#define KERNELS_CAMERA_LENS_H

#include "kernels/runtime/portable.h"

#define LENS_NEAREST 0.05F /* metres ahead */

typedef struct {
    bool is_fisheye;
    float fx, fy, cx, cy;
    float k[8];    /* as in plb_camera */
    float widest2; /* the squared tangent of the angle up to which the distortion is monotonic */
} lens_model;

typedef struct {
    float u, v;
    bool is_valid;
} image_point;

/* To the last bits: the angle is halved three times, and then a short series holds. */
PORTABLE float arc_tangent(float t) {
    UNROLL
    for (int halving = 0; halving < 3; halving++) {
        t = t / (1 + sqrtf(1 + t * t));
    }
    float s = t * t;
    return 8 * t * (1 - s * (1.0F / 3 - s * (1.0F / 5 - s * (1.0F / 7 - s * (1.0F / 9)))));
}

/* The factor by which a point at that squared tangent moves outwards. */
PORTABLE float lens_radial(const lens_model *lens, float r2) {
    const float *k = lens->k;
    if (!lens->is_fisheye)
        return (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])));
    float r = sqrtf(max_float(r2, 1e-12F));
    float angle = arc_tangent(r);
    float a2 = angle * angle;
    return angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) / r;
}

PORTABLE image_point lens_project(const lens_model *lens, vec3 p) {
    float inverse = 1 / max_float(p.z, LENS_NEAREST);
    float x = p.x * inverse;
    float y = p.y * inverse;
    float r2 = x * x + y * y;
    float radial = lens_radial(lens, min_float(r2, lens->widest2));
    float p1 = lens->is_fisheye ? 0 : lens->k[2];
    float p2 = lens->is_fisheye ? 0 : lens->k[3];
    image_point at = {lens->cx + lens->fx * (x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)),
                      lens->cy + lens->fy * (y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)),
                      p.z >= LENS_NEAREST && r2 <= lens->widest2};
    return at;
}

#endif
