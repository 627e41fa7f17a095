#include "host/locate/search/answer.h"

#include "host/core/vector_math.h"
#include "host/locate/verdict/reasons.h"
#include "kernels/runtime/cpu_device.h"

void answer_deliver(plb_context *context, plb_pose_answer *ours, double start, plb_pose_answer *theirs) {
    if (ours->status == PLB_POSE_OK)
        reason_copy(ours, &(plb_pose_answer){0});
    context_take_timings(context, ours->stage_ms);
    start -= ours->stage_ms[PLB_STAGE_IMPORT];
    ours->total_ms = monotonic_milliseconds() - start;
    ours->raw.ms = ours->raw.is_given ? ours->raw.ms - start : 0;
    sized_write(theirs, ours);
}

void answer_undo_rotation(plb_pose_answer *answer, const plb_pose *rotation) {
    plb_pose back = plb_pose_inverse(rotation);
    answer->pose = plb_pose_compose(&back, &answer->pose);
    answer->raw.pose = plb_pose_compose(&back, &answer->raw.pose);
    covariance_rotate(answer->covariance, 6, &back);
    if (answer->cause == PLB_CAUSE_FREE_DIRECTION)
        reason_from_covariance(answer);
}

plb_status check_scan_time(plb_context *context, double time, double last) {
    if (!isfinite(time) || time < last)
        return FAIL(context, PLB_ERROR_ARGUMENT, "the time %g is not finite, or before the last scan's",
                    time);
    return PLB_OK;
}
