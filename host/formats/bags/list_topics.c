#include "host/formats/bags/bag.h"
#include "plumbline/drive.h"

int plb_is_bag(const char *path) {
    return path && bag_is_at(path);
}

plb_status plb_bag_visit_topics(plb_context *context, const char *path, plb_topic_visitor visit, void *user) {
    REQUIRE(context, context && path && visit);
    ros_bag bag = {0};
    plb_status status = bag_open(&bag, context, path, 0);
    status = status == PLB_OK ? bag_visit(&bag, (bag_visitor){0}) : status;
    for (size_t n = 0; n < bag.topics.count && status == PLB_OK; n++) {
        const bag_topic *topic = &bag.topics.items[n];
        bool has_scans = topic->kind >= MESSAGE_POINT_CLOUD && topic->kind <= MESSAGE_OUSTER_PACKET;
        visit(user, &(plb_topic){sizeof(plb_topic), topic->name.text, topic->type.text, topic->messages,
                                 has_scans});
    }
    bag_close(&bag);
    return status;
}
