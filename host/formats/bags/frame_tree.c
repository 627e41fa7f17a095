#include "host/formats/bags/frame_tree.h"

#include "host/core/pose_math.h"
#include "host/formats/bags/stamps.h"

#define UNCHANGED 1e-9 /* in any entry of a pose */

enum {
    DEEPEST_TREE = 64
};

frame_link *frame_tree_link(const frame_tree *tree, const char *child) {
    for (size_t n = 0; n < tree->links.count; n++)
        if (ros_names_equal(tree->links.items[n].child.text, child))
            return &tree->links.items[n];
    return NULL;
}

plb_status frame_tree_add(frame_tree *tree, const ros_bag *bag, const bag_message *message) {
    bool is_on_static = path_ends_with(bag->topics.items[message->topic].name.text, "tf_static");
    message_reader reader = message_begin(bag, message);
    for (uint64_t left = take_u32(&reader); left && !reader.bytes.failed; left--) {
        message_header header = take_header(&reader);
        ros_name child = ros_name_of(bytes_text(take_array(&reader)));
        plb_wheel_sample sample = {stamp_or_log_time(header.stamp, message->log_time), take_pose(&reader)};
        frame_link *link = frame_tree_link(tree, child.text);
        if (reader.bytes.failed || !pose_is_rigid(&sample.pose) || (!link && tree->links.count == MOST_LINKS))
            continue;
        if (!link &&
            !ARRAY_PUSH(&tree->links, ((frame_link){child, ros_name_of(header.frame), true, sample.pose})))
            return FAIL_MEMORY(bag->errors);
        link = frame_tree_link(tree, child.text);
        if (!ros_names_equal(link->parent.text, ros_name_of(header.frame).text))
            continue; /* a frame has one parent */
        link->first = is_on_static ? sample.pose : link->first;
        for (int k = 0; k < 12; k++)
            link->is_static = link->is_static && fabs(sample.pose.m[k] - link->first.m[k]) < UNCHANGED;
        if (tree->keeps_motion && !is_on_static && !ARRAY_PUSH(&link->motion, sample))
            return FAIL_MEMORY(bag->errors);
    }
    return PLB_OK;
}

void frame_tree_clear(frame_tree *tree) {
    for (size_t n = 0; n < tree->links.count; n++)
        free(tree->links.items[n].motion.items);
    free(tree->links.items);
    *tree = (frame_tree){.keeps_motion = tree->keeps_motion};
}

const char *frame_tree_root(const frame_tree *tree, const char *frame, plb_pose *pose) {
    *pose = pose_identity();
    const frame_link *link;
    for (int depth = 0; depth < DEEPEST_TREE && (link = frame_tree_link(tree, frame)) && link->is_static;
         depth++) {
        *pose = plb_pose_compose(&link->first, pose);
        frame = link->parent.text;
    }
    return frame;
}

bool frame_tree_fixed(const frame_tree *tree, const char *from, const char *to, plb_pose *pose) {
    plb_pose ends[2];
    if (!*from || !*to ||
        !ros_names_equal(frame_tree_root(tree, from, &ends[0]), frame_tree_root(tree, to, &ends[1])))
        return false;
    plb_pose back = plb_pose_inverse(&ends[0]);
    *pose = plb_pose_compose(&back, &ends[1]);
    return pose_is_rigid(pose);
}

bool frame_tree_mount(const frame_tree *tree, const char *frame, plb_pose *pose) {
    return frame_tree_fixed(tree, "base_link", frame, pose) ||
           frame_tree_fixed(tree, "base_footprint", frame, pose);
}

/* Before the first sample and after the last, those hold. */
static plb_pose pose_at(const frame_link *link, double time) {
    const plb_wheel_sample *all = link->motion.items;
    if (link->is_static || !link->motion.count)
        return link->first;
    size_t after = 0;
    for (size_t high = link->motion.count - 1; after < high;) {
        size_t middle = (after + high) / 2;
        if (all[middle].time < time)
            after = middle + 1;
        else
            high = middle;
    }
    return !after || all[after].time <= time
               ? all[after].pose
               : pose_interpolate(&all[after - 1].pose, &all[after].pose,
                                  (time - all[after - 1].time) / (all[after].time - all[after - 1].time));
}

plb_status frame_tree_follow(frame_tree *tree, const ros_bag *bag, const char *frame, wheel_array *poses) {
    const frame_link *chain[DEEPEST_TREE];
    const frame_link *clock = NULL;
    int length = 0;
    for (frame_link *link = frame_tree_link(tree, frame);
         link && length < DEEPEST_TREE && !ros_names_equal(link->parent.text, "earth");
         link = frame_tree_link(tree, link->parent.text)) {
        chain[length++] = link;
        if (link->motion.count)
            qsort(link->motion.items, link->motion.count, sizeof *link->motion.items, compare_doubles);
        clock = link->motion.count && (!clock || (clock->is_static && !link->is_static)) ? link : clock;
    }
    if (!clock)
        return BAG_REFUSE(bag, "its tf has no poses of the frame '%s'",
                          text_quote((text_span){frame, strlen(frame)}).text);
    for (size_t n = 0; n < clock->motion.count; n++) {
        plb_wheel_sample sample = {clock->motion.items[n].time, pose_identity()};
        for (int k = 0; k < length; k++) {
            plb_pose step = pose_at(chain[k], sample.time);
            sample.pose = plb_pose_compose(&step, &sample.pose);
        }
        if (!ARRAY_PUSH(poses, sample))
            return FAIL_MEMORY(bag->errors);
    }
    return PLB_OK;
}
