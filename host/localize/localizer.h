/* The inside of a localizer, for those who pick their own windows, maps or hypotheses. */
#ifndef HOST_LOCALIZE_LOCALIZER_H
#define HOST_LOCALIZE_LOCALIZER_H

#include "host/localize/answer.h"
#include "host/localize/judge.h"
#include "host/map/view.h"
#include "kernels/verify/verify.h"
#include "plumbline/localize.h"

#define SAMPLE_RANGE 60.0F

enum {
    CONTEST_SAMPLES = 1536
};

/* What lives on the device between stages. */
typedef struct {
    hypothesis poses[MAX_HYPOTHESES];
    evidence found[MAX_HYPOTHESES];
} hypothesis_batch;

struct plb_localizer {
    plb_context *context;
    plb_localizer_options options;
    map_view view;
    judge_rules rules;
    float slack; /* for verification */
    int contest_samples;
    bool skips_neighbours; /* the winner of a search is not tried against the poses beside it */
    float pole_bonus;      /* for ICP */
    sample_list samples;
    size_t candidate_count;  /* of the last vote */
    hypothesis_batch *batch; /* on the device */
    device_buffer sample_items, sample_count, voter_items, voter_count, candidates, batch_buffer;
};

/* These two leave the answer's timings alone. The guess must be exactly rigid. */
plb_status localizer_search(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            const plb_localizer_options *window, plb_pose_answer *answer);

/* `uncertainty` is about the guess's error, in metres. */
plb_status localizer_refine(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            float uncertainty, plb_pose_answer *answer);

/* Queues Hough voting around the guess, which fills the batch's poses. */
plb_status localizer_vote(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                          const plb_localizer_options *window);

/* The parts of a search. The first brings the map around the guess to the device, and levels and thins the
 * scan. The last lets the batch's poses compete, and judges the winner. */
plb_status localizer_prepare(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                             double search_xy);
void localizer_vote_heights(plb_localizer *localizer, const plb_localizer_options *window);
plb_status localizer_decide(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            plb_pose_answer *answer);

/* For another ICP, on a scan prepared at `guess`: these set the batch's first pose, and judge it as it is. */
void localizer_start_at(plb_localizer *localizer, const plb_pose *guess, const plb_pose *pose);
plb_status localizer_verify(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            plb_pose_answer *answer);

/* If the velocity has changed by enough to move points, deskews the scan again, refines the answer, and keeps
 * both if they fit as well. */
plb_status localizer_sharpen(plb_localizer *localizer, plb_scan *scan, const plb_velocity *used,
                             const plb_velocity *learnt, plb_pose_answer *answer, bool *is_sharper);

plb_status localizer_check_window(plb_context *context, double xy, double yaw, double z);

/* Of one that is part of another object. */
void localizer_release(plb_localizer *localizer);

#endif
