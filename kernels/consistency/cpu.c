#include "kernels/runtime/cpu.h"
#include "kernels/consistency/consistency.h"

void CPU_NAME(consistency)(device *dev, const consistency_job *job) {
    ptrdiff_t terms = SUM_POSES + job->scan_count * POSE_TERMS;
    vec3 *placed = DEVICE_SCRATCH(dev, 0, vec3, job->point_count);
    unsigned long long *parts = DEVICE_SCRATCH(dev, 1, unsigned long long, terms * dev->threads);
    if (dev->fault)
        return;
    memset(parts, 0, sizeof *parts * (size_t)(terms * dev->threads));
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static)
        for (int i = 0; i < job->point_count; i++)
            placed[i] = placed_point(&job->points[i], job->poses, job->model);
#pragma omp for schedule(dynamic, 256)
        for (int patch = 0; patch < job->neighbourhood_count; patch++)
            consistency_add(job, placed, patch, parts + terms * omp_get_thread_num());
    }
    memset(job->sums, 0, sizeof *parts * (size_t)terms);
    for (ptrdiff_t k = 0; k < terms * dev->threads; k++)
        job->sums[k % terms] += parts[k];
}
