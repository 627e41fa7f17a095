/* ROS 1 bags, version 2.0. A record is a header of name=value fields, and data. */
#include "host/formats/bags/chunk_file.h"

enum {
    MAGIC_BYTES = 13,
    OP_MESSAGE = 2,
    OP_CHUNK = 5,
    OP_CONNECTION = 7
};

/* It has failed if there is no such field. */
static byte_reader field_of(byte_reader header, const char *name) {
    size_t length = strlen(name);
    while (header.left) {
        byte_reader field = bytes_counted(&header);
        if (field.left > length && memcmp(field.at, name, length) == 0 && field.at[length] == '=') {
            bytes_take(&field, length + 1);
            return field;
        }
    }
    return (byte_reader){NULL, 0, true};
}

static uint64_t number_of(byte_reader header, const char *name, size_t bytes) {
    byte_reader field = field_of(header, name);
    return bytes_number(&field, bytes);
}

static plb_status read_counted(chunk_file *file, byte_array *into, byte_reader *bytes) {
    TRY(chunk_file_read(file, 4, into, bytes));
    return chunk_file_read(file, bytes_number(bytes, 4), into, bytes);
}

static plb_status next_message(bag_storage *storage, bag_message *message) {
    chunk_file *file = (chunk_file *)storage;
    for (message->topic = -1; message->topic < 0 &&
                              (file->rest.left || (!file->has_ended && file->position < file->file_bytes));) {
        bool is_in_chunk = file->rest.left > 0;
        byte_reader header;
        byte_reader data;
        message->place = chunk_file_begin_record(file);
        if (is_in_chunk) {
            header = bytes_counted(&file->rest);
            data = bytes_counted(&file->rest);
            storage->bag->damaged_chunks += data.failed;
        } else {
            TRY(read_counted(file, &file->header, &header));
            TRY(read_counted(file, &file->record, &data));
        }
        uint64_t op = data.failed ? 0 : number_of(header, "op", 1);
        if (op == OP_CHUNK && !is_in_chunk)
            TRY(chunk_file_unpack(file, bytes_text(field_of(header, "compression")), data,
                                  number_of(header, "size", 4), 0));
        if (op == OP_CONNECTION)
            TRY(bag_add_connection(storage->bag, number_of(header, "conn", 4),
                                   bytes_text(field_of(header, "topic")), bytes_text(field_of(data, "type")),
                                   false));
        if (op == OP_MESSAGE) {
            uint64_t time = number_of(header, "time", 8);
            *message =
                (bag_message){bag_topic_of(storage->bag, number_of(header, "conn", 4)),
                              (double)(uint32_t)time + 1e-9 * (double)(time >> 32), data, message->place};
        }
    }
    return PLB_OK;
}

plb_status ros1_storage_open(ros_bag *bag, const char *path) {
    bag->format = "ROS 1 bag";
    return chunk_file_open(bag, path, MAGIC_BYTES, next_message);
}
