#include "host/formats/bags/chunk_file.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

static bool holds(chunk_file *file, uint64_t bytes) {
    if (!file->has_ended && bytes > file->file_bytes - file->position)
        file->has_ended = file->base.bag->is_cut = true;
    return !file->has_ended;
}

plb_status chunk_file_read(chunk_file *file, uint64_t bytes, byte_array *into, byte_reader *reader) {
    ros_bag *bag = file->base.bag;
    *reader = (byte_reader){NULL, 0, true};
    if (!holds(file, bytes))
        return PLB_OK;
    TRY(bag_reserve(bag, bytes, into));
    if (fread(into->items, 1, bytes, file->stream) != bytes)
        return FAIL_ERRNO(bag->errors, bag->parts.items[bag->part].path, "read");
    file->position += bytes;
    *reader = (byte_reader){into->items, bytes, false};
    return PLB_OK;
}

void chunk_file_skip(chunk_file *file, uint64_t bytes) {
    file->has_ended = !holds(file, bytes) || fseeko(file->stream, (off_t)bytes, SEEK_CUR) != 0;
    file->position += file->has_ended ? 0 : bytes;
}

bag_place chunk_file_begin_record(chunk_file *file) {
    if (!file->rest.left) {
        file->block = file->position;
        file->whole = file->rest = (byte_reader){0};
    }
    return (bag_place){(uint32_t)file->base.bag->part, (uint32_t)(file->whole.left - file->rest.left),
                       file->block};
}

static bool unpack_lz4(byte_reader packed, byte_array *into) {
    LZ4F_dctx *state;
    if (LZ4F_isError(LZ4F_createDecompressionContext(&state, LZ4F_VERSION)))
        return false;
    size_t made = into->count;
    size_t wanted = LZ4F_decompress(state, into->items, &made, packed.at, &packed.left, NULL);
    LZ4F_freeDecompressionContext(state);
    return wanted == 0 && made == into->count;
}

static bool unpack_bz2(byte_reader packed, byte_array *into) {
    unsigned made = (unsigned)into->count;
    return BZ2_bzBuffToBuffDecompress((char *)into->items, &made, (char *)packed.at, (unsigned)packed.left, 0,
                                      0) == BZ_OK &&
           made == into->count;
}

plb_status chunk_file_unpack(chunk_file *file, text_span compression, byte_reader packed, uint64_t bytes,
                             uint64_t checksum) {
    ros_bag *bag = file->base.bag;
    byte_array *into = &file->unpacked;
    byte_reader records = packed;
    if (compression.length && !text_equals(compression, "none") && !packed.failed) {
        if (!text_is_one_of(compression, "lz4 zstd bz2"))
            return BAG_REFUSE(bag, "is compressed with '%s'; lz4, zstd and bz2 can be read",
                              text_quote(compression).text);
        TRY(bag_reserve(bag, bytes, into));
        bool is_whole = text_equals(compression, "zstd")
                            ? ZSTD_decompress(into->items, bytes, packed.at, packed.left) == bytes
                        : text_equals(compression, "lz4") ? unpack_lz4(packed, into)
                                                          : unpack_bz2(packed, into);
        records = (byte_reader){into->items, bytes, !is_whole};
    }
    bool is_damaged = records.failed || (checksum && crc32_z(0, records.at, records.left) != checksum);
    bag->damaged_chunks += is_damaged;
    file->whole = file->rest = is_damaged ? (byte_reader){0} : records;
    bytes_take(&file->rest, file->skipped);
    file->skipped = 0;
    return PLB_OK;
}

static plb_status seek(bag_storage *storage, bag_place place) {
    chunk_file *file = (chunk_file *)storage;
    if (file->whole.left && place.block == file->block) {
        file->rest = file->whole;
        bytes_take(&file->rest, place.within);
        return PLB_OK;
    }
    file->whole = file->rest = (byte_reader){0};
    file->skipped = place.within;
    file->position = place.block;
    file->has_ended = place.block > file->file_bytes;
    return fseeko(file->stream, (off_t)place.block, SEEK_SET) == 0
               ? PLB_OK
               : FAIL_ERRNO(storage->bag->errors, storage->bag->path.text, "read");
}

static void close_file(bag_storage *storage) {
    chunk_file *file = (chunk_file *)storage;
    if (file->stream)
        fclose(file->stream);
    void *arrays[] = {file->header.items,  file->record.items,     file->unpacked.items,
                      file->schemas.items, file->schema_ids.items, file};
    for (size_t n = 0; n < COUNT_OF(arrays); n++)
        free(arrays[n]);
}

plb_status chunk_file_open(ros_bag *bag, const char *path, uint64_t magic_bytes,
                           plb_status (*next)(bag_storage *, bag_message *)) {
    chunk_file *file = calloc(1, sizeof *file);
    if (!file)
        return FAIL_MEMORY(bag->errors);
    file->base = (bag_storage){next, seek, close_file, bag};
    bag->storage = &file->base;
    if (!(file->stream = fopen(path, "rbe")))
        return FAIL_ERRNO(bag->errors, path, "open");
    off_t bytes = fseeko(file->stream, 0, SEEK_END) == 0 ? ftello(file->stream) : -1;
    if (bytes < 0)
        return FAIL_ERRNO(bag->errors, path, "read");
    file->file_bytes = (uint64_t)bytes;
    return seek(&file->base, (bag_place){.block = magic_bytes});
}
