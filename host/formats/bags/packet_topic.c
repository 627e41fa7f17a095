/* The packets on a topic, as a capture would hold them. */
#include "host/formats/bags/scan_topic.h"
#include "host/formats/captures/capture.h"

enum {
    PANDAR_BYTES = 1500,
    LIDAR_PORT = 1,
    IMU_PORT = 2
};

typedef struct {
    datagram_file base;
    scan_topic *source;
    size_t next_block;
    bag_message message;   /* its topic is -1 between blocks */
    message_reader reader; /* before the next of the message's packets */
    uint64_t packets_left;
} packet_file;

/* An Ouster's topics share their namespace. */
static bool are_siblings(const bag_topic *a, const bag_topic *b) {
    const char *slash = strrchr(a->name.text, '/');
    size_t length = slash ? (size_t)(slash - a->name.text) + 1 : 0;
    return strncmp(a->name.text, b->name.text, length) == 0 && !strchr(b->name.text + length, '/');
}

static bool next_message(packet_file *file) {
    ros_bag *bag = &file->source->bag;
    const message_index *index = &file->source->notes.items[file->source->topic].index;
    while (file->message.topic >= 0 || file->next_block < index->count) {
        bool begins_block = file->message.topic < 0;
        file->next_block += begins_block;
        bag_place block = index->items[file->next_block - 1].place;
        block.within = 0;
        if ((begins_block && bag_seek(bag, block) != PLB_OK) || bag_next(bag, &file->message) != PLB_OK)
            return !(file->base.is_cut = true);
        if (file->message.place.block != block.block)
            file->message.topic = -1;
        if (file->message.topic < 0)
            continue;
        const bag_topic *topic = &bag->topics.items[file->message.topic];
        if (file->message.topic == file->source->topic ||
            (topic->kind == MESSAGE_OUSTER_PACKET &&
             are_siblings(topic, &bag->topics.items[file->source->topic])))
            return true;
    }
    return false;
}

/* One driver gives each packet 1,500 bytes, and the others a length first. Its true size follows in all. */
static byte_reader take_hesai_packet(message_reader *reader) {
    bool is_padded = reader->bytes.left >= 2 && reader->bytes.at[0] == 0xEE && reader->bytes.at[1] == 0xFF;
    byte_reader packet = is_padded ? bytes_take(&reader->bytes, PANDAR_BYTES) : take_array(reader);
    return bytes_take(&packet, take_u32(reader));
}

static bool next_packet(datagram_file *base, datagram *packet) {
    packet_file *file = (packet_file *)base;
    const ros_bag *bag = &file->source->bag;
    message_kind kind = bag->topics.items[file->source->topic].kind;
    while (!file->packets_left || file->reader.bytes.failed) {
        if (base->is_cut || !next_message(file))
            return false;
        file->reader = message_begin(bag, &file->message);
        if (kind != MESSAGE_OUSTER_PACKET)
            take_header(&file->reader);
        file->packets_left = kind == MESSAGE_OUSTER_PACKET ? 1 : take_u32(&file->reader);
    }
    file->packets_left--;
    double stamp = kind == MESSAGE_OUSTER_PACKET ? 0 : take_time(&file->reader);
    byte_reader bytes = kind == MESSAGE_VELODYNE_PACKETS ? bytes_take(&file->reader.bytes, VELODYNE_PACKET)
                        : kind == MESSAGE_HESAI_PACKETS  ? take_hesai_packet(&file->reader)
                                                         : take_array(&file->reader);
    base->partial_packets += bytes.failed;
    /* Ouster's older driver adds a byte. */
    *packet = (datagram){bytes.at, kind == MESSAGE_OUSTER_PACKET ? bytes.left & ~(size_t)3 : bytes.left, 0,
                         file->message.topic == file->source->topic ? LIDAR_PORT : IMU_PORT,
                         stamp_or_log_time(stamp, file->message.log_time)};
    return true;
}

static void close_file(datagram_file *file) {
    free(file);
}

static plb_status open_file(scan_recording *recording, void *source, datagram_file **made) {
    packet_file *file = malloc(sizeof *file);
    if (!file)
        return FAIL_MEMORY(&recording->errors);
    *file = (packet_file){{next_packet, close_file}, source, .message.topic = -1};
    *made = &file->base;
    return PLB_OK;
}

plb_status packet_topic_open(scan_recording *recording, scan_topic *source) {
    const bag_topic *topics = source->bag.topics.items;
    packet_origin origin = {open_file, source, scan_topic_close};
    for (size_t n = 0; n < source->notes.count; n++)
        if (source->notes.items[n].text.count && are_siblings(&topics[n], &topics[source->topic]))
            origin.metadata = (const char *)source->notes.items[n].text.items;
    message_index_sort_by_log_time(&source->notes.items[source->topic].index);
    char container[sizeof recording->description];
    memcpy(container, recording->description, sizeof container);
    recording->source = NULL;
    TRY(capture_open(recording, origin));
    size_t used = strlen(recording->description);
    snprintf(recording->description + used, sizeof recording->description - used, ", in %s", container);
    return PLB_OK;
}
