#include "host/formats/bags/scan_topic.h"

#include "host/formats/captures/datagrams.h"

#define CLOUD_KINDS (KIND(MESSAGE_POINT_CLOUD) | KIND(MESSAGE_LIVOX_CLOUD))
#define PACKET_KINDS \
    (KIND(MESSAGE_VELODYNE_PACKETS) | KIND(MESSAGE_HESAI_PACKETS) | KIND(MESSAGE_OUSTER_PACKET))
#define SCANS "point clouds or lidar packets"

enum {
    SMALLEST_LIDAR_PACKET = 1024 /* an Ouster's IMU packets have the same type */
};

static void forget(void *user) {
    scan_topic *source = user;
    for (size_t n = 0; n < source->notes.count; n++) {
        free(source->notes.items[n].index.items);
        free(source->notes.items[n].text.items);
    }
    source->notes.count = 0;
    frame_tree_clear(&source->frames);
}

void scan_topic_close(void *source) {
    scan_topic *own = source;
    forget(own);
    free(own->notes.items);
    bag_close(&own->bag);
    free(own);
}

static plb_status note_metadata(const ros_bag *bag, const bag_message *message, byte_array *kept) {
    message_reader reader = message_begin(bag, message);
    text_span text = bytes_text(take_array(&reader));
    if (kept->count || text.length > MOST_METADATA_BYTES ||
        !path_ends_with(bag->topics.items[message->topic].name.text, "metadata"))
        return PLB_OK;
    if (!ARRAY_RESIZE(kept, text.length + 1))
        return FAIL_MEMORY(bag->errors);
    *(char *)mempcpy(kept->items, text.start, text.length) = '\0';
    return PLB_OK;
}

static plb_status note_message(void *user, const ros_bag *bag, const bag_message *message) {
    scan_topic *source = user;
    message_kind kind = bag->topics.items[message->topic].kind;
    if (kind == MESSAGE_TF)
        return frame_tree_add(&source->frames, bag, message);
    while (source->notes.count <= (size_t)message->topic)
        if (!ARRAY_PUSH(&source->notes, (topic_notes){0}))
            return FAIL_MEMORY(bag->errors);
    topic_notes *notes = &source->notes.items[message->topic];
    if (kind == MESSAGE_STRING)
        return note_metadata(bag, message, &notes->text);
    message_reader reader = message_begin(bag, message);
    message_header header = kind == MESSAGE_OUSTER_PACKET
                                ? (message_header){0, {"os_sensor", strlen("os_sensor")}}
                                : take_header(&reader);
    const indexed_message *last = notes->index.count ? &notes->index.items[notes->index.count - 1] : NULL;
    if (!last)
        notes->frame = ros_name_of(header.frame);
    else if (KIND(kind) & PACKET_KINDS && last->place.file == message->place.file &&
             last->place.block == message->place.block)
        return PLB_OK;
    if (notes->index.count == MOST_FRAMES)
        return FAIL(bag->errors, PLB_ERROR_LIMIT, "%s: has more frames than the limit of %d", bag->path.text,
                    MOST_FRAMES);
    return ARRAY_PUSH(&notes->index, ((indexed_message){header.stamp, message->log_time, message->place}))
               ? PLB_OK
               : FAIL_MEMORY(bag->errors);
}

static bool has_clouds(const bag_topic *topic) {
    return KIND(topic->kind) & CLOUD_KINDS;
}

static bool has_scans(const bag_topic *topic) {
    return has_clouds(topic) ||
           (KIND(topic->kind) & PACKET_KINDS && topic->largest_bytes >= SMALLEST_LIDAR_PACKET);
}

/* A driver's clouds go before the packets that they were made from. */
static plb_status choose_topic(scan_topic *source, const char *name) {
    source->topic = -1;
    if (!name)
        TRY(bag_choose_topic(&source->bag, has_clouds, NULL, "point clouds", "--topic", &source->topic));
    if (source->topic < 0)
        TRY(bag_choose_topic(&source->bag, has_scans, name, SCANS, "--topic", &source->topic));
    return source->topic < 0 ? bag_refuse_for_want(&source->bag, SCANS) : PLB_OK;
}

static plb_status read_cloud(scan_recording *recording, size_t index, plb_cloud *cloud) {
    scan_topic *source = recording->source;
    const indexed_message *wanted = &source->notes.items[source->topic].index.items[index];
    bag_message message;
    TRY(bag_seek(&source->bag, wanted->place));
    TRY(bag_next(&source->bag, &message));
    if (message.topic != source->topic || message.log_time != wanted->log_time)
        return RECORDING_REFUSE(recording, "%s", "has changed since it was opened");
    path_text name;
    TRY(path_format(cloud->context, &name, "%s: cloud %zu", recording->path.text, index));
    bool is_livox = source->bag.topics.items[source->topic].kind == MESSAGE_LIVOX_CLOUD;
    TRY((is_livox ? livox_cloud_parse : point_cloud_parse)(cloud, name.text,
                                                           message_begin(&source->bag, &message)));
    cloud->middle -= tai_lead(cloud->middle, wanted->time);
    return PLB_OK;
}

static void describe(scan_recording *recording, const scan_topic *source) {
    const ros_bag *bag = &source->bag;
    if (bag->is_cut)
        recording_warn(recording, "it ends within a record; all before that is read");
    if (bag->damaged_chunks)
        recording_warn(recording, "%zu damaged chunks are left out", bag->damaged_chunks);
    if (bag->missing_parts)
        recording_warn(recording, "%zu of the files that its metadata.yaml lists are missing",
                       bag->missing_parts);
    const char *frame = source->notes.items[source->topic].frame.text;
    snprintf(recording->frame, sizeof recording->frame, "%s", frame);
    recording->is_bag = true;
    recording->has_mount = frame_tree_mount(&source->frames, frame, &recording->mount);
    for (size_t n = 0; n < bag->topics.count; n++)
        recording->fix_topics += bag->topics.items[n].kind == MESSAGE_FIX && bag->topics.items[n].messages;
    snprintf(recording->description, sizeof recording->description, "%s, topic %.100s", bag->format,
             bag->topics.items[source->topic].name.text);
}

plb_status bag_drive_open(scan_recording *recording) {
    scan_topic *source = recording_attach(recording, sizeof *source, read_cloud, scan_topic_close);
    if (!source)
        return PLB_ERROR_MEMORY;
    TRY(bag_open(&source->bag, &recording->errors, recording->path.text,
                 CLOUD_KINDS | PACKET_KINDS | KIND(MESSAGE_STRING) | KIND(MESSAGE_TF)));
    TRY(bag_visit(&source->bag, (bag_visitor){note_message, forget, source}));
    TRY(choose_topic(source, recording->options.topic));
    describe(recording, source);
    const bag_topic *topic = &source->bag.topics.items[source->topic];
    source->bag.wanted = KIND(topic->kind);
    if (!has_clouds(topic))
        return packet_topic_open(recording, source);
    message_index *index = &source->notes.items[source->topic].index;
    TRY(stamps_settle(recording, index));
    for (size_t n = 0; n < index->count; n++)
        TRY(recording_add_time(recording, index->items[n].time));
    return PLB_OK;
}
