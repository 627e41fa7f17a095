/* From candidates to hypotheses, without leaving the device. */
#include "kernels/hough/hough.h"
#include "kernels/runtime/cuda_block.cuh"

enum {
    PEAK_THREADS = 512
};

/* One block. Each round finds the best candidate that is not close to an earlier winner. */
__global__ void __launch_bounds__(PEAK_THREADS) peaks_kernel(SHARED_BY_GRID peaks_job job) {
    __shared__ atomic_u64 ranks[MAX_HYPOTHESES];
    __shared__ hough_peak taken[MAX_HYPOTHESES];
    const hough_space *space = &job.space;
    if (threadIdx.x < MAX_HYPOTHESES)
        ranks[threadIdx.x] = 0;
    __syncthreads();
    for (int place = 0; place < MAX_HYPOTHESES && (place == 0 || ranks[place - 1]); place++) {
        atomic_u64 ours = 0;
        hough_peak our_peak = {{0, 0, 0}, 0};
        for (int index = (int)threadIdx.x; index < hough_candidate_count(space); index += PEAK_THREADS) {
            uint64_t candidate = space->candidates[index];
            if (peak_rank(candidate, index) <= ours)
                continue;
            hough_peak peak = peak_of(space, index, candidate);
            bool apart = true;
            for (int n = 0; n < place; n++)
                apart = apart && !peaks_are_close(peak, taken[n]);
            ours = apart ? peak_rank(candidate, index) : ours;
            our_peak = apart ? peak : our_peak;
        }
        warp_raise(&ranks[place], ours);
        __syncthreads();
        if (ours && ours == ranks[place])
            taken[place] = our_peak;
        __syncthreads();
    }
    if (threadIdx.x < MAX_HYPOTHESES)
        job.hypotheses[threadIdx.x] =
            peak_hypothesis(space, (int)threadIdx.x, ranks[threadIdx.x], (int)(ranks[0] >> 32));
}

void cuda_peaks(device *dev, const peaks_job *job) {
    LAUNCH(dev, peaks_kernel, 1, PEAK_THREADS, *job);
}

/* A block for each hypothesis. */
__global__ void __launch_bounds__(PEAK_THREADS) height_votes_kernel(SHARED_BY_GRID height_votes_job job) {
    __shared__ int votes[MAX_HEIGHT_BINS];
    hypothesis *pose = &job.hypotheses[blockIdx.x];
    if (!pose->active)
        return;
    if (threadIdx.x < MAX_HEIGHT_BINS)
        votes[threadIdx.x] = 0;
    __syncthreads();
    motion placed = hypothesis_motion(pose);
    for (int n = (int)threadIdx.x; n < sample_count(job.samples, MAX_HEIGHT_VOTERS); n += PEAK_THREADS) {
        sample voter = sample_pick(job.samples, MAX_HEIGHT_VOTERS, n);
        for (uint64_t bins = height_vote_bins(&job, &placed, voter); bins; bins &= bins - 1)
            atomicAdd(&votes[__ffsll((long long)bins) - 1], height_vote_weight(voter));
    }
    __syncthreads();
    if (threadIdx.x == 0)
        pose->t[2] += height_vote_result(&job, votes);
}

void cuda_height_votes(device *dev, const height_votes_job *job) {
    LAUNCH(dev, height_votes_kernel, MAX_HYPOTHESES, PEAK_THREADS, *job);
}
