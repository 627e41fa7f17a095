/* The Point Cloud Library's format: ascii, binary and binary_compressed. */
#include <lzf.h>

#include "host/formats/clouds/lzf_stream.h"

#include "host/formats/clouds/table.h"

enum {
    MAX_VALUES_PER_FIELD = 65536,
    MAX_LZF_RATIO = 88 /* three bytes give 264 at most */
};

typedef enum {
    KEY_FIELDS,
    KEY_SIZE,
    KEY_TYPE,
    KEY_COUNT,
    KEY_WIDTH,
    KEY_HEIGHT,
    KEY_POINTS,
    KEY_VERSION,
    KEY_VIEWPOINT,
    KEY_DATA,
    KEY_TOTAL
} header_key;

typedef struct {
    plb_cloud *cloud;
    const char *path;
    text_cursor cursor;
    text_span lines[KEY_TOTAL]; /* what follows each key */
    table_layout layout;

    size_t points;
} pcd_reader;

#define REFUSE(reader, ...) CLOUD_REFUSE((reader)->cloud, (reader)->path, __VA_ARGS__)

static plb_status read_header_lines(pcd_reader *reader) {
    static const char *const keys[KEY_TOTAL] = {"FIELDS", "SIZE",   "TYPE",    "COUNT",     "WIDTH",
                                                "HEIGHT", "POINTS", "VERSION", "VIEWPOINT", "DATA"};
    for (text_span line; text_next_line(&reader->cursor, &line);) {
        text_span word;
        text_next_word(&line, &word);
        int key = 0;
        while (key < KEY_TOTAL && !text_equals(word, keys[key]))
            key++;
        if (key == KEY_TOTAL)
            return REFUSE(reader, "line %zu: '%s' does not belong in a PCD header", reader->cursor.line,
                          text_quote(word).text);
        reader->lines[key] = line;
        if (key == KEY_DATA)
            return PLB_OK;
    }
    return REFUSE(reader, "%s", "cut short, or not a PCD file: the header has no DATA line");
}

/* The next word of a per-field line, or `fallback` if the header has no such line. */
static text_span field_word(pcd_reader *reader, header_key key, const char *fallback) {
    text_span word = {fallback, strlen(fallback)};
    if (reader->lines[key].start)
        text_next_word(&reader->lines[key], &word);
    return word;
}

static plb_status read_field(pcd_reader *reader, text_span name) {
    text_span type_word = field_word(reader, KEY_TYPE, "F");
    int type = type_word.length == 1 ? type_word.start[0] & ~32 : 0;
    uint64_t bytes;
    uint64_t count;
    if (!text_to_count(field_word(reader, KEY_SIZE, "4"), 8, &bytes) || !bytes || bytes & (bytes - 1) ||
        (type != 'I' && type != 'U' && (type != 'F' || (bytes < 4 && role_of_name(name) != ROLE_NONE))))
        return REFUSE(reader, "field '%s' has no valid SIZE and TYPE", text_quote(name).text);
    if (!text_to_count(field_word(reader, KEY_COUNT, "1"), MAX_VALUES_PER_FIELD, &count))
        return REFUSE(reader, "field '%s' has no COUNT from 0 to %d", text_quote(name).text,
                      MAX_VALUES_PER_FIELD);
    table_add_field(&reader->layout, name, (char)type, bytes, count);
    return PLB_OK;
}

static plb_status read_fields(pcd_reader *reader) {
    size_t fields = 0;
    for (text_span name; (name = field_word(reader, KEY_FIELDS, "")).length;) {
        if (++fields > MAX_FIELDS)
            return FAIL(reader->cloud->context, PLB_ERROR_LIMIT, "%s: more fields than the limit of %d",
                        reader->path, MAX_FIELDS);
        TRY(read_field(reader, name));
    }
    for (header_key key = KEY_SIZE; key <= KEY_COUNT; key++)
        if (field_word(reader, key, "").length)
            return REFUSE(reader, "SIZE, TYPE or COUNT has more entries than the %zu FIELDS", fields);
    return table_check_axes(reader->cloud, reader->path, &reader->layout);
}

static plb_status read_point_count(pcd_reader *reader) {
    bool has_width = reader->lines[KEY_WIDTH].start;
    bool has_points = reader->lines[KEY_POINTS].start;
    uint64_t width;
    uint64_t height;
    uint64_t points;
    if (!text_to_count(field_word(reader, KEY_WIDTH, "0"), UINT32_MAX, &width) ||
        !text_to_count(field_word(reader, KEY_HEIGHT, "1"), UINT32_MAX, &height) ||
        !text_to_count(field_word(reader, KEY_POINTS, "0"), UINT64_MAX, &points) ||
        !(has_width || has_points))
        return REFUSE(reader, "%s", "WIDTH, HEIGHT or POINTS is missing, or not a possible count");
    if (has_width && has_points && width * height != points)
        return REFUSE(reader, "the header says POINTS %zu, but WIDTH x HEIGHT is %zu", (size_t)points,
                      (size_t)(width * height));
    reader->points = has_points ? points : width * height;
    return piece_check_total(reader->cloud, reader->path, reader->points);
}

static size_t body_offset(const pcd_reader *reader) {
    return (size_t)(reader->cursor.at - (const char *)reader->cloud->file.items);
}

static size_t bytes_left(const pcd_reader *reader) {
    return body_bytes(reader->cloud) - body_offset(reader);
}

static plb_status read_text(pcd_reader *reader) {
    TRY(table_read_text(reader->cloud, reader->path, &reader->cursor, reader->points, &reader->layout));
    return body_check_no_rows(reader->cloud, reader->path, &reader->cursor, reader->points);
}

static plb_status read_binary(pcd_reader *reader) {
    size_t needed = reader->points * reader->layout.record_bytes;
    if (needed > bytes_left(reader))
        return REFUSE(reader, "cut short: the header's %zu points need %zu bytes, and %zu follow it",
                      reader->points, needed, bytes_left(reader));
    TRY(body_check_rest(reader->cloud, reader->path, body_offset(reader) + needed, body_bytes(reader->cloud),
                        reader->layout.record_bytes, reader->points));
    return table_read_body(reader->cloud, reader->path, body_offset(reader), reader->points, &reader->layout);
}

/* Each field's values lie together, so each has a stream of its own. The last stream finds their starts. */
static plb_status unpack_in_pieces(pcd_reader *reader, lzf_stream streams[ROLE_COUNT + 1]) {
    plb_cloud *cloud = reader->cloud;
    const field_place *fields = reader->layout.roles;
    lzf_stream *lookahead = &streams[ROLE_COUNT];
    for (size_t offset = 0; offset < reader->layout.record_bytes; offset++)
        for (field_role role = 0; role < ROLE_COUNT; role++)
            if (fields[role].type && fields[role].offset == offset) {
                TRY(lzf_stream_read(cloud, reader->path, lookahead, NULL,
                                    offset * reader->points - lookahead->unpacked));
                streams[role] = *lookahead;
            }
    for (size_t left = reader->points, count; left; left -= count) {
        count = piece_length(cloud, left, reader->layout.record_bytes);
        if (!ARRAY_RESIZE(&cloud->unpacked, count * reader->layout.record_bytes))
            return FAIL(cloud->context, PLB_ERROR_MEMORY, "%s: out of memory", reader->path);
        for (field_role role = 0; role < ROLE_COUNT; role++)
            TRY(lzf_stream_read(cloud, reader->path, &streams[role],
                                cloud->unpacked.items + fields[role].offset * count,
                                fields[role].bytes * count));
        TRY(table_read_bytes(cloud, reader->path, cloud->unpacked.items, count, &reader->layout));
    }
    return PLB_OK;
}

static plb_status read_compressed_pieces(pcd_reader *reader, size_t offset, size_t bytes) {
    lzf_stream *streams = calloc(ROLE_COUNT + 1, sizeof *streams);
    if (!streams)
        return FAIL_MEMORY(reader->cloud->context);
    streams[ROLE_COUNT].offset = offset;
    streams[ROLE_COUNT].end = offset + bytes;
    plb_status status = unpack_in_pieces(reader, streams);
    free(streams);
    return status;
}

static plb_status read_compressed(pcd_reader *reader) {
    if (!reader->points)
        return table_read_bytes(reader->cloud, reader->path, NULL, 0, &reader->layout);
    uint32_t sizes[2] = {UINT32_MAX, 0}; /* packed, unpacked */
    if ((size_t)(reader->cursor.end - reader->cursor.at) >= sizeof sizes)
        memcpy(sizes, reader->cursor.at, sizeof sizes);
    if (sizeof sizes + sizes[0] > bytes_left(reader))
        return REFUSE(reader, "cut short: only %zu bytes of its compressed data are there",
                      bytes_left(reader));
    if (sizes[1] != reader->points * reader->layout.record_bytes ||
        sizes[1] > (size_t)sizes[0] * MAX_LZF_RATIO)
        return REFUSE(reader, "its compressed data does not match the header's %zu points", reader->points);
    reader->layout.is_by_field = true;
    if (reader->cloud->pieces)
        return read_compressed_pieces(reader, body_offset(reader) + sizeof sizes, sizes[0]);
    byte_array *table = &reader->cloud->unpacked;
    if (!ARRAY_RESIZE(table, sizes[1]))
        return FAIL(reader->cloud->context, PLB_ERROR_MEMORY, "%s: out of memory", reader->path);
    if (lzf_decompress(reader->cursor.at + sizeof sizes, sizes[0], table->items, sizes[1]) != sizes[1])
        return REFUSE(reader, "%s", "its compressed data is damaged");
    return table_read_bytes(reader->cloud, reader->path, table->items, reader->points, &reader->layout);
}

plb_status pcd_parse(plb_cloud *cloud, const char *path) {
    TRY(text_decode(cloud->context, &cloud->file));
    pcd_reader reader = {
        .cloud = cloud, .path = path, .cursor = text_cursor_over(cloud->file.items, cloud->file.count)};
    TRY(read_header_lines(&reader));
    TRY(read_fields(&reader));
    TRY(read_point_count(&reader));
    text_span encoding = field_word(&reader, KEY_DATA, "");
    if (text_equals(encoding, "ascii"))
        return read_text(&reader);
    if (text_equals(encoding, "binary"))
        return read_binary(&reader);
    if (text_equals(encoding, "binary_compressed"))
        return read_compressed(&reader);
    return REFUSE(&reader, "DATA is '%s', not ascii, binary or binary_compressed", text_quote(encoding).text);
}

plb_status pcd_print(const plb_cloud *cloud, const char *path, FILE *stream) {
    (void)path;
    written_field fields[ROLE_COUNT];
    size_t count = table_written_fields(cloud, true, fields);
    fputs("VERSION 0.7\nFIELDS", stream);
    for (size_t n = 0; n < count; n++)
        fprintf(stream, " %s", fields[n].name);
    fputs("\nSIZE", stream);
    for (size_t n = 0; n < count; n++)
        fprintf(stream, " %zu", fields[n].bytes);
    fputs("\nTYPE", stream);
    for (size_t n = 0; n < count; n++) /* PCL calls its packed colour a float */
        fprintf(stream, " %c", fields[n].role == ROLE_COLOUR ? 'F' : fields[n].type);
    fputs("\nCOUNT", stream);
    for (size_t n = 0; n < count; n++)
        fputs(" 1", stream);
    fprintf(stream, "\nWIDTH %zu\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS %zu\nDATA binary\n",
            cloud->view.count, cloud->view.count);
    table_print_bytes(cloud, fields, count, stream);
    return PLB_OK;
}
