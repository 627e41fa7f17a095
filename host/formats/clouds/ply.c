/* The vertices of a PLY file: ascii, or binary in either byte order. */
#include "host/formats/clouds/table.h"
#include "host/formats/text/bytes.h"

enum {
    MOST_EARLIER_PROPERTIES = 64
};

/* Of an element that comes before the vertices, and must be skipped. */
typedef struct {
    size_t list_count_bytes; /* 0 unless it is a list */
    size_t bytes;
    bool starts_element;
    uint64_t element_count;
} earlier_property;

typedef struct {
    plb_cloud *cloud;
    const char *path;
    text_cursor cursor;
    bool has_format, is_text;
    table_layout layout;
    enum {
        BEFORE_VERTICES,
        IN_VERTICES,
        AFTER_VERTICES
    } place;
    uint64_t element_count, vertices;
    bool is_new_element, has_later_data;
    earlier_property earlier[MOST_EARLIER_PROPERTIES];
    size_t earlier_count;
} ply_reader;

static const struct {
    const char *names;
    char type;
    size_t bytes;
} ply_types[] = {{"char int8", 'I', 1},     {"uchar uint8", 'U', 1},   {"short int16", 'I', 2},
                 {"ushort uint16", 'U', 2}, {"int int32", 'I', 4},     {"uint uint32", 'U', 4},
                 {"float float32", 'F', 4}, {"double float64", 'F', 8}};

/* -1 if the next word names no type. */
static int take_type(text_span *line) {
    text_span word;
    text_next_word(line, &word);
    for (size_t n = 0; n < COUNT_OF(ply_types); n++)
        if (text_is_one_of(word, ply_types[n].names))
            return (int)n;
    return -1;
}

static bool read_property(ply_reader *reader, text_span line) {
    text_span rest = line;
    text_span word;
    bool is_list = text_next_word(&rest, &word) && text_equals(word, "list");
    line = is_list ? rest : line;
    int count_type = is_list ? take_type(&line) : 0;
    int type = take_type(&line);
    if (type < 0 || count_type < 0 || !text_next_word(&line, &word))
        return false;
    if (reader->place == IN_VERTICES) {
        table_add_field(&reader->layout, word, ply_types[type].type, ply_types[type].bytes, 1);
        return !is_list && reader->layout.row_values <= MAX_FIELDS;
    }
    if (reader->place == BEFORE_VERTICES) {
        if (reader->earlier_count == MOST_EARLIER_PROPERTIES)
            return false;
        reader->earlier[reader->earlier_count++] =
            (earlier_property){is_list ? ply_types[count_type].bytes : 0, ply_types[type].bytes,
                               reader->is_new_element, reader->element_count};
        reader->is_new_element = false;
    }
    return true;
}

static bool read_header_line(ply_reader *reader, text_span key, text_span rest) {
    text_span word;
    if (text_equals(key, "property"))
        return read_property(reader, rest);
    text_next_word(&rest, &word);
    if (text_equals(key, "format")) {
        reader->is_text = text_equals(word, "ascii");
        reader->layout.is_big_endian = text_equals(word, "binary_big_endian");
        return reader->has_format = text_is_one_of(word, "ascii binary_little_endian binary_big_endian");
    }
    if (!text_equals(key, "element"))
        return text_is_one_of(key, "comment obj_info");
    bool is_vertex = reader->place == BEFORE_VERTICES && text_equals(word, "vertex");
    reader->place = is_vertex                          ? IN_VERTICES
                    : reader->place == BEFORE_VERTICES ? BEFORE_VERTICES
                                                       : AFTER_VERTICES;
    reader->is_new_element = true;
    bool is_count = text_next_word(&rest, &word) && text_to_count(word, UINT64_MAX, &reader->element_count);
    reader->vertices = is_vertex ? reader->element_count : reader->vertices;
    reader->has_later_data |= reader->place == AFTER_VERTICES && reader->element_count;
    return is_count;
}

static plb_status read_header(ply_reader *reader) {
    text_span line;
    if (!text_next_line(&reader->cursor, &line) || !text_equals(line, "ply"))
        return CLOUD_REFUSE(reader->cloud, reader->path, "%s",
                            "not a PLY file: it does not begin with 'ply'");
    while (text_next_line(&reader->cursor, &line)) {
        text_span rest = line;
        text_span key;
        text_next_word(&rest, &key);
        if (text_equals(key, "end_header") && reader->has_format)
            return table_check_axes(reader->cloud, reader->path, &reader->layout);
        if (!read_header_line(reader, key, rest))
            return CLOUD_REFUSE(reader->cloud, reader->path, "line %zu: cannot use '%s' in a PLY header",
                                reader->cursor.line, text_quote(line).text);
    }
    return CLOUD_REFUSE(reader->cloud, reader->path, "%s", "cut short: the header has no end");
}

static void skip_earlier_elements(ply_reader *reader, byte_reader *body) {
    const earlier_property *end = reader->earlier + reader->earlier_count;
    for (const earlier_property *first = reader->earlier; first < end; first++)
        for (uint64_t n = 0; first->starts_element && n < first->element_count && !body->failed; n++) {
            if (reader->is_text) {
                body->failed = !text_next_line(&reader->cursor, &(text_span){0});
                continue;
            }
            for (const earlier_property *property = first;
                 property < end && (property == first || !property->starts_element); property++) {
                byte_reader count = bytes_take(body, property->list_count_bytes);
                uint64_t values =
                    !count.left
                        ? 1
                        : (reader->layout.is_big_endian ? big_endian : little_endian)(count.at, count.left);
                bytes_take(body, (values & UINT32_MAX) * property->bytes);
            }
        }
}

plb_status ply_parse(plb_cloud *cloud, const char *path) {
    TRY(text_decode(cloud->context, &cloud->file));
    ply_reader reader = {
        .cloud = cloud, .path = path, .cursor = text_cursor_over(cloud->file.items, cloud->file.count)};
    TRY(read_header(&reader));
    TRY(piece_check_total(cloud, path, reader.vertices));
    if (reader.earlier_count && body_is_on_disk(cloud)) { /* rare, and they may reach past the head */
        TRY(body_load_whole(cloud, path));
        return ply_parse(cloud, path);
    }
    byte_reader body = {(const unsigned char *)reader.cursor.at,
                        (size_t)(reader.cursor.end - reader.cursor.at), false};
    skip_earlier_elements(&reader, &body);
    if (reader.is_text && !body.failed) {
        TRY(table_read_text(cloud, path, &reader.cursor, reader.vertices, &reader.layout));
        return reader.has_later_data ? PLB_OK
                                     : body_check_no_rows(cloud, path, &reader.cursor, reader.vertices);
    }
    size_t offset = cloud->file.count - body.left;
    if (body.failed || reader.vertices * reader.layout.record_bytes > body_bytes(cloud) - offset)
        return CLOUD_REFUSE(cloud, path, "cut short: it does not hold the header's %zu points",
                            (size_t)reader.vertices);
    if (!reader.has_later_data)
        TRY(body_check_rest(cloud, path, offset + reader.vertices * reader.layout.record_bytes,
                            body_bytes(cloud), reader.layout.record_bytes, reader.vertices));
    return table_read_body(cloud, path, offset, reader.vertices, &reader.layout);
}

plb_status ply_print(const plb_cloud *cloud, const char *path, FILE *stream) {
    (void)path;
    written_field fields[ROLE_COUNT];
    size_t count = table_written_fields(cloud, false, fields);
    fprintf(stream, "ply\nformat binary_little_endian 1.0\nelement vertex %zu\n", cloud->view.count);
    for (const written_field *field = fields; field < fields + count; field++)
        for (size_t n = 0; n < COUNT_OF(ply_types); n++)
            if (ply_types[n].type == field->type && ply_types[n].bytes == field->bytes)
                fprintf(stream, "property %.*s %s\n", (int)strcspn(ply_types[n].names, " "),
                        ply_types[n].names, field->name);
    fputs("end_header\n", stream);
    table_print_bytes(cloud, fields, count, stream);
    return PLB_OK;
}
