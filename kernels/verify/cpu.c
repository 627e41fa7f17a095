#include "kernels/runtime/cpu.h"
#include "kernels/icp/chunk_sums.h"
#include "kernels/map_grid/nearest_batch.h"
#include "kernels/verify/verify.h"

static void probe_chunk(const verify_job *job, int h, int first, int end, verify_record *records,
                        icp_partial *partial) {
    const motion placed = hypothesis_motion(&job->hypotheses[h]);
    icp_chunk chunk;
    memset(&chunk, 0, sizeof chunk);
    sample probes[ICP_CHUNK];
    vec3 arms[ICP_CHUNK];
    float times[ICP_CHUNK];
    map_match matches[ICP_CHUNK];
    nearest_batch nearest;
    nearest.count = 0;
    for (int n = 0; n < end - first; n++) {
        probes[n] = sample_pick(job->samples, job->sample_limit, first + n);
        times[n] = probes[n].time;
        arms[n] = icp_arm(&placed, &job->hypotheses[h].moving, probes[n].at, times[n]);
        matches[n] = verify_partner(job, h, first + n, vec3_add(arms[n], placed.t));
        if (!matches[n].point)
            nearest_batch_add(&nearest, vec3_add(arms[n], placed.t), verify_radius(job, probes[n]));
    }
    nearest_batch_search(job->window, LAYER_SURFELS, 0, &nearest);
    for (int n = 0, searched = 0; n < end - first; n++) {
        const map_match *match = matches[n].point ? &matches[n] : &nearest.matches[searched++];
        float weight = verify_match(job, placed.t, arms[n], probes[n], *match, &records[first + n]);
        icp_chunk_set(&chunk, n, records[first + n].terms, weight);
    }
    icp_chunk_sum(&chunk, job->moments, times, end - first, partial);
}

static void find_directions(const icp_partial *partials, int chunks, int moments, evidence *result) {
    icp_workspace work;
    icp_partials_sum(partials, chunks, moments, result->sums);
    icp_unpack(result->sums, POSE_UNKNOWNS, work.information, work.step);
    symmetric_eigen(POSE_UNKNOWNS, work.information, result->strengths, result->directions);
}

/* Tallies are integers, so the order in which threads add theirs does not matter. */
static void weigh(verify_job job, int h, const verify_record *records, int count, int first) {
    evidence *result = &job.results[h];
    float directions[36];
    for (int k = 0; k < 36; k++)
        directions[k] = (float)result->directions[k];
    int tallies[TALLY_COUNT] = {0};
    for (int n = first; n < min_int(first + CPU_CHUNK, count); n++)
        verify_tally(&job, records, count, h, n, directions, tallies);
    for (int k = 0; k < TALLY_COUNT; k++)
        __atomic_fetch_add(&result->tallies[k], tallies[k], __ATOMIC_RELAXED);
}

void CPU_NAME(verify)(device *dev, const verify_job *job) {
    int count = sample_count(job->samples, job->sample_limit);
    int chunks = divide_up(count, ICP_CHUNK);
    verify_record *records = DEVICE_SCRATCH(dev, 0, verify_record, job->hypothesis_count * job->sample_limit);
    icp_partial *partials =
        DEVICE_SCRATCH(dev, 2, icp_partial, job->hypothesis_count * divide_up(job->sample_limit, ICP_CHUNK));
    if (dev->fault)
        return;
    memset(job->results, 0, sizeof *job->results * (size_t)job->hypothesis_count);
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(dynamic)
        for (int task = 0; task < job->hypothesis_count * chunks; task++) {
            int h = task / chunks;
            int first = task % chunks * ICP_CHUNK;
            if (job->hypotheses[h].active)
                probe_chunk(job, h, first, min_int(first + ICP_CHUNK, count), records + (ptrdiff_t)h * count,
                            &partials[task]);
        }
#pragma omp for schedule(dynamic)
        for (int h = 0; h < job->hypothesis_count; h++)
            if (job->hypotheses[h].active)
                find_directions(partials + (ptrdiff_t)h * chunks, chunks, job->moments, &job->results[h]);
#pragma omp for schedule(dynamic) collapse(2) nowait
        for (int h = 0; h < job->hypothesis_count; h++)
            for (int first = 0; first < count; first += CPU_CHUNK)
                if (job->hypotheses[h].active)
                    weigh(*job, h, records, count, first);
    }
}
