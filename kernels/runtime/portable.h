/* Small maths that C and CUDA both compile. Only operations that IEEE 754 rounds exactly are used,
 * and the build forbids fused multiply-adds, so every back end gets the same bits from them. */
#ifndef KERNELS_RUNTIME_PORTABLE_H
#define KERNELS_RUNTIME_PORTABLE_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __CUDACC__
#define PORTABLE static __host__ __device__ __forceinline__
#elif defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
/* Every copy would be instrumented, which takes minutes. */
#define PORTABLE static inline __attribute__((unused))
#else
#define PORTABLE static inline __attribute__((always_inline, unused))
#endif

#if defined(__CUDA_ARCH__)
#define UNROLL _Pragma("unroll")
#elif defined(__cplusplus) || defined(__SANITIZE_ADDRESS__)
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif

#define PI 3.14159265358979323846
#define PI_F 3.14159265F
#define DEGREE (PI / 180)
#define FAR_AWAY 1e9F /* stands for infinity where it must survive arithmetic */

typedef struct {
    float x, y, z;
} vec3;

/* A rigid motion: row-major rotation, then translation. */
typedef struct {
    float r[9];
    vec3 t;
} motion;

PORTABLE int min_int(int a, int b) {
    return a < b ? a : b;
}

PORTABLE int max_int(int a, int b) {
    return a > b ? a : b;
}

PORTABLE int clamp_int(int value, int low, int high) {
    return min_int(max_int(value, low), high);
}

PORTABLE int divide_up(int value, int divisor) {
    return (value + divisor - 1) / divisor;
}

PORTABLE float min_float(float a, float b) {
    return a < b ? a : b;
}

PORTABLE float max_float(float a, float b) {
    return a > b ? a : b;
}

PORTABLE float clamp_float(float value, float low, float high) {
    return min_float(max_float(value, low), high);
}

PORTABLE float square(float value) {
    return value * value;
}

/* The value must fit an int. */
PORTABLE int floor_int(float value) {
    int whole = (int)value;
    return whole - (value < (float)whole);
}

PORTABLE int count_bits(uint64_t bits) {
#ifdef __CUDA_ARCH__
    return __popcll(bits);
#else
    return __builtin_popcountll(bits);
#endif
}

PORTABLE uint32_t float_bits(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

PORTABLE float bits_float(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* `?:` by masks. Where choices follow each other, GCC makes branches of them, and vectorizes no loop. */
PORTABLE float choose_float(bool first, float a, float b) {
    uint32_t mask = 0U - (uint32_t)first;
    return bits_float((float_bits(a) & mask) | (float_bits(b) & ~mask));
}

PORTABLE uint32_t hash_u32(uint32_t value) {
    value = (value ^ (value >> 16)) * 0x9E3779B1U;
    return (value ^ (value >> 15)) * 0x85EBCA77U;
}

PORTABLE vec3 vec3_make(float x, float y, float z) {
    vec3 v = {x, y, z};
    return v;
}

PORTABLE vec3 vec3_add(vec3 a, vec3 b) {
    return vec3_make(a.x + b.x, a.y + b.y, a.z + b.z);
}

PORTABLE vec3 vec3_sub(vec3 a, vec3 b) {
    return vec3_make(a.x - b.x, a.y - b.y, a.z - b.z);
}

PORTABLE vec3 vec3_scale(vec3 v, float factor) {
    return vec3_make(v.x * factor, v.y * factor, v.z * factor);
}

PORTABLE vec3 vec3_of(const double values[3]) {
    return vec3_make((float)values[0], (float)values[1], (float)values[2]);
}

PORTABLE vec3 vec3_lower(vec3 a, vec3 b) {
    return vec3_make(min_float(a.x, b.x), min_float(a.y, b.y), min_float(a.z, b.z));
}

PORTABLE vec3 vec3_upper(vec3 a, vec3 b) {
    return vec3_make(max_float(a.x, b.x), max_float(a.y, b.y), max_float(a.z, b.z));
}

PORTABLE float vec3_dot(vec3 a, vec3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

PORTABLE float vec3_length(vec3 v) {
    return sqrtf(vec3_dot(v, v));
}

PORTABLE vec3 vec3_cross(vec3 a, vec3 b) {
    return vec3_make(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x);
}

PORTABLE vec3 rotate(const float r[9], vec3 v) {
    return vec3_make(r[0] * v.x + r[1] * v.y + r[2] * v.z, r[3] * v.x + r[4] * v.y + r[5] * v.z,
                     r[6] * v.x + r[7] * v.y + r[8] * v.z);
}

PORTABLE vec3 motion_apply(const motion *m, vec3 v) {
    return vec3_add(rotate(m->r, v), m->t);
}

PORTABLE vec3 motion_undo(const motion *m, vec3 v) {
    const float *r = m->r;
    vec3 d = vec3_sub(v, m->t);
    return vec3_make(r[0] * d.x + r[3] * d.y + r[6] * d.z, r[1] * d.x + r[4] * d.y + r[7] * d.z,
                     r[2] * d.x + r[5] * d.y + r[8] * d.z);
}

/* atan2 to 2e-5 rad, with no branch, so that loops over it vectorize. */
PORTABLE float angle_of(float y, float x) {
    float across = fabsf(x);
    float up = fabsf(y);
    float t = min_float(across, up) / max_float(max_float(across, up), 1e-30F);
    float s = t * t;
    float angle =
        t * (0.9998660F + s * (-0.3302995F + s * (0.1801410F + s * (-0.0851330F + s * 0.0208351F))));
    angle = up > across ? 0.5F * PI_F - angle : angle;
    angle = x < 0 ? PI_F - angle : angle;
    return y < 0 ? -angle : angle;
}

/* IEEE 754's binary16. */
PORTABLE float half_as_float(uint16_t half) {
    uint32_t magnitude = (half & 0x7FFFU) << 13;
    float value =
        magnitude >= 0x0F800000U ? bits_float(magnitude | 0x7F800000U) : bits_float(magnitude) * 0x1p112F;
    return half >> 15 ? -value : value;
}

/* For the network alone, where speed counts for more than equal bits: it rounds once where it can. */
PORTABLE float multiply_add(float a, float b, float c) {
#if defined(__CUDA_ARCH__) || defined(__FMA__) || defined(__aarch64__)
    return fmaf(a, b, c);
#else
    return a * b + c;
#endif
}

PORTABLE float horner_step(float a, float b, float c, bool may_fuse) {
    return may_fuse ? multiply_add(a, b, c) : a * b + c;
}

/* To a relative 5e-6, and flat beyond e^-30 and e^30. */
PORTABLE float exponential_by(float value, bool may_fuse) {
    float twos = clamp_float(value, -30, 30) * 1.44269504F;
    float shifted = twos + 12582912.0F; /* rounds to a whole number, which is left in the low bits */
    float f = twos - (shifted - 12582912.0F);
    float power = horner_step(horner_step(f, 0.0013265F, 0.0096715F, may_fuse), f, 0.0555073F, may_fuse);
    power = horner_step(horner_step(power, f, 0.2402224F, may_fuse), f, 0.6931470F, may_fuse);
    return bits_float(float_bits(horner_step(power, f, 1, may_fuse)) + (float_bits(shifted) << 23));
}

PORTABLE float exponential(float value) {
    return exponential_by(value, true);
}

/* With the same bits on every back end. */
PORTABLE float exact_exponential(float value) {
    return exponential_by(value, false);
}

PORTABLE float logistic(float value) {
    return 1 / (1 + exponential(-value));
}

/* For angles within two turns of zero: a series on a 32nd of the angle, doubled five times. */
PORTABLE void sine_cosine(double angle, double *sine, double *cosine) {
    double a = angle / 32;
    double q = a * a;
    double s = a * (1 - q * (1. / 6) * (1 - q * (1. / 20) * (1 - q * (1. / 42) * (1 - q * (1. / 72)))));
    double c = sqrt(1 - s * s);
    for (int doubling = 0; doubling < 5; doubling++) {
        double next = 2 * s * c;
        c = 1 - 2 * s * s;
        s = next;
    }
    *sine = s;
    *cosine = c;
}

#endif
