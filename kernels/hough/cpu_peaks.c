/* From candidates to hypotheses. */
#include "kernels/hough/hough.h"
#include "kernels/runtime/cpu.h"

/* The best rank among candidates that are not close to a peak already taken. */
static uint64_t best_rank(const hough_space *space, const hough_peak *taken, int taken_count) {
    int count = hough_candidate_count(space);
    uint64_t best = 0;
    for (int index = 0; index < count; index++) {
        uint64_t rank = peak_rank(space->candidates[index], index);
        if (rank <= best)
            continue;
        hough_peak peak = peak_of(space, index, space->candidates[index]);
        bool apart = true;
        for (int n = 0; n < taken_count; n++)
            apart = apart && !peaks_are_close(peak, taken[n]);
        best = apart ? rank : best;
    }
    return best;
}

void CPU_NAME(peaks)(device *dev, const peaks_job *job) {
    (void)dev;
    hough_peak taken[MAX_HYPOTHESES];
    int taken_count = 0;
    for (int place = 0; place < MAX_HYPOTHESES; place++) {
        uint64_t rank = best_rank(&job->space, taken, taken_count);
        job->hypotheses[place] =
            peak_hypothesis(&job->space, place, rank, place ? job->hypotheses[0].votes : 0);
        int index = (int)~(uint32_t)rank;
        if (rank)
            taken[taken_count++] = peak_of(&job->space, index, job->space.candidates[index]);
    }
}

static float vote_on_height(const height_votes_job *job, const hypothesis *pose) {
    int votes[MAX_HEIGHT_BINS] = {0};
    motion placed = hypothesis_motion(pose);
    for (int n = 0; n < sample_count(job->samples, MAX_HEIGHT_VOTERS); n++) {
        sample voter = sample_pick(job->samples, MAX_HEIGHT_VOTERS, n);
        for (uint64_t bins = height_vote_bins(job, &placed, voter); bins; bins &= bins - 1)
            votes[__builtin_ctzll(bins)] += height_vote_weight(voter);
    }
    return height_vote_result(job, votes);
}

void CPU_NAME(height_votes)(device *dev, const height_votes_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic)
    for (int h = 0; h < MAX_HYPOTHESES; h++)
        if (job->hypotheses[h].active)
            job->hypotheses[h].t[2] += vote_on_height(job, &job->hypotheses[h]);
}
