#include "host/formats/clouds/pieces.h"

#include <sys/stat.h>

#define MAX_CLOUD_FILE_BYTES ((size_t)32 << 30)
#define MAX_POINTS_IN_PIECES ((uint64_t)1 << 34) /* times a record's bytes, it still fits a size_t */

enum {
    HEAD_BYTES = 1 << 20,
    MOST_PIECE_BYTES = 64 << 20
};

void body_close(plb_cloud *cloud) {
    if (!body_is_on_disk(cloud))
        return;
    fclose(cloud->pieces->stream);
    free(cloud->pieces->lines);
    cloud->pieces->stream = NULL;
    cloud->pieces->lines = NULL;
}

plb_status body_load_whole(plb_cloud *cloud, const char *path) {
    body_close(cloud);
    return file_read_all(cloud->context, path, MAX_CLOUD_FILE_BYTES, &cloud->file);
}

plb_status body_load(plb_cloud *cloud, const char *path) {
    piece_stream *pieces = cloud->pieces;
    struct stat about;
    if (!pieces || stat(path, &about) != 0 || !S_ISREG(about.st_mode) || about.st_size <= HEAD_BYTES)
        return body_load_whole(cloud, path);
    if (!(pieces->stream = fopen(path, "rbe")))
        return FAIL_ERRNO(cloud->context, path, "open");
    pieces->file_bytes = (size_t)about.st_size;
    if (!ARRAY_RESERVE(&cloud->file, HEAD_BYTES + 1))
        return FAIL_MEMORY(cloud->context);
    cloud->file.count = pieces->head_bytes = HEAD_BYTES;
    cloud->file.items[HEAD_BYTES] = 0;
    return file_read_at(cloud->context, path, fileno(pieces->stream), 0, cloud->file.items, HEAD_BYTES);
}

/* What decoding has taken out of the head: a byte-order mark. */
static size_t dropped_bytes(const plb_cloud *cloud) {
    return cloud->pieces->head_bytes - cloud->file.count;
}

size_t body_bytes(const plb_cloud *cloud) {
    return body_is_on_disk(cloud) ? cloud->pieces->file_bytes - dropped_bytes(cloud) : cloud->file.count;
}

plb_status body_fetch(plb_cloud *cloud, const char *path, size_t offset, size_t count,
                      const unsigned char **bytes) {
    if (offset + count <= cloud->file.count) {
        *bytes = cloud->file.items + offset;
        return PLB_OK;
    }
    if (!ARRAY_RESIZE(&cloud->fetched, count))
        return FAIL(cloud->context, PLB_ERROR_MEMORY, "%s: out of memory", path);
    *bytes = cloud->fetched.items;
    return file_read_at(cloud->context, path, fileno(cloud->pieces->stream), offset + dropped_bytes(cloud),
                        cloud->fetched.items, count);
}

plb_status body_next_line(plb_cloud *cloud, const char *path, text_cursor *cursor, text_span *line) {
    if (!body_is_on_disk(cloud)) {
        if (!text_next_line(cursor, line))
            *line = (text_span){0};
        return PLB_OK;
    }
    line_reader *lines = cloud->pieces->lines;
    if (!lines) {
        if (!(lines = cloud->pieces->lines = malloc(sizeof *lines)))
            return FAIL_MEMORY(cloud->context);
        line_reader_start(lines, cloud->pieces->stream);
    }
    bool has_line = line_reader_next(lines, line);
    while (has_line && lines->cursor.line <= cursor->line)
        has_line = line_reader_next(lines, line);
    cursor->line = lines->cursor.line;
    *line = has_line ? *line : (text_span){0};
    if (lines->failed && ferror(lines->stream))
        return FAIL_ERRNO(cloud->context, path, "read");
    return lines->failed
               ? FAIL(cloud->context, PLB_ERROR_LIMIT, "%s: line %zu is longer than the limit of %d bytes",
                      path, cursor->line + 1, LONGEST_LINE)
               : PLB_OK;
}

plb_status body_check_rest(plb_cloud *cloud, const char *path, size_t from, size_t to, size_t record_bytes,
                           size_t points) {
    for (size_t at = from, length; to >= from + record_bytes && at < to; at += length) {
        const unsigned char *bytes;
        length = piece_length(cloud, to - at, 1);
        TRY(body_fetch(cloud, path, at, length, &bytes));
        if (bytes[0] || memcmp(bytes, bytes + 1, length - 1) != 0)
            return CLOUD_REFUSE(cloud, path, "%zu bytes of data follow the header's %zu points", to - from,
                                points);
    }
    return PLB_OK;
}

plb_status body_check_no_rows(plb_cloud *cloud, const char *path, text_cursor *cursor, size_t points) {
    text_span line;
    TRY(body_next_line(cloud, path, cursor, &line));
    return line.start ? CLOUD_REFUSE(cloud, path, "line %zu: more points than the header's %zu", cursor->line,
                                     points)
                      : PLB_OK;
}

plb_status piece_check_total(plb_cloud *cloud, const char *path, uint64_t points) {
    uint64_t most = cloud->pieces ? MAX_POINTS_IN_PIECES : PLB_MAX_CLOUD_POINTS;
    if (points > most)
        return FAIL(cloud->context, PLB_ERROR_LIMIT, "%s: the header's %zu points are past the limit of %zu",
                    path, (size_t)points, (size_t)most);
    return PLB_OK;
}

size_t piece_length(const plb_cloud *cloud, size_t left, size_t record_bytes) {
    if (!cloud->pieces)
        return left;
    size_t most = MOST_PIECE_BYTES / record_bytes + 1;
    most = most < cloud->pieces->most_points ? most : cloud->pieces->most_points;
    return left < most ? left : most;
}

plb_status piece_deliver(plb_cloud *cloud) {
    piece_stream *pieces = cloud->pieces;
    if (!pieces)
        return PLB_OK;
    if (pieces->label_path)
        TRY(cloud_read_labels_at(cloud, pieces->label_path, pieces->delivered, false));
    pieces->delivered += cloud->view.count;
    plb_status status = pieces->visit(pieces->user, cloud);
    cloud->view.count = 0;
    return status;
}
