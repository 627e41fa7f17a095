#include "kernels/runtime/cpu.h"
#include "kernels/icp/chunk_sums.h"
#include "kernels/map_grid/nearest_batch.h"

_Static_assert((int)ICP_CHUNK <= (int)NEAREST_BATCH, "a chunk is searched as one batch");

/* A chunk's samples and pairings lie field by field, so that all but the search vectorizes. */
typedef struct {
    vec3_batch at;
    float time[ICP_CHUNK];
    bool is_ground[ICP_CHUNK];
} sample_chunk;

typedef struct {
    vec3_batch asked_at, normal;
    float trust[ICP_CHUNK], residual[ICP_CHUNK];
} pairing_chunk;

PORTABLE icp_pairing pairing_at(const pairing_chunk *chunk, int n) {
    return (icp_pairing){vec3_at(&chunk->asked_at, n), chunk->trust[n], vec3_at(&chunk->normal, n),
                         chunk->residual[n]};
}

static void pair_again(const icp_job *job, vec3 sensor, float scale, const sample_chunk *samples,
                       const vec3_batch *arms, const int *stale, int count, pairing_chunk *pairings,
                       icp_partner *partners) {
    nearest_batch nearest;
    nearest.count = 0;
    for (const int *n = stale; n < stale + count; n++)
        nearest_batch_add(&nearest, vec3_add(vec3_at(arms, *n), sensor),
                          icp_radius(job, samples->is_ground[*n], scale));
    nearest_batch_search(job->window, LAYER_SURFELS, 0, &nearest);
    for (int k = 0; k < count; k++) {
        int n = stale[k];
        icp_pairing found = icp_pair_weighted(job, nearest.matches[k], nearest.queries[k], vec3_at(arms, n),
                                              samples->is_ground[n]);
        vec3_put(&pairings->asked_at, n, found.asked_at);
        vec3_put(&pairings->normal, n, found.normal);
        partners[n] = icp_partner_of(nearest.matches[k], nearest.queries[k]);
        pairings->trust[n] = found.trust;
        pairings->residual[n] = found.residual;
    }
}

static void sum_chunk(const icp_job *job, const hypothesis *pose, int iteration, const sample_chunk *samples,
                      pairing_chunk *pairings, icp_partner *partners, int count, icp_partial *partial) {
    const motion placed = hypothesis_motion(pose);
    const sweep_motion moving = pose->moving;
    float scale = icp_scale(job, iteration);
    if (iteration == 0)
        memset(pairings, 0, sizeof *pairings);
    vec3_batch arms;
    int is_stale[ICP_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        vec3 arm = icp_arm(&placed, &moving, vec3_at(&samples->at, n), samples->time[n]);
        icp_pairing pairing = pairing_at(pairings, n);
        vec3_put(&arms, n, arm);
        is_stale[n] = (iteration == 0) | icp_pairing_is_stale(&pairing, vec3_add(arm, placed.t), scale);
    }
    int stale[ICP_CHUNK] = {0};
    int stale_count = 0;
    for (int n = 0; n < count; n++) {
        stale[stale_count] = n;
        stale_count += is_stale[n];
    }
    if (stale_count)
        pair_again(job, placed.t, scale, samples, &arms, stale, stale_count, pairings, partners);
    icp_chunk chunk;
    if (count < ICP_CHUNK)
        memset(&chunk, 0, sizeof chunk);
    VECTORIZE
    for (int n = 0; n < count; n++) {
        float terms[ICP_TERMS];
        icp_pairing pairing = pairing_at(pairings, n);
        float weight =
            icp_terms(&pairing, vec3_add(vec3_at(&arms, n), placed.t), vec3_at(&arms, n), scale, terms);
        icp_chunk_set(&chunk, n, terms, weight);
    }
    icp_chunk_sum(&chunk, icp_moments(job), samples->time, count, partial);
}

/* Steps every running hypothesis, and says whether any still runs. */
static bool step_all(const icp_job *job, int iteration, const icp_partial *partials, int chunks) {
    bool running = false;
    for (int h = 0; h < job->hypothesis_count; h++, partials += chunks) {
        if (!icp_is_running(&job->hypotheses[h], iteration))
            continue;
        double sums[ICP_MOMENTS * ICP_SUMS];
        icp_workspace work;
        icp_partials_sum(partials, chunks, icp_moments(job), sums);
        icp_step(job, iteration, sums, &work, &job->hypotheses[h]);
        running = running || !job->hypotheses[h].settled;
    }
    return running;
}

void CPU_NAME(icp)(device *dev, const icp_job *job) {
    int count = sample_count(job->samples, job->sample_limit);
    int chunks = divide_up(count, ICP_CHUNK);
    int most_chunks = divide_up(job->sample_limit, ICP_CHUNK);
    sample_chunk *samples = DEVICE_SCRATCH(dev, 3, sample_chunk, most_chunks);
    pairing_chunk *pairings = DEVICE_SCRATCH(dev, 0, pairing_chunk, job->hypothesis_count * most_chunks);
    icp_partial *partials = DEVICE_SCRATCH(dev, 2, icp_partial, job->hypothesis_count * most_chunks);
    if (dev->fault)
        return;
    for (int n = 0; n < count; n++) {
        sample picked = sample_pick(job->samples, job->sample_limit, n);
        vec3_put(&samples[n / ICP_CHUNK].at, n % ICP_CHUNK, picked.at);
        samples[n / ICP_CHUNK].is_ground[n % ICP_CHUNK] = picked.is_ground;
        samples[n / ICP_CHUNK].time[n % ICP_CHUNK] = picked.time;
    }
    bool running = true;
#pragma omp parallel num_threads(dev->threads)
    for (int iteration = 0; iteration < job->max_iterations && running; iteration++) {
#pragma omp for schedule(dynamic)
        for (int task = 0; task < job->hypothesis_count * chunks; task++) {
            int h = task / chunks;
            int first = task % chunks * ICP_CHUNK;
            if (icp_is_running(&job->hypotheses[h], iteration))
                sum_chunk(job, &job->hypotheses[h], iteration, &samples[task % chunks], &pairings[task],
                          &job->partners[h * job->sample_limit + first], min_int(ICP_CHUNK, count - first),
                          &partials[task]);
        }
#pragma omp single
        running = step_all(job, iteration, partials, chunks);
    }
}
