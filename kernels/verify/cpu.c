#include "kernels/runtime/cpu.h"
#include "kernels/icp/chunk_sums.h"
#include "kernels/verify/verify.h"

static icp_partial probe_chunk(const verify_job *job, int h, int first, int end, verify_record *records) {
    const motion placed = hypothesis_motion(&job->hypotheses[h]);
    icp_chunk chunk;
    memset(&chunk, 0, sizeof chunk);
    for (int n = first; n < end; n++) {
        sample probe = sample_pick(job->samples, job->sample_limit, n);
        float weight = verify_sample(job, &placed, probe, &records[n]);
        icp_chunk_set(&chunk, (unsigned)(n - first), records[n].terms, weight);
    }
    return icp_chunk_sum(&chunk);
}

static void weigh(const verify_job *job, int h, const icp_partial *partials, const verify_record *records,
                  int count) {
    evidence *result = &job->results[h];
    double sums[ICP_SUMS];
    icp_workspace work;
    icp_partials_sum(partials, divide_up(count, ICP_CHUNK), sums);
    verify_find_directions(sums, &work, result);
    float directions[36];
    for (int k = 0; k < 36; k++)
        directions[k] = (float)result->directions[k];
    int tallies[TALLY_COUNT] = {0};
    for (int n = 0; n < count; n++)
        verify_tally(job, records, count, h, n, directions, tallies);
    memcpy(result->tallies, tallies, sizeof tallies);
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
#pragma omp for schedule(static, 1)
        for (int task = 0; task < job->hypothesis_count * chunks; task++) {
            int h = task / chunks;
            int first = task % chunks * ICP_CHUNK;
            if (job->hypotheses[h].active)
                partials[task] = probe_chunk(job, h, first, min_int(first + ICP_CHUNK, count),
                                             records + (ptrdiff_t)h * count);
        }
#pragma omp for schedule(dynamic)
        for (int h = 0; h < job->hypothesis_count; h++)
            if (job->hypotheses[h].active)
                weigh(job, h, partials + (ptrdiff_t)h * chunks, records, count);
    }
}
