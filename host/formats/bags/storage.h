/* One file of a bag, in one of its formats. */
#ifndef HOST_FORMATS_BAGS_STORAGE_H
#define HOST_FORMATS_BAGS_STORAGE_H

#include "host/formats/bags/bag.h"

struct bag_storage {
    /* Gives the next message whose connection is known, or none at the end. The bytes of kinds that are not
     * wanted may be missing. */
    plb_status (*next)(bag_storage *storage, bag_message *message);
    plb_status (*seek)(bag_storage *storage, bag_place place);
    void (*close)(bag_storage *storage);
    ros_bag *bag;
};

/* Each sets the bag's storage, if it gets that far. `path` may be a scratch file that stands for the part. */
plb_status ros1_storage_open(ros_bag *bag, const char *path);
plb_status mcap_storage_open(ros_bag *bag, const char *path);
plb_status sqlite_storage_open(ros_bag *bag, const char *path);

/* Of the part that is open. A message with no connection gets -1. */
plb_status bag_add_connection(ros_bag *bag, uint64_t id, text_span topic, text_span type, bool is_cdr);
int bag_topic_of(ros_bag *bag, uint64_t id);

plb_status bag_reserve(ros_bag *bag, uint64_t bytes, byte_array *into);

/* Into a new scratch file, which the caller removes. */
plb_status zstd_unpack_file(ros_bag *bag, const char *path, path_text *unpacked);

/* Unpacks a message that was compressed on its own. A damaged one comes out empty. */
plb_status zstd_unpack_message(ros_bag *bag, byte_reader *bytes);

#define ZSTD_FILE_MAGIC "\x28\xB5\x2F\xFD"

#endif
