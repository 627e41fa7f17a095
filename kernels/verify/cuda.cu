#include "kernels/icp/block_sums.cuh"
#include "kernels/verify/verify.h"

ON_DEVICE bool has_work(const verify_job *job) {
    return job->hypotheses[blockIdx.y].active &&
           (int)blockIdx.x < icp_used_chunks(sample_count(job->samples, job->sample_limit));
}

/* `symmetric_eigen` before its sorting, with the same bits: lane k takes the kth row, and then the kth
 * column. */
ON_DEVICE void diagonalize_in_lanes(double *a, double *vectors) {
    const int n = POSE_UNKNOWNS;
    const unsigned lanes = (1U << n) - 1;
    int k = (int)threadIdx.x;
    for (int row = 0; row < n; row++)
        vectors[row * n + k] = row == k;
    bool rotated = true;
    for (int sweep = 0; sweep < MOST_JACOBI_SWEEPS && rotated; sweep++) {
        rotated = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                double cosine = 1;
                double sine = 0;
                if (!jacobi_rotation(n, a, p, q, &cosine, &sine))
                    continue;
                rotated = true;
                __syncwarp(lanes);
                givens_rotate(&a[k * n + p], &a[k * n + q], cosine, sine);
                __syncwarp(lanes);
                givens_rotate(&a[p * n + k], &a[q * n + k], cosine, sine);
                givens_rotate(&vectors[p * n + k], &vectors[q * n + k], cosine, sine);
                __syncwarp(lanes);
            }
    }
}

ON_DEVICE void find_directions(icp_block *block, evidence *result) {
    enum {
        ENTRIES = POSE_UNKNOWNS * POSE_UNKNOWNS
    };
    double *information = block->work.information;
    double *vectors = information + ENTRIES;
    for (int k = (int)threadIdx.x; k < ICP_MOMENTS * ICP_SUMS; k += ICP_CHUNK)
        result->sums[k] = block->sums[k];
    if (threadIdx.x == 0)
        icp_unpack(block->sums, POSE_UNKNOWNS, information, block->work.step);
    __syncthreads();
    if (threadIdx.x < POSE_UNKNOWNS)
        diagonalize_in_lanes(information, vectors);
    __syncthreads();
    if (threadIdx.x == 0)
        symmetric_sort(POSE_UNKNOWNS, information, block->work.step, vectors);
    __syncthreads();
    if (threadIdx.x < POSE_UNKNOWNS)
        result->strengths[threadIdx.x] = block->work.step[threadIdx.x];
    if (threadIdx.x < ENTRIES)
        result->directions[threadIdx.x] = vectors[threadIdx.x];
}

__global__ void __launch_bounds__(ICP_CHUNK, 1)
    verify_probe_kernel(SHARED_BY_GRID verify_job job, verify_record *records, icp_grid_sums grid) {
    __shared__ icp_block block;
    if (!has_work(&job))
        return;
    int count = sample_count(job.samples, job.sample_limit);
    int n = element_index();
    verify_record record = {};
    float weight = 0;
    float time = 0;
    if (n < count) {
        sample probe = sample_pick(job.samples, job.sample_limit, n);
        time = probe.time;
        weight = verify_sample(&job, (int)blockIdx.y, n, probe, &record);
        records[(int)blockIdx.y * job.sample_limit + n] = record;
    }
    icp_chunk_place place = {(int)blockIdx.y, (int)blockIdx.x, icp_used_chunks(count)};
    icp_block_set(&block, (int)threadIdx.x, record.terms, weight, time);
    if (icp_grid_sum(&block, grid, place, job.moments))
        find_directions(&block, &job.results[blockIdx.y]);
}

__global__ void __launch_bounds__(ICP_CHUNK)
    verify_tally_kernel(SHARED_BY_GRID verify_job job, const verify_record *records) {
    __shared__ float directions[36];
    if (!has_work(&job))
        return;
    evidence *result = &job.results[blockIdx.y];
    if (threadIdx.x < 36)
        directions[threadIdx.x] = (float)result->directions[threadIdx.x];
    __syncthreads();
    int tallies[TALLY_COUNT] = {0};
    if (element_index() < sample_count(job.samples, job.sample_limit))
        verify_tally(&job, records, job.sample_limit, (int)blockIdx.y, element_index(), directions, tallies);
    UNROLL
    for (int k = 0; k < TALLY_COUNT; k++) {
        int sum = warp_sum(tallies[k]);
        if (threadIdx.x % WARP == 0 && sum)
            atomicAdd(&result->tallies[k], sum);
    }
}

void cuda_verify(device *dev, const verify_job *job) {
    int chunks = divide_up(job->sample_limit, ICP_CHUNK);
    verify_record *records = DEVICE_SCRATCH(dev, 0, verify_record, job->hypothesis_count * job->sample_limit);
    icp_grid_sums grid = icp_grid_sums_reserve(dev, job->hypothesis_count, chunks, 0);
    cuda_fill(dev, job->results, 0, sizeof *job->results * (size_t)job->hypothesis_count);
    LAUNCH(dev, verify_probe_kernel, dim3(chunks, job->hypothesis_count), ICP_CHUNK, *job, records, grid);
    LAUNCH(dev, verify_tally_kernel, dim3(chunks, job->hypothesis_count), ICP_CHUNK, *job, records);
}
