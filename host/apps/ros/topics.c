/* Subscriptions and publishers, and their qualities of service. */
#include <rcl/graph.h>
#include <rmw/serialized_message.h>

#include "host/apps/ros/node.h"

#define TYPE(package, name) \
    ROSIDL_TYPESUPPORT_INTERFACE__MESSAGE_SYMBOL_NAME(rosidl_typesupport_c, package, msg, name)

enum {
    WAITING_READINGS = 2000, /* enough for a search of the whole map */
    WAITING_CLOUDS = 1       /* older ones are dropped, so that latency cannot grow */
};

typedef const rosidl_message_type_support_t *(*type_getter)(void);

/* Defines a function that takes one message of that type, and says whether there was one. */
#define DEFINE_TAKER(package, name)                                                                    \
    static bool take_##name(ros_node *own, input_topic topic, void (*use)(ros_node *, const void *)) { \
        package##__msg__##name message;                                                                \
        if (!package##__msg__##name##__init(&message))                                                 \
            return false;                                                                              \
        bool was_taken = rcl_take(&own->inputs[topic], &message, NULL, NULL) == RCL_RET_OK;            \
        if (was_taken)                                                                                 \
            use(own, &message);                                                                        \
        package##__msg__##name##__fini(&message);                                                      \
        return was_taken;                                                                              \
    }

DEFINE_TAKER(rosgraph_msgs, Clock)
DEFINE_TAKER(tf2_msgs, TFMessage)
DEFINE_TAKER(nav_msgs, Odometry)
DEFINE_TAKER(sensor_msgs, Imu)
DEFINE_TAKER(sensor_msgs, NavSatFix)
DEFINE_TAKER(geometry_msgs, PoseWithCovarianceStamped)

static const struct {
    const char *name;
    type_getter type;
    size_t depth;
    bool (*take)(ros_node *, input_topic, void (*)(ros_node *, const void *));
    void (*use)(ros_node *, const void *);
} inputs[INPUTS] = {
    [IN_CLOCK] = {"/clock", TYPE(rosgraph_msgs, Clock), 1, take_Clock, on_clock},
    [IN_TF_STATIC] = {"/tf_static", TYPE(tf2_msgs, TFMessage), 100, take_TFMessage, on_tf_static},
    [IN_ODOM] = {"odom", TYPE(nav_msgs, Odometry), WAITING_READINGS, take_Odometry, on_odom},
    [IN_TF] = {"/tf", TYPE(tf2_msgs, TFMessage), WAITING_READINGS, take_TFMessage, on_tf},
    [IN_IMU] = {"imu", TYPE(sensor_msgs, Imu), WAITING_READINGS, take_Imu, on_imu},
    [IN_FIX] = {"fix", TYPE(sensor_msgs, NavSatFix), 100, take_NavSatFix, on_fix},
    [IN_INITIAL_POSE] = {"initialpose", TYPE(geometry_msgs, PoseWithCovarianceStamped), 1,
                         take_PoseWithCovarianceStamped, on_initial_pose},
    [IN_POINTS] = {"points", TYPE(sensor_msgs, PointCloud2), WAITING_CLOUDS}};

/* All are reliable, which serves subscribers of either kind. */
static const struct {
    const char *name;
    type_getter type;
    size_t depth;
    bool is_latched;
} outputs[OUTPUTS] = {[OUT_POSE] = {"pose", TYPE(geometry_msgs, PoseWithCovarianceStamped), 10},
                      [OUT_TF] = {"/tf", TYPE(tf2_msgs, TFMessage), 100},
                      [OUT_TF_STATIC] = {"/tf_static", TYPE(tf2_msgs, TFMessage), 1, true},
                      [OUT_LABELLED] = {"labelled_points", TYPE(sensor_msgs, PointCloud2), 1},
                      [OUT_CHANGED] = {"changed_points", TYPE(sensor_msgs, PointCloud2), 1},
                      [OUT_MAP] = {"map_points", TYPE(sensor_msgs, PointCloud2), 1, true},
                      [OUT_DIAGNOSTICS] = {"/diagnostics", TYPE(diagnostic_msgs, DiagnosticArray), 10}};

static bool subscribe(ros_node *own, input_topic topic, bool is_reliable) {
    rcl_subscription_options_t options = rcl_subscription_get_default_options();
    options.qos.depth = inputs[topic].depth;
    options.qos.reliability =
        is_reliable ? RMW_QOS_POLICY_RELIABILITY_RELIABLE : RMW_QOS_POLICY_RELIABILITY_BEST_EFFORT;
    if (topic == IN_TF_STATIC)
        options.qos.durability = RMW_QOS_POLICY_DURABILITY_TRANSIENT_LOCAL;
    own->is_reliable[topic] = is_reliable;
    own->inputs[topic] = rcl_get_zero_initialized_subscription();
    return rcl_succeeds(rcl_subscription_init(&own->inputs[topic], &own->node, inputs[topic].type(),
                                              inputs[topic].name, &options),
                        inputs[topic].name);
}

bool topics_open(ros_node *own) {
    rcl_allocator_t allocator = rcl_get_default_allocator();
    if (!rcl_succeeds(rmw_serialized_message_init(&own->cloud_bytes, 0, &allocator), "making a buffer"))
        return false;
    for (output_topic topic = 0; topic < OUTPUTS; topic++) {
        rcl_publisher_options_t options = rcl_publisher_get_default_options();
        options.qos.depth = outputs[topic].depth;
        if (outputs[topic].is_latched)
            options.qos.durability = RMW_QOS_POLICY_DURABILITY_TRANSIENT_LOCAL;
        if (!rcl_succeeds(rcl_publisher_init(&own->outputs[topic], &own->node, outputs[topic].type(),
                                             outputs[topic].name, &options),
                          outputs[topic].name))
            return false;
    }
    for (input_topic topic = 0; topic < INPUTS; topic++)
        if ((topic != IN_CLOCK || own->settings.use_sim_time) && !subscribe(own, topic, true))
            return false;
    return true;
}

void topics_close(ros_node *own) {
    for (input_topic topic = 0; topic < INPUTS; topic++)
        if (own->inputs[topic].impl)
            rcl_succeeds(rcl_subscription_fini(&own->inputs[topic], &own->node), inputs[topic].name);
    for (output_topic topic = 0; topic < OUTPUTS; topic++)
        if (own->outputs[topic].impl)
            rcl_succeeds(rcl_publisher_fini(&own->outputs[topic], &own->node), outputs[topic].name);
    if (own->cloud_bytes.buffer)
        rcl_succeeds(rmw_serialized_message_fini(&own->cloud_bytes), "freeing a buffer");
}

/* A best-effort subscriber loses most large clouds, and a reliable one hears no best-effort publisher. */
static bool wants_reliable(const ros_node *own, input_topic topic) {
    rcl_allocator_t allocator = rcl_get_default_allocator();
    rcl_topic_endpoint_info_array_t found = rcl_get_zero_initialized_topic_endpoint_info_array();
    const char *name = rcl_subscription_get_topic_name(&own->inputs[topic]);
    if (!rcl_succeeds(rcl_get_publishers_info_by_topic(&own->node, &allocator, name, false, &found), name))
        return own->is_reliable[topic];
    bool are_reliable = found.size || own->is_reliable[topic];
    for (size_t n = 0; n < found.size; n++)
        are_reliable = are_reliable &&
                       found.info_array[n].qos_profile.reliability != RMW_QOS_POLICY_RELIABILITY_BEST_EFFORT;
    rcl_succeeds(rcl_topic_endpoint_info_array_fini(&found, &allocator), name);
    return are_reliable;
}

bool topics_match_publishers(ros_node *own) {
    for (input_topic topic = 0; topic < INPUTS; topic++) {
        if (!own->inputs[topic].impl || topic == IN_TF_STATIC ||
            wants_reliable(own, topic) == own->is_reliable[topic])
            continue;
        if (!rcl_succeeds(rcl_subscription_fini(&own->inputs[topic], &own->node), inputs[topic].name) ||
            !subscribe(own, topic, !own->is_reliable[topic]))
            return false;
        LOG(&own->node, INFO, "%s is now taken %s, as it is published",
            rcl_subscription_get_topic_name(&own->inputs[topic]),
            own->is_reliable[topic] ? "reliably" : "with best effort");
    }
    return true;
}

/* Publishers number their messages, so those that were dropped show. */
static void take_cloud(ros_node *own) {
    rmw_message_info_t about = rmw_get_zero_initialized_message_info();
    if (rcl_take_serialized_message(&own->inputs[IN_POINTS], &own->cloud_bytes, &about, NULL) != RCL_RET_OK)
        return;
    uint64_t number = about.publication_sequence_number;
    if (own->clouds++ && number > own->cloud_number && number != RMW_MESSAGE_INFO_SEQUENCE_NUMBER_UNSUPPORTED)
        own->dropped_clouds += number - own->cloud_number - 1;
    own->cloud_number = number;
    on_points(own, about.received_timestamp ? 1e-9 * (double)about.received_timestamp : system_seconds());
}

void topics_take_all(ros_node *own) {
    for (input_topic topic = 0; topic < IN_POINTS; topic++)
        for (size_t n = 0; n < inputs[topic].depth && own->inputs[topic].impl; n++)
            if (!inputs[topic].take(own, topic, inputs[topic].use))
                break;
    take_cloud(own);
    rcl_reset_error();
}

bool has_subscribers(const ros_node *own, output_topic topic) {
    size_t count = 0;
    return rcl_succeeds(rcl_publisher_get_subscription_count(&own->outputs[topic], &count),
                        outputs[topic].name) &&
           count > 0;
}

void publish(const ros_node *own, output_topic topic, const void *message) {
    rcl_succeeds(rcl_publish(&own->outputs[topic], message, NULL), outputs[topic].name);
}
