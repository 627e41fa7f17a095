/* The evidence for each hypothesis: how much of the scan fits, which directions the fitting points
 * hold, and which points tell it from each other hypothesis. The host draws the conclusions. */
#ifndef KERNELS_VERIFY_VERIFY_H
#define KERNELS_VERIFY_VERIFY_H

#include "kernels/icp/icp.h"

#define VERIFY_RADIUS 0.4F     /* surfels are a third of a metre apart */
#define VERIFY_TOLERANCE 0.15F /* along the normal */
#define PARTNER_REACH 0.25F    /* a partner that is farther may well not be the nearest */

#define SPREAD_UNIT 0.25F
#define ABOVE_TRAFFIC 2.4F /* metres over the sensor */

enum {
    MOVABLE_WEIGHT = 1 /* in tenths: what may have moved counts for little, either way */
};

typedef enum {
    TALLY_NON_GROUND,         /* samples that are not ground */
    TALLY_NON_GROUND_COVERED, /* of those, within the map's coverage */
    TALLY_NON_GROUND_INLIERS, /* of those, on a mapped surface */
    /* The weights of the covered non-ground samples. */
    TALLY_WEIGHT_OUTLIERS,
    TALLY_WEIGHT_INLIERS,
    TALLY_GROUND_COVERED,
    TALLY_GROUND_INLIERS,
    TALLY_SEEN_THROUGH, /* samples of either kind that are no inliers, and lie behind a mapped wall */
    TALLY_RANGE,        /* the sum of the non-ground samples' ranges, in SPREAD_UNIT */
    TALLY_LOW_CEILING,  /* inliers on level planes over the sensor, under which no lorry would pass */
    TALLY_SUPPORT,      /* per direction: the inliers that constrain it, in tenths */
    TALLY_WINS = TALLY_SUPPORT + 6, /* per other hypothesis: inliers that it covers and misses, in tenths */
    /* The inliers that constrain the weakest direction: how many, how many stand higher than traffic, and
     * their sums of x, y, xx, xy and yy, in SPREAD_UNIT from the sensor. */
    TALLY_CONSTRAINING = TALLY_WINS + MAX_HYPOTHESES,
    TALLY_HIGH_CONSTRAINING,
    TALLY_SPREAD,
    TALLY_COUNT = TALLY_SPREAD + 5
} tally_id;

typedef struct {
    double strengths[6];   /* eigenvalues of the inliers' information, weakest first */
    double directions[36]; /* its eigenvectors as rows: a shift, then a rotation times ICP_LEVER */
    double sums[ICP_MOMENTS * ICP_SUMS]; /* the inliers' normal equations */
    int32_t tallies[TALLY_COUNT];
} evidence;

struct verify_job {
    map_window window;
    sample_list samples;
    int sample_limit;
    const hypothesis *hypotheses;
    int hypothesis_count;
    bool traces_rays;            /* without it, nothing counts as seen through */
    evidence *results;           /* those of inactive hypotheses are zero */
    float slack;                 /* metres added to the radius and the tolerance, for a noisy sensor */
    int moments;                 /* of the sums: 1, or ICP_MOMENTS for a sweep with times */
    float scene_scale;           /* 1 in a street, and less where all is near, so that shorter levers count */
    const icp_partner *partners; /* as ICP has just left them, or NULL */
};

typedef enum {
    OUTCOME_UNCOVERED,
    OUTCOME_OUTLIER,
    OUTCOME_INLIER
} sample_outcome;

typedef struct {
    float terms[ICP_TERMS];
    vec3 lever; /* from the sensor, over ICP_LEVER */
    uint8_t outcome;
    uint8_t tenths; /* how much an inlier counts as support */
    uint8_t weight; /* how much it counts for or against the place, in tenths */
    uint8_t is_ground;
    uint8_t sees_through;
} verify_record;

/* Whether the ray from the sensor along `arm` crosses a solid mapped surface well before it ends.
 * Traffic makes a right pose outlier, but only by stopping rays early; a wrong pose sees through walls. */
PORTABLE bool verify_ray_crosses_surface(map_window window, vec3 sensor, vec3 arm) {
    const float stride = 0.4F;
    float range = vec3_length(arm);
    vec3 ray = vec3_scale(arm, 1 / max_float(range, stride));
    for (int step = 5; stride * (float)step < range - 1.5F; step++) {
        vec3 at = vec3_add(sensor, vec3_scale(ray, stride * (float)step));
        int cell = 0;
        const map_tile *tile = window_raster_at(window, at, &cell);
        if (!tile || tile->score[cell] < SCORE_NEUTRAL + 3)
            continue;
        map_match match = map_nearest(window, LAYER_SURFELS, at, 0.3F, 0.15F);
        if (!match.point || point_shape(match.point) != SHAPE_PLANE ||
            point_class(match.point) != CLASS_STRUCTURE || match.point->traits & TRAIT_MOVABLE)
            continue;
        vec3 normal = point_normal(match.point);
        float facing = vec3_dot(normal, ray);
        if (fabsf(facing) < 0.25F)
            continue;
        vec3 aside = vec3_sub(match.offset, vec3_scale(ray, vec3_dot(normal, match.offset) / facing));
        if (vec3_dot(aside, aside) < square(0.22F))
            return true;
    }
    return false;
}

PORTABLE float verify_radius(const verify_job *job, sample probe) {
    return probe.is_ground && job->window.is_sparse ? ICP_RING_GAP : VERIFY_RADIUS + job->slack;
}

/* Returns the weight of the record's terms. */
PORTABLE float verify_match(const verify_job *job, vec3 sensor, vec3 arm, sample probe, map_match match,
                            verify_record *record) {
    const map_window window = job->window;
    vec3 at = vec3_add(arm, sensor);
    bool is_between_rings = probe.is_ground && window.is_sparse;
    icp_pairing pairing = icp_pair_with(match, at, arm, probe.is_ground);
    float weight = icp_terms(&pairing, at, arm, ICP_FINAL_SCALE, record->terms);
    bool inlier = pairing.trust > 0 && fabsf(pairing.residual) < VERIFY_TOLERANCE + job->slack;
    bool is_covered = inlier || (is_between_rings ? match.point && point_class(match.point) == CLASS_GROUND
                                                  : window_covers(window, at));
    record->outcome = (uint8_t)(inlier ? OUTCOME_INLIER : is_covered ? OUTCOME_OUTLIER : OUTCOME_UNCOVERED);
    record->tenths = (uint8_t)(inlier ? 10 * pairing.trust + 0.01F : 0);
    bool may_move = inlier ? match.point->traits & TRAIT_MOVABLE : probe.height < MOVABLE_HEIGHT;
    record->weight = may_move && !window.is_sparse ? MOVABLE_WEIGHT : 10;
    record->lever = vec3_scale(arm, 1 / ICP_LEVER);
    record->is_ground = (uint8_t)probe.is_ground;
    record->sees_through = job->traces_rays && !inlier && verify_ray_crosses_surface(window, sensor, arm);
    return inlier ? weight : 0;
}

/* Has no point if the sample needs a search. */
PORTABLE map_match verify_partner(const verify_job *job, int h, int n, vec3 at) {
    map_match match = {NULL, {0, 0, 0}, 0};
    if (job->partners) {
        icp_partner partner = job->partners[h * job->sample_limit + n];
        match.offset = vec3_sub(at, partner.at);
        match.distance2 = vec3_dot(match.offset, match.offset);
        match.point = match.distance2 < square(PARTNER_REACH) ? partner.point : NULL;
    }
    return match;
}

PORTABLE float verify_sample(const verify_job *job, int h, int n, sample probe, verify_record *record) {
    motion placed = hypothesis_motion(&job->hypotheses[h]);
    vec3 arm = icp_arm(&placed, &job->hypotheses[h].moving, probe.at, probe.time);
    vec3 at = vec3_add(arm, placed.t);
    map_match match = verify_partner(job, h, n, at);
    if (!match.point)
        match = map_nearest(job->window, LAYER_SURFELS, at, verify_radius(job, probe), 0);
    return verify_match(job, placed.t, arm, probe, match, record);
}

PORTABLE void verify_tally_constraining(vec3 lever, int tallies[TALLY_COUNT]) {
    int x = floor_int(lever.x * (ICP_LEVER / SPREAD_UNIT));
    int y = floor_int(lever.y * (ICP_LEVER / SPREAD_UNIT));
    tallies[TALLY_CONSTRAINING]++;
    tallies[TALLY_HIGH_CONSTRAINING] += lever.z * ICP_LEVER > ABOVE_TRAFFIC;
    tallies[TALLY_SPREAD] += x;
    tallies[TALLY_SPREAD + 1] += y;
    tallies[TALLY_SPREAD + 2] += x * x;
    tallies[TALLY_SPREAD + 3] += x * y;
    tallies[TALLY_SPREAD + 4] += y * y;
}

/* Ground tells only heights apart, since its gaps fit any pose by chance. The rings of a sparse map meet best
 * where they were taken, and tell nothing. */
PORTABLE bool verify_ground_tells(const verify_job *job, int h, int other) {
    return !job->window.is_sparse &&
           fabs(job->hypotheses[h].t[2] - job->hypotheses[other].t[2]) > VERIFY_RADIUS;
}

/* Adds sample n of hypothesis h. `records` holds `pitch` for each hypothesis.
 *
 * Noise in the normals of a long wall adds up to a little information along it, so a direction is
 * judged by the points that face it squarely, and not by its eigenvalue. */
PORTABLE void verify_tally(const verify_job *job, const verify_record *records, int pitch, int h, int n,
                           const float directions[36], int tallies[TALLY_COUNT]) {
    const verify_record *record = &records[h * pitch + n];
    bool non_ground = !record->is_ground;
    bool covered = record->outcome != OUTCOME_UNCOVERED;
    bool inlier = record->outcome == OUTCOME_INLIER;
    tallies[TALLY_NON_GROUND] += non_ground;
    tallies[TALLY_NON_GROUND_COVERED] += non_ground & covered;
    tallies[TALLY_NON_GROUND_INLIERS] += non_ground & inlier;
    tallies[TALLY_WEIGHT_OUTLIERS] += (non_ground & covered & !inlier) * record->weight;
    tallies[TALLY_WEIGHT_INLIERS] += (non_ground & inlier) * record->weight;
    tallies[TALLY_GROUND_COVERED] += !non_ground & covered;
    tallies[TALLY_GROUND_INLIERS] += !non_ground & inlier;
    tallies[TALLY_RANGE] += non_ground * (int)(vec3_length(record->lever) * (ICP_LEVER / SPREAD_UNIT));
    tallies[TALLY_SEEN_THROUGH] += record->sees_through;
    if (!record->tenths)
        return;
    vec3 normal = vec3_make(record->terms[0], record->terms[1], record->terms[2]);
    float over = record->lever.z * ICP_LEVER;
    tallies[TALLY_LOW_CEILING] +=
        non_ground & (fabsf(normal.z) > 0.95F) & (over > 0.5F) & (over < ABOVE_TRAFFIC);
    /* In a survey some leaf is near any point of a tree, so a few such inliers would confirm any pose. */
    int support = job->window.is_sparse ? record->tenths : (record->tenths * record->tenths + 5) / 10;
    UNROLL
    for (size_t d = 0; d < 6; d++) {
        const float *way = &directions[6 * d];
        vec3 moved = vec3_add(vec3_make(way[0], way[1], way[2]),
                              vec3_cross(vec3_make(way[3], way[4], way[5]), record->lever));
        bool faces = square(vec3_dot(normal, moved)) >
                     square(0.4F) * max_float(vec3_dot(moved, moved), square(0.25F * job->scene_scale));
        tallies[TALLY_SUPPORT + d] += faces * support;
        if (d == 0 && faces && non_ground)
            verify_tally_constraining(record->lever, tallies);
    }
    UNROLL
    for (int other = 0; other < MAX_HYPOTHESES; other++) {
        bool wins = other < job->hypothesis_count && job->hypotheses[other].active &&
                    (non_ground || verify_ground_tells(job, h, other)) &&
                    records[other * pitch + n].outcome == OUTCOME_OUTLIER;
        tallies[TALLY_WINS + other] += wins * (record->tenths * record->weight / 10);
    }
}

#endif
