#include "kernels/runtime/cpu.h"
#include "kernels/objects/objects.h"
#include "kernels/objects/svm.h"

void CPU_NAME(box_background)(device *dev, const box_background_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic)
    for (int b = 0; b < job->box_count; b++) {
        box_surroundings around = surroundings_of(job, &job->boxes[b]);
        float least = square(BACKGROUND_REACH);
        for (int n = 0; n < around.side * around.side && least > 0; n++)
            least = min_float(least, background_gap2(job, &job->boxes[b], &around, n));
        job->gaps2[b] = least;
    }
}

void CPU_NAME(box_points)(device *dev, const box_points_job *shared) {
    (void)dev;
    const box_points_job job = *shared;
    memset(job.tallies, 0, sizeof(int) * HELD_KINDS * (size_t)job.box_count);
    changed_point *next = job.changed;
    /* Labels alternate from point to point, so the points that matter are listed without a branch. */
    for (int first = 0; first < job.scan.count; first += CPU_CHUNK) {
        int changed[CPU_CHUNK];
        int others[CPU_CHUNK];
        int changed_count = 0;
        int other_count = 0;
        for (int i = first; i < min_int(first + CPU_CHUNK, job.scan.count); i++) {
            changed[changed_count] = others[other_count] = i;
            changed_count += job.labels[i] == LABEL_CHANGE;
            other_count += (job.labels[i] != LABEL_CHANGE) & (job.labels[i] != LABEL_GROUND);
        }
        for (int n = 0; n < other_count && job.box_count; n++)
            box_tally_point(&job, others[n]);
        for (int n = 0; n < changed_count; n++)
            *next++ = changed_point_of(&job, changed[n],
                                       job.box_count ? box_tally_point(&job, changed[n]) : NO_BOX);
    }
}

CPU_WIDEST static void classify(svm_job job, ptrdiff_t s) {
    const float *features = job.samples + s * BLOB_FEATURES;
    float norm2 = svm_norm2(features);
    float parts[SVM_PAIRS][SVM_LANES] = {{0}};
    for (int first = 0; first < job.vector_count; first += SVM_LANES) {
        VECTORIZE
        for (int lane = 0; lane < SVM_LANES; lane++) {
            float product = 0;
            UNROLL
            for (int f = 0; f < BLOB_FEATURES; f++) {
                product += features[f] * job.vectors[f * job.vector_count + first + lane];
            }
            float kernel = svm_kernel(&job, norm2, first + lane, product);
            UNROLL
            for (int pair = 0; pair < SVM_PAIRS; pair++) {
                parts[pair][lane] += kernel * job.weights[pair * job.vector_count + first + lane];
            }
        }
    }
    for (int pair = 0; pair < SVM_PAIRS; pair++) {
        for (int step = SVM_LANES / 2; step > 0; step /= 2)
            for (int lane = 0; lane < step; lane++)
                parts[pair][lane] += parts[pair][lane + step];
        job.sums[s * SVM_PAIRS + pair] = parts[pair][0];
    }
}

void CPU_NAME(svm)(device *dev, const svm_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int s = 0; s < job->sample_count; s++)
        classify(*job, s);
}
