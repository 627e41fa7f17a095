/* The evidence for each hypothesis: how much of the scan fits, which directions the fitting points
 * hold, and which points tell it from each other hypothesis. The host draws the conclusions. */
#ifndef KERNELS_VERIFY_VERIFY_H
#define KERNELS_VERIFY_VERIFY_H

#include "kernels/icp/icp.h"

#define VERIFY_RADIUS 0.4F     /* surfels are a third of a metre apart */
#define VERIFY_TOLERANCE 0.15F /* along the normal */

typedef enum {
    TALLY_RAISED,         /* samples that are not ground */
    TALLY_RAISED_COVERED, /* of those, within the map's coverage */
    TALLY_RAISED_HITS,    /* of those, on a mapped surface */
    TALLY_GROUND_COVERED,
    TALLY_GROUND_HITS,
    TALLY_SUPPORT,                  /* per direction: the hits that resist it, in tenths */
    TALLY_WINS = TALLY_SUPPORT + 6, /* per rival: raised hits that it covers and misses */
    TALLY_COUNT = TALLY_WINS + MAX_HYPOTHESES
} tally_id;

typedef struct {
    double strengths[6];   /* eigenvalues of the hits' information, weakest first */
    double directions[36]; /* its eigenvectors as rows: a shift, then a turn times ICP_LEVER */
    double squared_error;  /* weighted, summed over the hits */
    int32_t tallies[TALLY_COUNT];
} evidence;

struct verify_job {
    map_window window;
    sample_list samples;
    int sample_limit;
    const hypothesis *hypotheses;
    int hypothesis_count;
    evidence *results; /* those of inactive hypotheses are zero */
};

typedef enum {
    OUTCOME_UNCOVERED,
    OUTCOME_MISS,
    OUTCOME_HIT
} sample_outcome;

typedef struct {
    float terms[ICP_TERMS];
    uint8_t outcome;
    uint8_t tenths; /* how much a hit counts as support */
    uint8_t is_ground;
} verify_record;

/* Returns the weight of the record's terms. */
PORTABLE float verify_sample(map_window window, const motion *pose, sample probe, verify_record *record) {
    vec3 arm = rotate(pose->r, probe.at);
    vec3 at = vec3_add(arm, pose->t);
    map_match match = map_nearest(window, LAYER_SURFELS, at, VERIFY_RADIUS, 0);
    icp_pairing pairing = icp_pair_with(match, at, probe.is_ground);
    float weight = icp_terms(&pairing, at, arm, ICP_FINAL_SCALE, record->terms);
    bool hit = pairing.trust > 0 && fabsf(pairing.residual) < VERIFY_TOLERANCE;
    record->outcome = (uint8_t)(hit                         ? OUTCOME_HIT
                                : window_covers(window, at) ? OUTCOME_MISS
                                                            : OUTCOME_UNCOVERED);
    record->tenths = (uint8_t)(hit ? 10 * pairing.trust + 0.01F : 0);
    record->is_ground = (uint8_t)probe.is_ground;
    return hit ? weight : 0;
}

PORTABLE void verify_find_directions(const double sums[ICP_SUMS], icp_workspace *work, evidence *result) {
    icp_unpack(sums, work->information, work->step);
    symmetric_eigen(6, work->information, result->strengths, result->directions);
    result->squared_error = sums[ICP_SUMS - 1];
}

/* Adds sample n of hypothesis h. `records` holds `pitch` for each hypothesis.
 *
 * Noise in the normals of a long wall adds up to a little information along it, so a direction is
 * judged by the points that face it squarely, and not by its eigenvalue. */
PORTABLE void verify_tally(const verify_job *job, const verify_record *records, int pitch, int h, int n,
                           const float directions[36], int tallies[TALLY_COUNT]) {
    const verify_record *record = &records[h * pitch + n];
    bool raised = !record->is_ground;
    bool covered = record->outcome != OUTCOME_UNCOVERED;
    bool hit = record->outcome == OUTCOME_HIT;
    tallies[TALLY_RAISED] += raised;
    tallies[TALLY_RAISED_COVERED] += raised & covered;
    tallies[TALLY_RAISED_HITS] += raised & hit;
    tallies[TALLY_GROUND_COVERED] += !raised & covered;
    tallies[TALLY_GROUND_HITS] += !raised & hit;
    UNROLL for (int d = 0; d < 6; d++) {
        float along = 0;
        UNROLL for (int k = 0; k < 6; k++) {
            along += directions[6 * d + k] * record->terms[k];
        }
        tallies[TALLY_SUPPORT + d] += fabsf(along) > 0.4F ? record->tenths : 0;
    }
    UNROLL for (int rival = 0; rival < MAX_HYPOTHESES; rival++) {
        if (rival < job->hypothesis_count && job->hypotheses[rival].active)
            tallies[TALLY_WINS + rival] +=
                raised & hit & (records[rival * pitch + n].outcome == OUTCOME_MISS);
    }
}

#endif
