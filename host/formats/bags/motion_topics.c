#include "host/formats/bags/motion_topics.h"

#include "host/core/pose_math.h"
#include "host/formats/bags/frame_tree.h"
#include "host/formats/bags/stamps.h"

#define POSE_KINDS (KIND(MESSAGE_FIX) | KIND(MESSAGE_ODOMETRY) | KIND(MESSAGE_POSE) | KIND(MESSAGE_TRANSFORM))

typedef struct {
    ros_name frame; /* whose motion it is; empty if the messages do not say */
    ARRAY(plb_imu_sample) readings;
    fix_array fixes;
} topic_samples;

/* All topics of the wanted kinds are kept, since the choice can be made only at the end. */
typedef struct {
    ros_bag bag;
    const char *only; /* or NULL */
    ARRAY(topic_samples) topics;
    frame_tree frames;
} collection;

static void forget(void *user) {
    collection *all = user;
    for (size_t n = 0; n < all->topics.count; n++) {
        free(all->topics.items[n].readings.items);
        free(all->topics.items[n].fixes.items);
    }
    all->topics.count = 0;
    frame_tree_clear(&all->frames);
}

static plb_imu_sample take_imu(message_reader *reader, double time) {
    plb_imu_sample sample = {time};
    double unused[4 + 9]; /* an orientation, and covariances */
    take_doubles(reader, unused, COUNT_OF(unused));
    take_doubles(reader, sample.angular, 3);
    take_doubles(reader, unused, 9);
    take_doubles(reader, sample.acceleration, 3);
    return sample;
}

static plb_fix take_fix(message_reader *reader) {
    bool has_fix = (int8_t)bytes_number(&reader->bytes, 1) >= 0;
    double values[3];
    bytes_take(&reader->bytes,
               reader->is_cdr ? (reader->bytes.left - reader->total) % 2 + 2 : 2); /* the service */
    take_doubles(reader, values, COUNT_OF(values));
    has_fix =
        has_fix && fabs(values[0]) <= 90 && fabs(values[1]) <= 180 && (values[0] != 0 || values[1] != 0);
    bool has_height = fabs(values[2]) < MAX_COORDINATE;
    plb_fix fix = fix_of_angles((double[]){has_fix ? values[1] : NAN, values[0], has_height ? values[2] : 0},
                                0, 0, NAN);
    fix.lacks_height = !has_height;
    return fix;
}

static plb_status collect(void *user, const ros_bag *bag, const bag_message *message) {
    collection *all = user;
    const bag_topic *topic = &bag->topics.items[message->topic];
    if (topic->kind == MESSAGE_TF)
        return frame_tree_add(&all->frames, bag, message);
    while (all->topics.count <= (size_t)message->topic)
        if (!ARRAY_PUSH(&all->topics, (topic_samples){0}))
            return FAIL_MEMORY(bag->errors);
    if (all->only && !ros_names_equal(all->only, topic->name.text))
        return PLB_OK;
    topic_samples *own = &all->topics.items[message->topic];
    message_reader reader = message_begin(bag, message);
    message_header header = take_header(&reader);
    timed_fix entry = {stamp_or_log_time(header.stamp, message->log_time)};
    if (topic->kind == MESSAGE_ODOMETRY || topic->kind == MESSAGE_TRANSFORM)
        header.frame = bytes_text(take_array(&reader)); /* the child's */
    if (topic->kind != MESSAGE_POSE && !own->frame.text[0])
        own->frame = ros_name_of(header.frame);
    if (topic->kind == MESSAGE_IMU) {
        plb_imu_sample sample = take_imu(&reader, entry.time);
        return reader.bytes.failed || ARRAY_PUSH(&own->readings, sample) ? PLB_OK : FAIL_MEMORY(bag->errors);
    }
    plb_pose pose = topic->kind == MESSAGE_FIX ? pose_identity() : take_pose(&reader);
    entry.fix = topic->kind == MESSAGE_FIX ? take_fix(&reader) : fix_of_pose(&pose);
    return reader.bytes.failed || !pose_is_rigid(&entry.fix.pose) || ARRAY_PUSH(&own->fixes, entry)
               ? PLB_OK
               : FAIL_MEMORY(bag->errors);
}

static plb_status collect_all(collection *all, plb_context *errors, topic_request request, unsigned kinds) {
    all->only = request.topic;
    TRY(bag_open(&all->bag, errors, request.path, kinds | KIND(MESSAGE_TF)));
    return bag_visit(&all->bag, (bag_visitor){collect, forget, all});
}

static plb_status end_collection(collection *all, plb_status status) {
    forget(all);
    free(all->topics.items);
    bag_close(&all->bag);
    return status;
}

static bool has_imu(const bag_topic *topic) {
    return topic->kind == MESSAGE_IMU;
}

plb_status bag_read_imu(plb_context *errors, topic_request request, imu_readings *imu) {
    collection all = {0};
    int topic = -1;
    plb_status status = collect_all(&all, errors, request, KIND(MESSAGE_IMU));
    if (status == PLB_OK)
        status = bag_choose_topic(&all.bag, has_imu, request.topic, "sensor_msgs/Imu", "--imu-topic", &topic);
    if (status == PLB_OK && topic >= 0) {
        topic_samples *own = &all.topics.items[topic];
        *imu = (imu_readings){{own->readings.items, own->readings.count, own->readings.capacity}};
        own->readings.items = NULL;
        imu->has_mount =
            frame_tree_fixed(&all.frames, request.scan_frame, own->frame.text, &imu->T_sensor_imu);
    }
    return end_collection(&all, status);
}

static bool has_fixes(const bag_topic *topic) {
    return topic->kind == MESSAGE_FIX;
}

static bool has_odometry(const bag_topic *topic) {
    return topic->kind == MESSAGE_ODOMETRY;
}

static bool has_poses(const bag_topic *topic) {
    return KIND(topic->kind) & POSE_KINDS;
}

static bool has_poses_or_tf(const bag_topic *topic) {
    return has_poses(topic) || (topic->kind == MESSAGE_TF && !path_ends_with(topic->name.text, "tf_static"));
}

static plb_status choose_poses(const ros_bag *bag, const char *name, pose_preference preference, int *topic) {
    bool is_wheels = preference == POSES_OF_WHEELS;
    const char *what = is_wheels ? "nav_msgs/Odometry" : "poses or fixes";
    const char *flag = is_wheels ? "--wheel-topic" : "--pose-topic";
    *topic = -1;
    if (!name && preference != POSES_OF_ANY_KIND)
        TRY(bag_choose_topic(bag, is_wheels ? has_odometry : has_fixes, NULL, what, flag, topic));
    if (!name && !is_wheels && *topic < 0)
        TRY(bag_choose_topic(bag, has_poses, NULL, what, flag, topic));
    if (*topic < 0 && (name || !is_wheels))
        TRY(bag_choose_topic(bag, has_poses_or_tf, name, what, flag, topic));
    return *topic < 0 ? bag_refuse_for_want(bag, what) : PLB_OK;
}

/* They are the lidar's own poses if its frame is known, and else the vehicle's. */
static plb_status take_tf(plb_pose_file *file, collection *all, const char *scan_frame) {
    wheel_array poses = {0};
    plb_status status =
        frame_tree_follow(&all->frames, &all->bag, *scan_frame ? scan_frame : "base_link", &poses);
    for (size_t n = 0; n < poses.count && status == PLB_OK; n++)
        status =
            pose_file_add(file, n + 1, (timed_fix){poses.items[n].time, fix_of_pose(&poses.items[n].pose)});
    free(poses.items);
    return status;
}

/* An antenna's frame may be turned any way, but its fixes get the vehicle's heading. */
static void find_mount(plb_pose_file *file, const collection *all, const topic_samples *own,
                       const char *scan_frame) {
    plb_pose antenna;
    if (own->frame.text[0] && !file->is_geographic) {
        file->has_mount = frame_tree_fixed(&all->frames, own->frame.text, scan_frame, &file->mount);
        return;
    }
    file->has_mount = frame_tree_mount(&all->frames, scan_frame, &file->mount);
    if (file->has_mount && !file->is_geographic)
        pose_file_warn(file, "its poses do not say whose they are, and are taken as the vehicle's; --mount "
                             "0,0,0,0,0,0 makes them the lidar's");
    if (file->has_mount && file->is_geographic && frame_tree_mount(&all->frames, own->frame.text, &antenna))
        for (int k = 3; k < 12; k += 4)
            file->mount.m[k] -= antenna.m[k];
}

static plb_status take_poses(plb_pose_file *file, collection *all, topic_request request,
                             pose_preference preference) {
    int topic;
    TRY(choose_poses(&all->bag, request.topic, preference, &topic));
    file->has_times = true;
    if (all->bag.topics.items[topic].kind == MESSAGE_TF)
        return take_tf(file, all, request.scan_frame);
    topic_samples *own = &all->topics.items[topic];
    file->is_geographic = has_fixes(&all->bag.topics.items[topic]);
    if (!own->fixes.count)
        return POSES_REFUSE(file, "%s", "all messages on its topic of poses are damaged");
    qsort(own->fixes.items, own->fixes.count, sizeof *own->fixes.items, compare_doubles);
    for (size_t n = 0; n < own->fixes.count; n++)
        TRY(pose_file_add(file, n + 1, own->fixes.items[n]));
    pose_file_fill_heights(file);
    find_mount(file, all, own, request.scan_frame);
    return PLB_OK;
}

plb_status bag_read_poses(plb_pose_file *file, topic_request request, pose_preference preference) {
    collection all = {.frames.keeps_motion = !request.topic || path_ends_with(request.topic, "tf")};
    plb_status status = collect_all(&all, file->context, request, POSE_KINDS);
    return end_collection(&all, status == PLB_OK ? take_poses(file, &all, request, preference) : status);
}
