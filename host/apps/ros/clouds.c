/* The clouds that go out: the map, and a scan's labels. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/apps/ros/node.h"

#define FARTHEST_FLOAT 1e4 /* metres; beyond it, floats and RViz lose millimetres */

typedef struct {
    float position[3];
    uint32_t label;
} labelled_point;

static labelled_point *reserve_points(ros_node *own, size_t count) {
    if (count < own->record_capacity)
        return own->records;
    free(own->records);
    own->records = malloc((count + count / 4 + 1) * sizeof(labelled_point));
    own->record_capacity = own->records ? count + count / 4 + 1 : 0;
    return own->records;
}

static void publish_points(const ros_node *own, output_topic topic, ros_time stamp, const char *frame,
                           labelled_point *points, size_t count, bool is_dense) {
    static const char *const names[] = {"x", "y", "z", "label"};
    sensor_msgs__msg__PointField fields[4];
    for (uint32_t n = 0; n < 4; n++)
        fields[n] = (sensor_msgs__msg__PointField){
            string_view(names[n]), 4 * n,
            n < 3 ? sensor_msgs__msg__PointField__FLOAT32 : sensor_msgs__msg__PointField__UINT32, 1};
    size_t bytes = count * sizeof *points;
    publish(own, topic,
            &(sensor_msgs__msg__PointCloud2){.header = {stamp, string_view(frame)},
                                             .height = 1,
                                             .width = (uint32_t)count,
                                             .fields = {fields, 4, 4},
                                             .point_step = sizeof *points,
                                             .row_step = (uint32_t)bytes,
                                             .data = {(uint8_t *)points, bytes, bytes},
                                             .is_dense = is_dense});
}

static labelled_point point_of(const plb_points *view, size_t i, uint32_t label) {
    labelled_point point = {.label = label};
    for (size_t axis = 0; axis < 3; axis++) {
        const char *at = (const char *)view->data + i * view->stride + view->offsets[axis];
        if (view->scalar == PLB_FLOAT32)
            memcpy(&point.position[axis], at, sizeof(float));
        else
            point.position[axis] = (float)*(const double *)memcpy(&(double){0}, at, sizeof(double));
    }
    return point;
}

plb_status publish_labels(ros_node *own, const plb_ros_header *header) {
    bool wants_all = has_subscribers(own, OUT_LABELLED);
    bool wants_changes = has_subscribers(own, OUT_CHANGED);
    own->label_ms = 0;
    if (!wants_all && !wants_changes)
        return PLB_OK;
    plb_changes changes = {.size = sizeof changes};
    plb_status status = plb_change_detector_label(own->detector, own->scan, &own->answer, &changes);
    labelled_point *points = reserve_points(own, changes.count);
    if (status != PLB_OK || !points)
        return points ? status : PLB_ERROR_MEMORY;
    own->label_ms = changes.total_ms;
    const plb_points *view = plb_cloud_points(own->cloud);
    ros_time stamp = {header->seconds, header->nanoseconds};
    size_t count = 0;
    for (size_t i = 0; i < changes.count; i++)
        if (changes.labels[i] == PLB_LABEL_CHANGE)
            points[count++] = point_of(view, i, PLB_LABEL_CHANGE);
    /* An empty cloud says that nothing has changed, which only a verified pose can tell. */
    if (wants_changes && own->answer.status == PLB_POSE_OK)
        publish_points(own, OUT_CHANGED, stamp, header->frame, points, count, true);
    for (size_t i = 0; wants_all && i < changes.count; i++)
        points[i] = point_of(view, i, changes.labels[i]);
    if (wants_all)
        publish_points(own, OUT_LABELLED, stamp, header->frame, points, changes.count, false);
    return PLB_OK;
}

typedef struct {
    labelled_point *points;
    size_t count, most, seen;
    double origin[3];
    unsigned short random[3];
} map_sample;

/* Reservoir sampling, so that one pass serves a map of any size. */
static void sample_point(void *user, const plb_map_point *point) {
    map_sample *sample = user;
    size_t slot = sample->seen++ < sample->most ? sample->count++
                                                : (size_t)(erand48(sample->random) * (double)sample->seen);
    if (slot >= sample->most)
        return;
    for (size_t axis = 0; axis < 3; axis++)
        sample->points[slot].position[axis] = (float)(point->position[axis] - sample->origin[axis]);
    sample->points[slot].label = point->kind == PLB_MAP_GROUND       ? PLB_LABEL_GROUND
                                 : point->kind == PLB_MAP_VEGETATION ? PLB_LABEL_SEASONAL
                                                                     : PLB_LABEL_UNCHANGED;
}

bool publish_map(ros_node *own) {
    map_sample sample = {.most = (size_t)own->settings.map_points, .random = {1, 2, 3}};
    if (!sample.most)
        return true;
    plb_map_summary map = {.size = sizeof map};
    plb_map_summarize(own->map, &map);
    char frame[sizeof(setting_text) + 8];
    bool is_far = hypot(map.mean[0], map.mean[1]) > FARTHEST_FLOAT;
    snprintf(frame, sizeof frame, "%s%s", own->settings.map_frame.text, is_far ? "_centre" : "");
    if (is_far) {
        for (size_t axis = 0; axis < 3; axis++)
            sample.origin[axis] = round(map.mean[axis]);
        plb_pose centre =
            plb_pose_from_angles((double[6]){sample.origin[0], sample.origin[1], sample.origin[2]});
        publish_transform(own, OUT_TF_STATIC, node_now(own), own->settings.map_frame.text, frame, &centre);
        LOG(&own->node, INFO, "the map lies far from its origin; in RViz, make '%s' the fixed frame", frame);
    }
    sample.points = malloc(sample.most * sizeof *sample.points);
    bool was_read = sample.points &&
                    plb_map_visit_points(own->context, own->map, NULL, 1, sample_point, &sample) == PLB_OK;
    if (was_read)
        publish_points(own, OUT_MAP, node_now(own), frame, sample.points, sample.count, true);
    else
        LOG(&own->node, ERROR, "%s", sample.points ? plb_context_message(own->context) : "out of memory");
    free(sample.points);
    return was_read;
}
