#include "host/core/pose_math.h"
#include "host/locate/register/wang.h"
#include "kernels/runtime/cpu_device.h"

#define BLIND_SEARCH_XY 40.0

struct plb_registrar {
    plb_context *context;
    plb_registrar_options options;
    local_map map;
    plb_pose T_map_target; /* a rotation */
    double target_ms;
    scan_matcher matcher;
    wang_matcher wang;
};

void plb_registrar_options_init(plb_registrar_options *options, size_t size) {
    sized_init(options, size, &(plb_registrar_options){.search_xy = 30, .search_yaw = 25, .search_z = 4},
               sizeof *options);
}

plb_status plb_registrar_create(plb_context *context, const plb_registrar_options *options,
                                plb_registrar **registrar) {
    REQUIRE(context, context && context->dev && is_null_or_sized(options) && registrar);
    *registrar = NULL;
    plb_registrar_options chosen;
    plb_registrar_options_init(&chosen, sizeof chosen);
    sized_read(&chosen, options);
    REQUIRE(context, (unsigned)chosen.coarse <= PLB_COARSE_RANSAC);
    TRY(search_window_check(context, chosen.search_xy, chosen.search_yaw, chosen.search_z));
    if (!(*registrar = calloc(1, sizeof **registrar)))
        return FAIL_MEMORY(context);
    (*registrar)->context = context;
    (*registrar)->options = chosen;
    (*registrar)->matcher.context = context;
    (*registrar)->map = local_map_empty(context);
    return PLB_OK;
}

void plb_registrar_destroy(plb_registrar *registrar) {
    if (!registrar)
        return;
    wang_release(registrar->context->dev, &registrar->wang);
    matcher_release(&registrar->matcher);
    local_map_release(&registrar->map);
    free(registrar);
}

plb_status plb_registrar_set_target(plb_registrar *registrar, plb_scan *target, const plb_pose *attitude) {
    REQUIRE(registrar ? registrar->context : NULL,
            registrar && target && target->context == registrar->context);
    REQUIRE(registrar->context, !attitude || pose_is_rigid(attitude));
    double start = monotonic_milliseconds();
    registrar->T_map_target = attitude ? pose_rotation_of(attitude) : pose_identity();
    local_map_add(&registrar->map, target, &registrar->T_map_target, true);
    plb_status status = registrar->options.coarse == PLB_COARSE_RANSAC
                            ? wang_set_target(&registrar->wang, target, &registrar->options)
                            : scan_wait(target);
    registrar->map.has_scans = status == PLB_OK;
    registrar->target_ms = monotonic_milliseconds() - start;
    return status;
}

plb_status plb_registrar_align(plb_registrar *registrar, plb_scan *source, const plb_pose *guess,
                               plb_pose_answer *answer) {
    REQUIRE(registrar ? registrar->context : NULL,
            registrar && source && source->context == registrar->context && is_sized(answer));
    if (!registrar->map.has_scans)
        return FAIL(registrar->context, PLB_ERROR_ARGUMENT, "a registrar needs its target first");
    if (guess && !pose_is_rigid(guess))
        return FAIL(registrar->context, PLB_ERROR_ARGUMENT, "the guess is not a finite, rigid pose");
    double start = monotonic_milliseconds() - registrar->target_ms;
    plb_registrar_options options = registrar->options;
    plb_pose in_map = guess ? pose_normalized(guess) : pose_identity();
    in_map = plb_pose_compose(&registrar->T_map_target, &in_map);
    options.search_xy = guess ? options.search_xy : fmax(options.search_xy, BLIND_SEARCH_XY);
    options.search_yaw = guess ? options.search_yaw : 180;
    plb_pose_answer ours = {.size = sizeof ours, .pose = in_map};
    plb_localizer_options window = {sizeof window, options.search_xy, options.search_yaw, options.search_z};
    if (!local_map_is_within_reach(&in_map)) {
        covariance_set_unknown(&ours);
        reason_set(&ours, PLB_CAUSE_OFF_MAP, "the guess is too far for the scans to overlap");
    } else if (options.coarse == PLB_COARSE_RANSAC) {
        TRY(wang_align(&registrar->wang, &registrar->matcher, &registrar->map, source, &in_map, &options,
                       &ours));
    } else {
        match_target target = local_map_target(&registrar->map);
        local_map_score(&registrar->map);
        scan_match match;
        TRY(matcher_search(&registrar->matcher, &target, source, &in_map, &window, &match));
        if (registrar->matcher.had_close_rival)
            TRY(matcher_try_twins(&registrar->matcher, &target, source, &match));
        ours = match.answer;
    }
    answer_undo_rotation(&ours, &registrar->T_map_target);
    registrar->target_ms = 0;
    answer_deliver(registrar->context, &ours, start, answer);
    return PLB_OK;
}
