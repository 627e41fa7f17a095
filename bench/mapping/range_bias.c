#include "bench/mapping/range_bias.h"

bool biased_drive_open(bench *run, plb_scene scene, const plb_depth_correction *bias, double footprint_bias,
                       double seconds, biased_drive *drive) {
    *drive = (biased_drive){.sweep = {sizeof(plb_sweep_options), .noise = RANGE_NOISE, .dropouts = 0.02,
                                      .bias = bias, .footprint_bias = footprint_bias}};
    snprintf(run->source, sizeof run->source, "a simulated HDL-64E, from seed %llu%s",
             (unsigned long long)run->seed, run->quick ? "; a quick run" : "");
    plb_city_options options = {sizeof options, run->seed, scene, 0, BIASED_START + seconds + 1, 1};
    return session_create_scans(run->s) && plb_city_create(run->s->context, &options, &drive->city) == PLB_OK;
}

int learning_frames(const bench *run) {
    return by_size(run, 8, 14, 40);
}

bool solve_correction(plb_calibrator *calibrator, plb_depth_correction *learnt) {
    plb_calibration found = {.size = sizeof found};
    STEP(plb_calibrator_solve(calibrator, &found));
    *learnt = (plb_depth_correction){sizeof *learnt, found.model, 0, {found.weights[0], found.weights[1]}};
    return true;
}

static bool offer_frames(bench *run, const biased_drive *drive, plb_calibrator *calibrator) {
    const loaded_frame *own = run->s->frames;
    uint64_t draws = run->seed;
    for (int frame = 0; frame < learning_frames(run); frame++) {
        double time = BIASED_START + BIASED_PERIOD * frame;
        plb_pose truth;
        STEP(plb_city_pose(drive->city, time, &truth));
        STEP(plb_city_sweep(drive->city, &drive->sweep, time, own->cloud));
        double errors[6] = {0.03, 0.03, 0.03, 0.1, 0.1, 0.1};
        for (int k = 0; k < 6; k++)
            errors[k] *= draw_between(&draws, -1, 1);
        plb_pose given = pose_with_error(&truth, errors);
        STEP(plb_scan_set(own->scan, plb_cloud_points(own->cloud)));
        STEP(plb_calibrator_add(calibrator, own->scan, &given));
    }
    return true;
}

bool biased_drive_learn(bench *run, const biased_drive *drive, plb_model_choice models,
                        plb_consistency_loss loss, plb_depth_correction *learnt) {
    plb_calibrator_options options;
    plb_calibrator_options_init(&options, sizeof options);
    options.models = models;
    options.loss = loss;
    plb_calibrator *calibrator;
    STEP(plb_calibrator_create(run->s->context, &options, &calibrator));
    bool succeeded = offer_frames(run, drive, calibrator) && solve_correction(calibrator, learnt);
    plb_calibrator_destroy(calibrator);
    return succeeded;
}
