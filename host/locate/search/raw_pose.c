#include "host/locate/search/raw_pose.h"

#include "kernels/runtime/cpu_device.h"

#define SAME_METRES 0.2 /* between a raw pose and the verified one; an ok pose promises about as much */
#define SAME_DEGREES 0.9
#define PEAK_UNCERTAINTY 0.5F

plb_status raw_pose_take(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                         plb_raw_pose *raw) {
    hypothesis first = {0};
    if (!matcher->context->dev->fault)
        device_download(matcher->context->dev, &first, matcher->batch->poses, sizeof first);
    TRY(scan_wait(scan));
    *raw = (plb_raw_pose){.is_given = 1,
                          .is_accepted = 1,
                          .pose = matcher_pose_of(matcher, target, &first),
                          .score = first.votes,
                          .ms = monotonic_milliseconds()};
    return PLB_OK;
}

plb_status raw_pose_judge(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                          const plb_raw_pose *raw, scan_match *match) {
    TRY(matcher_decide(matcher, target, scan, match));
    TRY(matcher_try_twins(matcher, target, scan, match));
    plb_pose_answer *answer = &match->answer;
    answer->raw = *raw;
    if (answer->status == PLB_POSE_LOST)
        return PLB_OK;
    double metres;
    double degrees;
    plb_pose_difference(&match->pose, &raw->pose, &metres, &degrees);
    answer->pose = raw->pose;
    for (size_t k = 0; k < 6; k++)
        answer->covariance[7 * k] += pow(k < 3 ? metres : degrees * DEGREE, 2);
    if (answer->status == PLB_POSE_OK && (metres > SAME_METRES || degrees > SAME_DEGREES)) {
        answer->status = PLB_POSE_LOST;
        answer->pose = matcher->levelling;
        covariance_set_unknown(answer);
        reason_set(answer, PLB_CAUSE_POOR_FIT,
                   "the method's pose is %.1f m and %.1f degrees from one that fits better", metres, degrees);
    }
    return PLB_OK;
}

plb_status thesis_search(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                         const plb_pose *guess, const plb_localizer_options *window, scan_match *match) {
    plb_raw_pose raw;
    TRY(matcher_prepare(matcher, target, scan, guess, window->search_xy));
    TRY(matcher_vote(matcher, target, scan, guess, window));
    matcher_align_first(matcher, target, scan, PEAK_UNCERTAINTY);
    TRY(raw_pose_take(matcher, target, scan, &raw));
    return raw_pose_judge(matcher, target, scan, &raw, match);
}
