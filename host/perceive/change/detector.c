#include "host/perceive/change/detector.h"

#include "host/core/pose_math.h"
#include "host/model/scan/scan.h"
#include "kernels/runtime/cpu_device.h"

#define MAP_IMAGE_MARGIN 3.0F /* metres past the farthest point, for the surface just behind it */

_Static_assert((int)PLB_LABEL_UNCHANGED == (int)LABEL_UNCHANGED &&
                   (int)PLB_LABEL_GROUND == (int)LABEL_GROUND &&
                   (int)PLB_LABEL_SEASONAL == (int)LABEL_SEASONAL &&
                   (int)PLB_LABEL_CHANGE == (int)LABEL_CHANGE,
               "labels are numbered as the public ones");

#define BUFFER(detector, which, type, count) \
    DEVICE_ARRAY((detector)->context->dev, &(detector)->buffers[which], type, count)

void plb_change_detector_options_init(plb_change_detector_options *options, size_t size) {
    sized_init(options, size, &(plb_change_detector_options){0}, sizeof *options);
}

void plb_changes_init(plb_changes *changes, size_t size) {
    sized_init(changes, size, &(plb_changes){0}, sizeof *changes);
}

static plb_status accept_printed_energy(plb_context *context, const plb_change_detector_options *options,
                                        printed_energy *energy) {
    const double thesis[] = {0.01, 2, 1.4, 2.5, 0.5};
    double given[] = {options->logistic_height, options->steepness, options->range_sigma,
                      options->pixel_sigma, options->smoothness};
    for (size_t n = 0; n < COUNT_OF(given); n++) {
        given[n] = given[n] == 0 ? thesis[n] : given[n];
        if (!(given[n] >= 0.001 && given[n] <= (n ? 10 : 1)))
            return FAIL(context, PLB_ERROR_ARGUMENT,
                        "the energy's constants are from 0.001 to 10, and L to 1");
    }
    *energy =
        (printed_energy){(float)given[1], (float)given[2],       (float)given[3],
                         (float)given[4], (float)-log(given[0]), (float)log(2 * PI * given[2] * given[3])};
    return PLB_OK;
}

plb_status plb_change_detector_create(plb_context *context, const plb_map *map,
                                      const plb_change_detector_options *options,
                                      plb_change_detector **detector) {
    REQUIRE(context, context && context->dev && map && is_null_or_sized(options) && detector);
    *detector = NULL;
    plb_change_detector_options chosen = {.size = sizeof chosen};
    sized_read(&chosen, options);
    REQUIRE(context, (unsigned)chosen.method <= PLB_METHOD_PAPER);
    if (!(chosen.max_range >= 0 && chosen.max_range <= SCAN_REACH))
        return FAIL(context, PLB_ERROR_ARGUMENT, "changes can be sought up to %g m", SCAN_REACH);
    if (chosen.max_range == 0)
        chosen.max_range = chosen.method == PLB_METHOD_PAPER ? 35 : 50;
    printed_energy printed;
    TRY(accept_printed_energy(context, &chosen, &printed));
    ray_histogram histogram;
    if (chosen.sensor && !histogram_of_sensor(chosen.sensor, &histogram))
        return FAIL(context, PLB_ERROR_ARGUMENT, "'%s' is not a known sensor", chosen.sensor);
    *detector = calloc(1, sizeof **detector);
    if (!*detector)
        return FAIL_MEMORY(context);
    (*detector)->context = context;
    (*detector)->options = chosen;
    (*detector)->printed = printed;
    (*detector)->view.map = map;
    (*detector)->has_named_sensor = chosen.sensor != NULL;
    if (chosen.sensor)
        lattice_from_histogram(&histogram, &(*detector)->plan);
    return PLB_OK;
}

void plb_change_detector_destroy(plb_change_detector *detector) {
    if (!detector)
        return;
    for (int which = 0; which < BUFFER_COUNT; which++)
        device_release(detector->context->dev, &detector->buffers[which]);
    map_view_release(detector->context, &detector->view);
    free(detector->labels.items);
    free(detector->fetched.items);
    free(detector);
}

static plb_status make_lattice(plb_change_detector *detector, plb_scan *scan, image_lattice *lattice) {
    if (!detector->has_named_sensor) {
        if (!scan->has_histogram) {
            scan_request_histogram(scan);
            TRY(scan_wait(scan));
        }
        lattice_from_histogram(&scan->histogram, &detector->plan);
    }
    int16_t *rows = BUFFER(detector, BUFFER_ROWS, int16_t, ELEVATION_BINS);
    device_upload(detector->context->dev, rows, detector->plan.row_of_bin, sizeof detector->plan.row_of_bin);
    *lattice = detector->plan.lattice;
    lattice->row_of_bin = rows;
    return PLB_OK;
}

/* The largest of three variances on the diagonal, from `first` on, as a standard deviation. */
static float largest_sigma(const double covariance[36], size_t first, double most) {
    double variance = 0;
    for (size_t k = first; k < first + 3; k++)
        variance = fmax(variance, covariance[7 * k]);
    return (float)fmin(sqrt(variance), most);
}

/* Queues the range images and the vegetation distance, and describes them in the job's scene. */
static plb_status make_images(plb_change_detector *detector, plb_scan *scan, const plb_pose_answer *where,
                              change_labels_job *job) {
    device *dev = detector->context->dev;
    change_scene *scene = &job->scene;
    image_lattice lattice;
    TRY(map_view_move(detector->context, &detector->view, &where->pose, scene->max_range + MAP_IMAGE_MARGIN));
    TRY(make_lattice(detector, scan, &lattice));
    scene->window = detector->view.window;
    scene->grid = lattice.grid;
    scene->T_window_sensor = map_view_motion(&detector->view, &where->pose);
    scene->surface_noise = (float)fmin(fmax(1.3 * where->rmse, 0.03), 0.3);
    scene->shift_sigma = largest_sigma(where->covariance, 0, 1);
    scene->rotation_sigma = largest_sigma(where->covariance, 3, 0.1);

    int pixels = grid_pixels(lattice.grid);
    scan_image_job seen = {scan->view,
                           scene->window,
                           scene->T_window_sensor,
                           lattice,
                           scene->max_range,
                           BUFFER(detector, BUFFER_POINT_PIXELS, int, scan->view.count),
                           BUFFER(detector, BUFFER_SCAN_IMAGE, uint64_t, pixels)};
    map_image_job mapped = {scene->window,
                            scene->as_printed ? LAYER_DETAIL : LAYER_SURFELS,
                            scene->T_window_sensor,
                            lattice,
                            scene->max_range + MAP_IMAGE_MARGIN,
                            BUFFER(detector, BUFFER_MAP_IMAGE, uint32_t, pixels)};
    vegetation_distance_job foliage = {lattice.grid, mapped.pixels,
                                       BUFFER(detector, BUFFER_VEGETATION, uint32_t, pixels)};
    device_scan_image(dev, &seen);
    device_map_image(dev, &mapped);
    device_vegetation_distance(dev, &foliage);
    job->pixel_of_point = seen.pixel_of_point;
    scene->scan_pixels = seen.pixels;
    scene->map_pixels = mapped.pixels;
    scene->vegetation = foliage.nearest;
    return PLB_OK;
}

static void minimize_energy(plb_change_detector *detector, change_labels_job *job) {
    int pixels = grid_pixels(job->scene.grid);
    change_energy_job energy = {job->scene, BUFFER(detector, BUFFER_COSTS, uint16_t, STATE_COUNT * pixels),
                                BUFFER(detector, BUFFER_WEIGHTS, uint16_t, FORWARD_DIRECTIONS * pixels),
                                BUFFER(detector, BUFFER_NOTES, uint8_t, pixels)};
    graph_cut_job cut = {job->scene.grid, STATE_COUNT, energy.costs, energy.weights,
                         BUFFER(detector, BUFFER_STATES, uint8_t, pixels)};
    device_change_energy(detector->context->dev, &energy);
    device_graph_cut(detector->context->dev, &cut);
    job->states = cut.labels;
    job->notes = energy.notes;
}

static void count_labels(plb_changes *changes) {
    uint32_t unchanged = 0;
    uint32_t ground = 0;
    uint32_t seasonal = 0;
    uint32_t changed = 0;
    for (size_t i = 0; changes->labels && i < changes->count; i++) {
        unchanged += changes->labels[i] == LABEL_UNCHANGED;
        ground += changes->labels[i] == LABEL_GROUND;
        seasonal += changes->labels[i] == LABEL_SEASONAL;
        changed += changes->labels[i] == LABEL_CHANGE;
    }
    changes->unchanged = unchanged;
    changes->ground = ground;
    changes->seasonal = seasonal;
    changes->changed = changed;
    changes->unknown = changes->count - unchanged - ground - seasonal - changed;
}

plb_status plb_change_detector_label(plb_change_detector *detector, plb_scan *scan,
                                     const plb_pose_answer *where, plb_changes *changes) {
    REQUIRE(detector ? detector->context : NULL, detector && scan && scan->context == detector->context);
    plb_context *context = detector->context;
    REQUIRE(context, is_sized(where) && is_sized(changes));
    plb_pose_answer pose = {.size = sizeof pose};
    sized_read(&pose, where);
    REQUIRE(context, pose_is_rigid(&pose.pose));
    pose.pose = pose_normalized(&pose.pose);
    double start = monotonic_milliseconds();
    detector->last_grid = (pixel_grid){0};
    detector->last.scan = NULL;
    bool needs_copy = context->backend != PLB_BACKEND_CPU; /* the CPU's buffer is the host's memory */
    if (!ARRAY_RESIZE(&detector->labels, needs_copy ? plb_scan_length(scan) : 0))
        return FAIL_MEMORY(context);

    scan_level(scan, &pose.pose);
    change_labels_job job = {.scene = {.scan = scan->view,
                                       .as_printed = detector->options.method == PLB_METHOD_PAPER,
                                       .max_range = (float)detector->options.max_range,
                                       .printed = detector->printed},
                             .labels = BUFFER(detector, BUFFER_LABELS, uint32_t, scan->view.count)};
    if (pose.status == PLB_POSE_OK) {
        TRY(make_images(detector, scan, &pose, &job));
        minimize_energy(detector, &job);
    }
    device_change_labels(context->dev, &job);
    device_download(context->dev, detector->labels.items, job.labels,
                    detector->labels.count * sizeof(uint32_t));
    TRY(scan_wait(scan));

    detector->last_grid = job.scene.grid;
    plb_changes ours = {.size = sizeof ours,
                        .labels = needs_copy ? detector->labels.items : job.labels,
                        .count = plb_scan_length(scan),
                        .image_width = job.scene.grid.width,
                        .image_height = job.scene.grid.height};
    count_labels(&ours);
    detector->last =
        (labelled_scan){scan, scan->filling, pose.status == PLB_POSE_OK, pose.pose, ours.changed};
    context_take_timings(context, ours.stage_ms);
    ours.total_ms = monotonic_milliseconds() - start;
    sized_write(changes, &ours);
    return PLB_OK;
}
