/* The inside of a localizer, for the tracker, which picks its own windows. */
#ifndef HOST_LOCALIZE_LOCALIZER_H
#define HOST_LOCALIZE_LOCALIZER_H

#include "host/map/view.h"
#include "host/scan/scan.h"
#include "kernels/verify/verify.h"
#include "plumbline/localize.h"

#define SAMPLE_RANGE 60.0F

/* What lives on the device between stages. */
typedef struct {
    hypothesis poses[MAX_HYPOTHESES];
    evidence found[MAX_HYPOTHESES];
} hypothesis_batch;

struct plb_localizer {
    plb_context *context;
    plb_localizer_options options;
    map_view view;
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

#endif
