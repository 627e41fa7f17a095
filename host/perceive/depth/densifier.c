/* From windows of points to frames of dense depth. */
#include "host/core/pose_math.h"
#include "host/perceive/depth/network.h"
#include "host/perceive/depth/windows.h"
#include "kernels/depth/surfaces.h"
#include "kernels/runtime/cpu_device.h"

enum {
    PIXELS = PLB_DEPTH_SIDE * PLB_DEPTH_SIDE
};

_Static_assert(PLB_DEPTH_CHANNELS == DEPTH_CHANNELS && PLB_DEPTH_CANDIDATES == DEPTH_CANDIDATES,
               "the public sizes are the stages'");

typedef struct {
    depth_window window; /* its points are on the device */
    device_buffer points, ranges, surfaces;
} held_window;

struct plb_densifier {
    plb_context *context;
    plb_densify_mode mode;
    depth_head head;
    plb_depth_network *network; /* NULL in the modes for training */
    window_cutter cutter;
    held_window held[DEPTH_WINDOWS]; /* the newest first */
    int held_count;
    size_t frames;
    device_buffer moved, features, candidates, dense;
    float *images; /* on the host: measured, then dense or the inputs */
    plb_depth_callback on_frame;
    void *user;
};

void plb_densifier_options_init(plb_densifier_options *options, size_t size) {
    sized_init(options, size, &(plb_densifier_options){.precision = PLB_PRECISION_AUTO}, sizeof *options);
}

int plb_depth_direction(int row, int column, float direction[3]) {
    if (min_int(row, column) < 0 || max_int(row, column) >= PLB_DEPTH_SIDE)
        return 0;
    vec3 along = depth_direction(PLB_DEPTH_SIDE, row, column);
    if (direction)
        memcpy(direction, &along, sizeof along);
    return depth_eccentricity(PLB_DEPTH_SIDE, row, column) <= 1;
}

/* The window as the sensor would have seen it from `viewpoint`, or from its own middle. */
static void project(device *dev, const depth_window *window, const plb_pose *viewpoint, float *ranges) {
    plb_pose relative = pose_identity();
    if (viewpoint) {
        relative = plb_pose_inverse(viewpoint);
        relative = plb_pose_compose(&relative, &window->pose);
    }
    device_depth_image(dev, &(depth_image_job){PLB_DEPTH_SIDE, window->count, window->points, window->moving,
                                               pose_as_motion(&relative), ranges});
}

static void hold(plb_densifier *densifier, const depth_window *window) {
    device *dev = densifier->context->dev;
    held_window *newest = densifier->held;
    held_window oldest = newest[DEPTH_WINDOWS - 1];
    memmove(newest + 1, newest, (DEPTH_WINDOWS - 1) * sizeof *newest);
    *newest = oldest;
    densifier->held_count = window->starts_afresh ? 1 : min_int(densifier->held_count + 1, DEPTH_WINDOWS);
    depth_point *points = DEVICE_ARRAY(dev, &newest->points, depth_point, window->count);
    float *ranges = DEVICE_ARRAY(dev, &newest->ranges, float, PIXELS);
    depth_surfaces *surfaces = DEVICE_ARRAY(dev, &newest->surfaces, depth_surfaces, PIXELS);
    device_upload(dev, points, window->points, sizeof *points * (size_t)window->count);
    newest->window = *window;
    newest->window.points = points;
    project(dev, &newest->window, NULL, ranges);
    device_depth_surfaces(dev, &(depth_surfaces_job){PLB_DEPTH_SIDE, ranges, surfaces});
}

/* The network's input for the window of that age, from it and the older ones that are held. */
static void prepare(plb_densifier *densifier, int age) {
    device *dev = densifier->context->dev;
    const held_window *own = &densifier->held[age];
    depth_features_job job = {
        PLB_DEPTH_SIDE,
        densifier->head,
        own->ranges.data,
        own->surfaces.data,
        densifier->held_count - age - 1,
        .features = DEVICE_ARRAY(dev, &densifier->features, float, DEPTH_CHANNELS *PIXELS),
        .candidates = DEVICE_ARRAY(dev, &densifier->candidates, float, DEPTH_CANDIDATES *PIXELS)};
    for (int n = 0; n < job.older_count; n++) {
        const held_window *older = own + 1 + n;
        job.older[n] = older->ranges.data;
        if (!own->window.has_pose || !older->window.has_pose)
            continue;
        float *moved = DEVICE_ARRAY(dev, &densifier->moved, float, (DEPTH_WINDOWS - 1) * PIXELS);
        if (!moved)
            return;
        project(dev, &older->window, &own->window.pose, moved + (ptrdiff_t)n * PIXELS);
        job.older[n] = moved + (ptrdiff_t)n * PIXELS;
    }
    device_depth_features(dev, &job);
}

static void complete(plb_densifier *densifier, plb_depth_frame *frame) {
    device *dev = densifier->context->dev;
    bool streams = densifier->mode == PLB_DENSIFY_STREAMING;
    const float *outputs = NULL;
    if (!streams || densifier->held_count == 1)
        plb_depth_network_reset(densifier->network);
    for (int age = streams ? 0 : densifier->held_count - 1; age >= 0; age--) {
        prepare(densifier, age);
        outputs = network_step(densifier->network, densifier->features.data, age == 0);
    }
    float *dense = DEVICE_ARRAY(dev, &densifier->dense, float, PIXELS);
    device_depth_choice(dev,
                        &(depth_choice_job){PLB_DEPTH_SIDE, densifier->head, densifier->held->ranges.data,
                                            densifier->candidates.data, outputs, dense});
    device_download(dev, densifier->images + PIXELS, dense, sizeof(float) * PIXELS);
    frame->dense = densifier->images + PIXELS;
}

static void give_inputs(plb_densifier *densifier, plb_depth_frame *frame) {
    device *dev = densifier->context->dev;
    float *features = densifier->images + PIXELS;
    float *candidates = features + (ptrdiff_t)DEPTH_CHANNELS * PIXELS;
    prepare(densifier, 0);
    device_download(dev, features, densifier->features.data, sizeof(float) * DEPTH_CHANNELS * PIXELS);
    device_download(dev, candidates, densifier->candidates.data, sizeof(float) * DEPTH_CANDIDATES * PIXELS);
    frame->features = features;
    frame->candidates = candidates;
}

static plb_status make_frame(void *user, const depth_window *window) {
    plb_densifier *densifier = user;
    double start = monotonic_milliseconds();
    plb_depth_frame frame = {sizeof frame,
                             densifier->frames,
                             window->time,
                             .has_pose = window->has_pose,
                             window->pose,
                             densifier->images,
                             .points = (size_t)window->count};
    context_take_timings(densifier->context, frame.stage_ms); /* those of other objects */
    hold(densifier, window);
    frame.windows = densifier->held_count;
    (densifier->network ? complete : give_inputs)(densifier, &frame);
    device_download(densifier->context->dev, densifier->images, densifier->held->ranges.data,
                    sizeof(float) * PIXELS);
    plb_status status = context_wait(densifier->context);
    if (status != PLB_OK) {
        densifier->held_count = 0;
        return status;
    }
    for (int pixel = 0; pixel < PIXELS; pixel++) {
        densifier->images[pixel] = densifier->images[pixel] < FAR_AWAY ? densifier->images[pixel] : 0;
        frame.measured_pixels += densifier->images[pixel] > 0;
        frame.dense_pixels += frame.dense && frame.dense[pixel] > 0;
    }
    densifier->frames++;
    context_take_timings(densifier->context, frame.stage_ms);
    frame.total_ms = monotonic_milliseconds() - start;
    return densifier->on_frame(densifier->user, &frame);
}

static plb_status create_buffers(plb_densifier *densifier, const plb_densifier_options *options) {
    bool trains = options->mode >= PLB_DENSIFY_INPUTS;
    densifier->images = malloc(sizeof(float) * PIXELS * (trains ? 1 + DEPTH_CHANNELS + DEPTH_CANDIDATES : 2));
    if (!densifier->images)
        return FAIL_MEMORY(densifier->context);
    densifier->head = options->mode == PLB_DENSIFY_PAPER_INPUTS ? HEAD_SIGMOID : HEAD_CHOICE;
    if (trains)
        return PLB_OK;
    TRY(plb_depth_network_create(densifier->context, options, PLB_DEPTH_SIDE, PLB_DEPTH_SIDE,
                                 &densifier->network));
    densifier->head = network_head(densifier->network);
    return PLB_OK;
}

plb_status plb_densifier_create(plb_context *context, const plb_densifier_options *options,
                                plb_densifier **densifier) {
    REQUIRE(context, context && context->dev && is_null_or_sized(options) && densifier);
    *densifier = NULL;
    plb_densifier_options chosen = {sizeof chosen, .precision = PLB_PRECISION_AUTO};
    sized_read(&chosen, options);
    REQUIRE(context, (unsigned)chosen.mode <= PLB_DENSIFY_PAPER_INPUTS);
    plb_densifier *made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(context);
    *made = (plb_densifier){context, chosen.mode, .cutter = {context, make_frame, made}};
    plb_status status = create_buffers(made, &chosen);
    if (status == PLB_OK)
        *densifier = made;
    else
        plb_densifier_destroy(made);
    return status;
}

void plb_densifier_destroy(plb_densifier *densifier) {
    if (!densifier)
        return;
    device *dev = densifier->context->dev;
    for (held_window *held = densifier->held; held < densifier->held + DEPTH_WINDOWS; held++) {
        device_release(dev, &held->points);
        device_release(dev, &held->ranges);
        device_release(dev, &held->surfaces);
    }
    device_release(dev, &densifier->moved);
    device_release(dev, &densifier->features);
    device_release(dev, &densifier->candidates);
    device_release(dev, &densifier->dense);
    plb_depth_network_destroy(densifier->network);
    cutter_free(&densifier->cutter);
    free(densifier->images);
    free(densifier);
}

plb_status plb_densifier_push(plb_densifier *densifier, const plb_depth_scan *scan,
                              plb_depth_callback on_frame, void *user) {
    REQUIRE(densifier ? densifier->context : NULL, densifier && is_sized(scan) && on_frame);
    plb_depth_scan ours;
    plb_depth_scan_init(&ours, sizeof ours);
    sized_read(&ours, scan);
    densifier->on_frame = on_frame;
    densifier->user = user;
    return cutter_push(&densifier->cutter, &ours);
}

plb_status plb_densifier_finish(plb_densifier *densifier, plb_depth_callback on_frame, void *user) {
    REQUIRE(densifier ? densifier->context : NULL, densifier && on_frame);
    densifier->on_frame = on_frame;
    densifier->user = user;
    return cutter_finish(&densifier->cutter);
}
