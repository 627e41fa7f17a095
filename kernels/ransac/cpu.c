#include "kernels/runtime/cpu.h"
#include "kernels/ransac/ransac.h"

static uint64_t try_draw(const ransac_job *job, const uint32_t *near, int draw) {
    const centroid_sets *sets = job->sets;
    centroid p1;
    centroid p2;
    if (!ransac_draw(sets, job->seed, draw, &p1, &p2))
        return 0;
    float distances2[MOST_CENTROIDS];
    for (int n = 0; n < sets->source_count; n++)
        distances2[n] = centroid_distance2(centroid_moved(job->current, sets->source[n]), p1);
    uint64_t best = 0;
    for (int n = 0; n < sets->source_count; n++)
        if (ransac_is_neighbour(distances2, sets->source_count, job->neighbours, n)) {
            uint64_t result = ransac_try_partner(job, sets, near, p1, p2, n);
            best = result > best ? result : best;
        }
    return best;
}

void CPU_NAME(ransac)(device *dev, const ransac_job *job) {
    uint32_t *near = DEVICE_SCRATCH(dev, 0, uint32_t, RANSAC_SIDE * RANSAC_SIDE / 32);
    if (dev->fault)
        return;
    memset(near, 0, RANSAC_SIDE * RANSAC_SIDE / 8);
    for (int n = 0; n < 81 * job->sets->target_count; n++) {
        int cell = ransac_near_cell(job->sets->target[n / 81], n % 81);
        if (cell > 0)
            near[cell >> 5] |= 1U << (cell & 31);
    }
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic, 4)
    for (int draw = 0; draw < job->draws; draw++)
        job->results[draw] = try_draw(job, near, draw);
}
