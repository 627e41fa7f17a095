#include "plumbline/ros_messages.h"

#include "host/core/pose_math.h"
#include "host/formats/bags/frame_tree.h"
#include "host/formats/bags/scan_topic.h"

struct plb_frame_tree {
    plb_context *context;
    frame_tree tree;
};

void plb_ros_header_init(plb_ros_header *header, size_t size) {
    sized_init(header, size, &(plb_ros_header){0}, sizeof *header);
}

plb_status plb_cloud_read_ros_message(plb_cloud *cloud, const void *bytes, size_t count,
                                      plb_ros_header *header) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && bytes && is_sized(header));
    const message_reader start = message_over((byte_reader){bytes, count, false}, true);
    message_reader reader = start;
    plb_ros_header ours = {sizeof ours, (int32_t)take_u32(&reader)};
    ours.nanoseconds = (uint32_t)take_u32(&reader);
    snprintf(ours.frame, sizeof ours.frame, "%s", ros_name_of(bytes_text(take_array(&reader))).text);
    cloud_clear(cloud);
    plb_status status = point_cloud_parse(cloud, "PointCloud2", start);
    if (status != PLB_OK)
        cloud_clear(cloud);
    ours.time = cloud_middle_of_sweep(cloud, ours.seconds + 1e-9 * ours.nanoseconds);
    sized_write(header, &ours);
    return status;
}

plb_status plb_frame_tree_create(plb_context *context, plb_frame_tree **tree) {
    REQUIRE(context, context && tree);
    if (!(*tree = malloc(sizeof **tree)))
        return FAIL_MEMORY(context);
    **tree = (plb_frame_tree){context};
    return PLB_OK;
}

void plb_frame_tree_destroy(plb_frame_tree *tree) {
    if (tree)
        frame_tree_clear(&tree->tree);
    free(tree);
}

plb_status plb_frame_tree_set(plb_frame_tree *tree, const char *parent, const char *child,
                              const plb_pose *T_parent_child) {
    REQUIRE(tree ? tree->context : NULL, tree && parent && child && T_parent_child);
    frame_link link = {ros_name_of((text_span){child, strlen(child)}),
                       ros_name_of((text_span){parent, strlen(parent)}), true, *T_parent_child};
    if (!pose_is_rigid(T_parent_child) || !*parent || !*child || ros_names_equal(parent, child))
        return FAIL(tree->context, PLB_ERROR_ARGUMENT,
                    "the transform to '%s' is no rigid pose between two frames",
                    text_quote((text_span){child, strlen(child)}).text);
    frame_link *known = frame_tree_link(&tree->tree, link.child.text);
    if (known) {
        *known = link;
        return PLB_OK;
    }
    if (tree->tree.links.count == MOST_LINKS)
        return FAIL(tree->context, PLB_ERROR_LIMIT, "more frames than the limit of %d", MOST_LINKS);
    return ARRAY_PUSH(&tree->tree.links, link) ? PLB_OK : FAIL_MEMORY(tree->context);
}

int plb_frame_tree_get(const plb_frame_tree *tree, const char *from, const char *to, plb_pose *T_from_to) {
    return tree && from && to && T_from_to && frame_tree_fixed(&tree->tree, from, to, T_from_to);
}

const char *plb_frame_tree_root(const plb_frame_tree *tree, const char *frame) {
    return tree && frame ? frame_tree_root(&tree->tree, frame, &(plb_pose){{0}}) : frame;
}
