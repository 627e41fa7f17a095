/* Sizes the Hough space for a search window, and runs the voters of either method through it. */
#include "host/localize/localizer.h"

#define VOTER_RANGE 48.0F
#define CELL_YAW_STEP 1.25 /* degrees; half of it moves the farthest voter by one cell */
#define CORNER_STEP 0.2F   /* the thesis's */
#define CORNER_YAW_STEP 0.25
#define HEIGHT_STEP 0.2

static hough_space make_space(plb_localizer *localizer, const plb_pose *guess,
                              const plb_localizer_options *window) {
    bool corners = window->method == PLB_METHOD_PAPER;
    double yaw_step = corners ? CORNER_YAW_STEP : CELL_YAW_STEP;
    int yaw_reach = (int)ceil(window->search_yaw / yaw_step);
    hough_space space = {.centre = map_view_locate(&localizer->view, guess),
                         .step = corners ? CORNER_STEP : RASTER_CELL,
                         .patch = corners ? CORNER_PATCH : CELL_PATCH,
                         .yaws = min_int(2 * yaw_reach + 1, (int)(360 / yaw_step)),
                         .first_yaw = (float)(-yaw_reach * yaw_step * DEGREE),
                         .yaw_step = (float)(yaw_step * DEGREE)};
    space.reach = (int)ceil(window->search_xy / space.step - 1e-3);
    space.z_reach = corners ? min_int((int)round(window->search_z / CORNER_STEP), MAX_CORNER_Z_REACH) : 0;
    localizer->candidate_count = (size_t)hough_candidate_count(&space);
    space.candidates =
        DEVICE_ARRAY(localizer->context->dev, &localizer->candidates, uint64_t, localizer->candidate_count);
    return space;
}

static void vote_with_cells(plb_localizer *localizer, const plb_scan *scan, const hough_space *space) {
    device *dev = localizer->context->dev;
    sample_list voters = {DEVICE_ARRAY(dev, &localizer->voter_items, sample, scan->view.count),
                          DEVICE_ARRAY(dev, &localizer->voter_count, int, 1)};
    device_thin(dev, &(thin_job){.scan = scan->view,
                                 .max_range = VOTER_RANGE,
                                 .voxel = RASTER_CELL,
                                 .min_height = VOTER_MIN_HEIGHT,
                                 .max_height = VOTER_MAX_HEIGHT,
                                 .top_view = true,
                                 .samples = voters});
    device_cell_votes(
        dev, &(cell_votes_job){*space, localizer->view.window, voters, (int)(VOTER_RANGE / RASTER_CELL) + 1});
}

static plb_status vote_with_corners(plb_localizer *localizer, plb_scan *scan, const hough_space *space) {
    cluster_job objects = scan_cluster(scan);
    corner_votes_job job = {.space = *space,
                            .objects = objects.boxes,
                            .object_count = objects.object_count,
                            .max_objects = objects.max_objects};
    TRY(map_view_upload_landmarks(localizer->context, &localizer->view, &job.landmarks, &job.landmark_count));
    device_corner_votes(localizer->context->dev, &job);
    return PLB_OK;
}

void localizer_vote_heights(plb_localizer *localizer, const plb_localizer_options *window) {
    int reach = min_int((int)ceil(window->search_z / HEIGHT_STEP), MAX_HEIGHT_BINS / 2);
    float step = (float)fmax(HEIGHT_STEP, window->search_z / max_int(reach, 1));
    device_height_votes(localizer->context->dev,
                        &(height_votes_job){localizer->view.window, localizer->samples, step, reach,
                                            localizer->batch->poses});
}

plb_status localizer_vote(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                          const plb_localizer_options *window) {
    device *dev = localizer->context->dev;
    hough_space space = make_space(localizer, guess, window);
    if (window->method == PLB_METHOD_PAPER)
        TRY(vote_with_corners(localizer, scan, &space));
    else
        vote_with_cells(localizer, scan, &space);
    if (dev->fault)
        return PLB_OK;
    device_peaks(dev, &(peaks_job){space, localizer->batch->poses});
    if (window->method != PLB_METHOD_PAPER)
        localizer_vote_heights(localizer, window);
    return PLB_OK;
}
