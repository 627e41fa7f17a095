/* A message as ROS 1 serializes it, or in ROS 2's CDR, which aligns its numbers. */
#ifndef HOST_FORMATS_BAGS_MESSAGE_READER_H
#define HOST_FORMATS_BAGS_MESSAGE_READER_H

#include "host/formats/bags/bag.h"
#include "plumbline/pose.h"

typedef struct {
    byte_reader bytes;
    size_t total;
    bool is_cdr, is_big_endian;
} message_reader;

static inline uint64_t take_u32(message_reader *reader) {
    if (reader->is_cdr)
        bytes_take(&reader->bytes, (reader->bytes.left - reader->total) % 4);
    uint32_t value = (uint32_t)bytes_number(&reader->bytes, 4);
    return reader->is_big_endian ? __builtin_bswap32(value) : value;
}

static inline byte_reader take_array(message_reader *reader) {
    return bytes_take(&reader->bytes, take_u32(reader));
}

static inline message_reader message_over(byte_reader bytes, bool is_cdr) {
    uint64_t encapsulation = is_cdr ? bytes_number(&bytes, 4) : 0;
    return (message_reader){bytes, bytes.left, is_cdr, is_cdr && !(encapsulation >> 8 & 1)};
}

static inline message_reader message_begin(const ros_bag *bag, const bag_message *message) {
    return message_over(message->bytes, bag->topics.items[message->topic].is_cdr);
}

static inline double take_time(message_reader *reader) {
    double seconds = (double)take_u32(reader);
    return seconds + 1e-9 * (double)take_u32(reader);
}

typedef struct {
    double stamp; /* 0 if it has none */
    text_span frame;
} message_header;

static inline message_header take_header(message_reader *reader) {
    if (!reader->is_cdr)
        take_u32(reader); /* the sequence number */
    double stamp = take_time(reader);
    return (message_header){stamp, bytes_text(take_array(reader))};
}

static inline void take_doubles(message_reader *reader, double *values, size_t count) {
    if (reader->is_cdr)
        bytes_take(&reader->bytes, (reader->bytes.left - reader->total) % 8);
    for (size_t n = 0; n < count; n++) {
        uint64_t bits = bytes_number(&reader->bytes, 8);
        bits = reader->is_big_endian ? __builtin_bswap64(bits) : bits;
        memcpy(&values[n], &bits, sizeof bits);
    }
}

/* A position and a quaternion. */
static inline plb_pose take_pose(message_reader *reader) {
    double values[7];
    take_doubles(reader, values, COUNT_OF(values));
    return plb_pose_from_quaternion(values, values + 3);
}

#endif
