/* plumbline-ros: tracks a vehicle in a prior map, as a ROS 2 node. */
#include <math.h>
#include <rcl/logging.h>
#include <rcl/logging_rosout.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "host/apps/ros/node.h"
#include "host/apps/wait_policy.h"

#define DIAGNOSTICS_PERIOD 1.0 /* seconds, while no clouds come */

enum {
    EXIT_WRONG_CALL = 2,
    LONGEST_WAIT_MS = 200 /* between looks for a signal */
};

static const char usage[] =
    "Usage: plumbline-ros MAP [--ros-args -r points:=TOPIC -p NAME:=VALUE --params-file FILE ...]\n\n"
    "Tracks a vehicle in a prior map. It takes points, imu, odom, fix, initialpose and tf, and gives pose,\n"
    "tf, labelled_points, changed_points, map_points and diagnostics. docs/ros.md lists the parameters.\n";

static volatile sig_atomic_t interrupted;

static void note_interruption(int signal_number) {
    interrupted = signal_number;
}

static bool start_ros(ros_node *own, int argc, char **argv) {
    rcl_allocator_t allocator = rcl_get_default_allocator();
    rcl_init_options_t options = rcl_get_zero_initialized_init_options();
    if (!rcl_succeeds(rcl_init_options_init(&options, allocator), "starting ROS"))
        return false;
    bool has_started =
        rcl_succeeds(rcl_init(argc, (const char *const *)argv, &options, &own->ros), "starting ROS");
    rcl_node_options_t node_options = rcl_node_get_default_options();
    return rcl_succeeds(rcl_init_options_fini(&options), "starting ROS") && has_started &&
           rcl_succeeds(rcl_logging_configure(&own->ros.global_arguments, &allocator), "starting the log") &&
           rcl_succeeds(rcl_node_init(&own->node, "plumbline", "", &own->ros, &node_options),
                        "making the node") &&
           (!rcl_logging_rosout_enabled() ||
            rcl_succeeds(rcl_logging_rosout_init_publisher_for_node(&own->node), "/rosout"));
}

static void stop_ros(ros_node *own) {
    if (own->node.impl) {
        topics_close(own);
        if (rcl_logging_rosout_enabled())
            rcl_succeeds(rcl_logging_rosout_fini_publisher_for_node(&own->node), "/rosout");
        rcl_succeeds(rcl_node_fini(&own->node), "ending the node");
    }
    if (rcl_context_is_valid(&own->ros)) {
        rcl_succeeds(rcl_shutdown(&own->ros), "ending ROS");
        rcl_succeeds(rcl_logging_fini(), "ending the log");
        rcl_succeeds(rcl_context_fini(&own->ros), "ending ROS");
    }
}

/* The map is the one word that is not for ROS, or else a parameter. */
static bool read_call(ros_node *own, char **argv, plb_backend *backend) {
    static const char *const backends[] = {"auto", "cpu", "cuda"};
    node_settings *settings = &own->settings;
    if (!settings_read(&own->node, settings))
        return false;
    int count = 0;
    const char **words = NULL;
    if (!rcl_succeeds(rcl_remove_ros_arguments((const char *const *)argv, &own->ros.global_arguments,
                                               rcl_get_default_allocator(), &count, &words),
                      "reading the arguments"))
        return false;
    if (count == 2)
        snprintf(settings->map.text, sizeof settings->map.text, "%s", words[1]);
    free((void *)words);
    if (count > 2 || !settings->map.text[0]) {
        fputs(usage, stderr);
        return false;
    }
    for (*backend = PLB_BACKEND_AUTO; *backend <= PLB_BACKEND_CUDA; ++*backend)
        if (strcmp(settings->backend.text, backends[*backend]) == 0)
            return true;
    LOG(&own->node, ERROR, "the parameter backend takes auto, cpu or cuda");
    return false;
}

static bool start_engine(ros_node *own, plb_backend backend) {
    const node_settings *settings = &own->settings;
    plb_scan_options scanning;
    plb_scan_options_init(&scanning, sizeof scanning);
    scanning.finds_body = settings->min_range < 0;
    scanning.min_range = scanning.finds_body ? scanning.min_range : settings->min_range;
    own->answer.size = sizeof own->answer;
    own->start = settings->initial_pose;
    own->start_time = NAN;
    if (plb_context_create(
            &(plb_context_options){sizeof(plb_context_options), backend, (int)settings->threads},
            &own->context) != PLB_OK ||
        plb_map_open(own->context, settings->map.text, &own->map) != PLB_OK ||
        plb_cloud_create(own->context, &own->cloud) != PLB_OK ||
        plb_scan_create(own->context, &scanning, &own->scan) != PLB_OK ||
        plb_change_detector_create(own->context, own->map, &settings->labelling, &own->detector) != PLB_OK ||
        plb_frame_tree_create(own->context, &own->mounts) != PLB_OK ||
        (plb_map_crs(own->map) && plb_fix_log_create(own->context, own->map, &own->fixes) != PLB_OK) ||
        !track_restart(own)) {
        LOG(&own->node, ERROR, "%s", plb_context_message(own->context));
        return false;
    }
    if (plb_context_fallback_reason(own->context))
        LOG(&own->node, INFO, "using the CPU, not CUDA: %s", plb_context_fallback_reason(own->context));
    return true;
}

static void stop_engine(ros_node *own) {
    plb_tracker_destroy(own->track.tracker);
    plb_motion_log_destroy(own->track.motion);
    plb_fix_log_destroy(own->fixes);
    plb_frame_tree_destroy(own->mounts);
    plb_change_detector_destroy(own->detector);
    plb_scan_destroy(own->scan);
    plb_cloud_destroy(own->cloud);
    plb_map_close(own->map);
    plb_context_destroy(own->context);
    free(own->records);
}

static bool spin_once(ros_node *own, rcl_wait_set_t *waiting) {
    bool is_set = rcl_succeeds(rcl_wait_set_clear(waiting), "waiting") &&
                  rcl_succeeds(rcl_wait_set_add_guard_condition(
                                   waiting, rcl_node_get_graph_guard_condition(&own->node), NULL),
                               "waiting");
    for (input_topic topic = 0; is_set && topic < INPUTS; topic++)
        is_set = !own->inputs[topic].impl ||
                 rcl_succeeds(rcl_wait_set_add_subscription(waiting, &own->inputs[topic], NULL), "waiting");
    rcl_ret_t result = is_set ? rcl_wait(waiting, RCL_MS_TO_NS((int64_t)LONGEST_WAIT_MS)) : RCL_RET_OK;
    if (!is_set || (result != RCL_RET_TIMEOUT && !rcl_succeeds(result, "waiting")))
        return false;
    topics_take_all(own);
    if (steady_seconds() > own->diagnosed_at + DIAGNOSTICS_PERIOD)
        publish_diagnostics(own);
    return (result == RCL_RET_OK && !waiting->guard_conditions[0]) || topics_match_publishers(own);
}

static bool spin(ros_node *own) {
    rcl_wait_set_t waiting = rcl_get_zero_initialized_wait_set();
    bool is_sound = rcl_succeeds(
        rcl_wait_set_init(&waiting, INPUTS, 1, 0, 0, 0, 0, &own->ros, rcl_get_default_allocator()),
        "waiting");
    LOG(&own->node, INFO, "waiting for %s, on %s", rcl_subscription_get_topic_name(&own->inputs[IN_POINTS]),
        plb_context_description(own->context));
    while (is_sound && !interrupted)
        is_sound = spin_once(own, &waiting);
    return rcl_succeeds(rcl_wait_set_fini(&waiting), "waiting") && is_sound;
}

int main(int argc, char **argv) {
    if (argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0)) {
        fputs(usage, stdout);
        return EXIT_SUCCESS;
    }
    restart_with_sleeping_threads(argv);
    struct sigaction handler = {.sa_handler = note_interruption, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &handler, NULL);
    sigaction(SIGTERM, &handler, NULL);
    static ros_node own;
    plb_backend backend = PLB_BACKEND_AUTO;
    int status = !start_ros(&own, argc, argv)       ? EXIT_FAILURE
                 : !read_call(&own, argv, &backend) ? EXIT_WRONG_CALL
                 : start_engine(&own, backend) && topics_open(&own) && publish_map(&own) && spin(&own)
                     ? EXIT_SUCCESS
                     : EXIT_FAILURE;
    stop_engine(&own);
    stop_ros(&own);
    return status;
}
