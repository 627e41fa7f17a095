#include "kernels/runtime/cpu.h"
#include "kernels/icp/chunk_sums.h"

static icp_partial sum_chunk(const icp_job *job, const hypothesis *pose, int iteration, const sample *samples,
                             icp_pairing *pairings, int count) {
    const motion placed = hypothesis_motion(pose);
    const icp_job own = *job;
    float scale = icp_scale(job, iteration);
    icp_chunk chunk;
    if (count < ICP_CHUNK)
        memset(&chunk, 0, sizeof chunk);
    for (int n = 0; n < count; n++) {
        vec3 arm = rotate(placed.r, samples[n].at);
        vec3 at = vec3_add(arm, placed.t);
        if (iteration == 0 || icp_pairing_is_stale(&pairings[n], at, scale))
            pairings[n] = icp_pair(&own, at, arm, samples[n].is_ground, scale);
        float terms[ICP_TERMS];
        float weight = icp_terms(&pairings[n], at, arm, scale, terms);
        icp_chunk_set(&chunk, (unsigned)n, terms, weight);
    }
    return icp_chunk_sum(&chunk);
}

/* Steps every running hypothesis, and says whether any still runs. */
static bool step_all(const icp_job *job, int iteration, const icp_partial *partials, int chunks) {
    bool running = false;
    for (int h = 0; h < job->hypothesis_count; h++, partials += chunks) {
        if (!icp_is_running(&job->hypotheses[h], iteration))
            continue;
        double sums[ICP_SUMS];
        icp_workspace work;
        icp_partials_sum(partials, chunks, sums);
        icp_step(job, iteration, sums, &work, &job->hypotheses[h]);
        running = running || !job->hypotheses[h].settled;
    }
    return running;
}

void CPU_NAME(icp)(device *dev, const icp_job *job) {
    int count = sample_count(job->samples, job->sample_limit);
    int chunks = divide_up(count, ICP_CHUNK);
    sample *samples = DEVICE_SCRATCH(dev, 3, sample, job->sample_limit);
    icp_pairing *pairings = DEVICE_SCRATCH(dev, 0, icp_pairing, job->hypothesis_count * job->sample_limit);
    icp_partial *partials =
        DEVICE_SCRATCH(dev, 2, icp_partial, job->hypothesis_count * divide_up(job->sample_limit, ICP_CHUNK));
    if (dev->fault)
        return;
    for (int n = 0; n < count; n++)
        samples[n] = sample_pick(job->samples, job->sample_limit, n);
    bool running = true;
#pragma omp parallel num_threads(dev->threads)
    for (int iteration = 0; iteration < job->max_iterations && running; iteration++) {
#pragma omp for schedule(static, 1)
        for (int task = 0; task < job->hypothesis_count * chunks; task++) {
            int h = task / chunks;
            int first = task % chunks * ICP_CHUNK;
            if (icp_is_running(&job->hypotheses[h], iteration))
                partials[task] = sum_chunk(job, &job->hypotheses[h], iteration, samples + first,
                                           &pairings[h * count + first], min_int(ICP_CHUNK, count - first));
        }
#pragma omp single
        running = step_all(job, iteration, partials, chunks);
    }
}
