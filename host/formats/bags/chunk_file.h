/* What ROS 1 bags and MCAP files share: records, most of which lie in compressed chunks. */
#ifndef HOST_FORMATS_BAGS_CHUNK_FILE_H
#define HOST_FORMATS_BAGS_CHUNK_FILE_H

#include "host/formats/bags/storage.h"

typedef struct {
    bag_storage base;
    FILE *stream;
    uint64_t file_bytes, position;
    bool has_ended;
    byte_array header, record, unpacked;
    uint64_t block;          /* where the record that was last read from the file begins */
    byte_reader whole, rest; /* its chunk's records, and those still to come */
    uint32_t skipped;        /* bytes to leave out of the next chunk */
    ARRAY(ros_name) schemas; /* MCAP's types, and their numbers */
    ARRAY(uint16_t) schema_ids;
} chunk_file;

plb_status chunk_file_open(ros_bag *bag, const char *path, uint64_t magic_bytes,
                           plb_status (*next)(bag_storage *, bag_message *));

/* Before each record, in the chunk or in the file. */
bag_place chunk_file_begin_record(chunk_file *file);

/* Reads `bytes` from the file; the reader has failed, and the bag is cut, if they are not there. */
plb_status chunk_file_read(chunk_file *file, uint64_t bytes, byte_array *into, byte_reader *reader);
void chunk_file_skip(chunk_file *file, uint64_t bytes);

/* Makes a chunk's records the next to come. A damaged one is counted, and comes out empty. A CRC-32 of 0 is
 * not checked. */
plb_status chunk_file_unpack(chunk_file *file, text_span compression, byte_reader packed, uint64_t bytes,
                             uint64_t checksum);

#endif
