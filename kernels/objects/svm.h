/* A support vector machine with a Gaussian kernel, on a batch of blobs. */
#ifndef KERNELS_OBJECTS_SVM_H
#define KERNELS_OBJECTS_SVM_H

#include "kernels/runtime/device.h"

enum {
    BLOB_FEATURES = 16,
    SVM_PAIRS = 3, /* other and vehicle, other and pedestrian, vehicle and pedestrian */
    SVM_LANES = 32 /* sums are kept in so many parts, by the vector's number, on every back end */
};

struct svm_job {
    const float *samples; /* a row of features for each, standardized */
    int sample_count;
    const float *vectors; /* a row for each feature */
    int vector_count;     /* a multiple of SVM_LANES */
    const float *norms2;  /* of the vectors */
    const float *weights; /* a row for each pair */
    float gamma;
    float *sums; /* SVM_PAIRS for each sample, without the bias; above it, the pair's first class wins */
};

PORTABLE float svm_norm2(const float *features) {
    float sum = 0;
    for (int f = 0; f < BLOB_FEATURES; f++)
        sum += square(features[f]);
    return sum;
}

PORTABLE float svm_kernel(const svm_job *job, float sample_norm2, int vector, float product) {
    return exact_exponential(-job->gamma * max_float(sample_norm2 + job->norms2[vector] - 2 * product, 0));
}

#endif
