/* Matches a scan against a map: Hough voting, ICP on a batch of hypotheses, and their verification. */
#ifndef HOST_LOCATE_SEARCH_MATCHER_H
#define HOST_LOCATE_SEARCH_MATCHER_H

#include "host/locate/search/answer.h"
#include "host/locate/verdict/verdict.h"
#include "host/model/local_map/local_map.h"
#include "kernels/verify/verify.h"
#include "plumbline/localize.h"

#define SAMPLE_RANGE 60.0F
#define VOTER_RANGE 48.0F

enum {
    COMPARISON_SAMPLES = 1536
};

/* What lives on the device between stages. */
typedef struct {
    hypothesis poses[MAX_HYPOTHESES];
    evidence found[MAX_HYPOTHESES];
} hypothesis_batch;

/* What a scan is matched against, and how. */
typedef struct {
    map_view *view;
    match_conditions conditions;
    int comparison_samples;
    float slack;           /* for verification */
    bool skips_neighbours; /* the winner of a search is not tried against the poses beside it */
    float pole_bonus;      /* for ICP */
    bool solves_motion;    /* within the sweep, if the scan has times */
    float scene_scale;     /* see `scene_scale_of`; with 0, a search finds it out */
} match_target;

match_target prior_map_target(map_view *view);
match_target local_map_target(local_map *map);

/* Working memory. Zero it, and set the context. */
typedef struct {
    plb_context *context;
    sample_list samples;
    float scene_scale;       /* by which they were thinned */
    plb_pose levelling;      /* the pose by which the samples were levelled */
    size_t candidate_count;  /* of the last vote */
    bool had_close_rival;    /* in the last decision; the scene may then repeat itself */
    hypothesis_batch *batch; /* on the device */
    device_buffer sample_items, sample_count, voter_items, voter_count, candidates, batch_buffer, partners;
} scan_matcher;

/* Where ICP starts. */
typedef struct {
    plb_pose pose;
    plb_velocity velocity;
    float uncertainty;        /* about the pose's error, in metres */
    const double *covariance; /* 12 by 12, as a match's, for a prior around the start; or NULL */
} match_start;

/* Guesses must be exactly rigid. A search or a refinement that solves for the motion leaves the scan deskewed
 * by it. */
plb_status matcher_search(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                          const plb_pose *guess, const plb_localizer_options *window, scan_match *match);
plb_status matcher_refine(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                          const plb_pose *guess, float uncertainty, scan_match *match);

/* The parts of those. This one levels and thins the scan, and the others work on its samples. */
plb_status matcher_sample(scan_matcher *matcher, plb_scan *scan, const plb_pose *levelling,
                          float scene_scale);

/* The same, and brings the map around the guess to the device. */
plb_status matcher_prepare(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                           const plb_pose *guess, double search_xy);

plb_status matcher_refine_from(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                               const match_start *start, scan_match *match);

/* Starts from poses rotated by so many radians to both sides of each axis as well, and keeps the best. */
plb_status matcher_refine_around(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                                 const match_start *start, const double angles[3], scan_match *match);

/* One non-ground point of the levelled scan for each upright top-view cell. */
sample_list matcher_choose_voters(scan_matcher *matcher, const plb_scan *scan);

typedef ARRAY(sample) sample_array;

/* Copies samples to the host, and waits. */
plb_status samples_fetch(plb_scan *scan, sample_list samples, sample_array *copy);

/* These queue Hough voting around the guess, which fills the batch's poses. */
plb_status matcher_vote(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                        const plb_pose *guess, const plb_localizer_options *window);
void matcher_vote_heights(scan_matcher *matcher, const match_target *target,
                          const plb_localizer_options *window);

/* Compares the batch's poses, and verifies the best. */
plb_status matcher_decide(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                          scan_match *match);

/* In a row of like things, a pose's twins lie along the way in which it is least certain. This lets starts
 * along that line compete with an ok match. */
plb_status matcher_try_twins(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                             scan_match *match);

/* Queues ICP alone on the batch's first pose. */
void matcher_align_first(scan_matcher *matcher, const match_target *target, const plb_scan *scan,
                         float uncertainty);

hypothesis matcher_hypothesis_at(const scan_matcher *matcher, const match_target *target,
                                 const plb_pose *pose);

/* For another ICP: these set the batch's first pose, and verify it as it is. */
void matcher_start_at(scan_matcher *matcher, const match_target *target, const plb_pose *pose);
plb_status matcher_verify(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                          scan_match *match);

/* T_map_sensor. */
plb_pose matcher_pose_of(const scan_matcher *matcher, const match_target *target, const hypothesis *found);

/* Samples are finer where all is near, as indoors: by this factor, which is 1 in a street. */
float scene_scale_of(const scan_match *match);

/* How far the difference of two velocities moves a point at the end of a sweep, in metres. */
double sweep_smear(const plb_velocity *a, const plb_velocity *b);

/* Keeps the scan's other corrections, and does nothing if that is its velocity already. */
void deskew_by_velocity(plb_scan *scan, const plb_velocity *velocity);

plb_status search_window_check(plb_context *context, double xy, double yaw, double z);

void matcher_release(scan_matcher *matcher);

#endif
