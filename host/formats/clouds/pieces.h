/* What follows a cloud file's header. Readers go through these calls, so that the same code reads a file that
 * is in memory into one cloud, and one that is too large for that into a piece at a time. */
#ifndef HOST_FORMATS_CLOUDS_PIECES_H
#define HOST_FORMATS_CLOUDS_PIECES_H

#include "host/formats/clouds/cloud.h"
#include "host/formats/text/line_reader.h"

struct piece_stream {
    size_t most_points;
    plb_piece_visitor visit;
    void *user;
    const char *label_path; /* or NULL */
    size_t delivered;       /* points */

    FILE *stream; /* NULL unless `cloud->file` holds only the file's head */
    size_t head_bytes, file_bytes;
    line_reader *lines;
};

/* Fills `cloud->file` with the whole file, or if the cloud is read in pieces, perhaps with its head. */
plb_status body_load(plb_cloud *cloud, const char *path);
plb_status body_load_whole(plb_cloud *cloud, const char *path);
void body_close(plb_cloud *cloud);

static inline bool body_is_on_disk(const plb_cloud *cloud) {
    return cloud->pieces && cloud->pieces->stream;
}

/* Offsets count as in `cloud->file`. The caller has checked the range; the bytes last until the next call. */
size_t body_bytes(const plb_cloud *cloud);
plb_status body_fetch(plb_cloud *cloud, const char *path, size_t offset, size_t count,
                      const unsigned char **bytes);

/* Goes on from a cursor over `cloud->file`. `line` gets no start at the end of the file. */
plb_status body_next_line(plb_cloud *cloud, const char *path, text_cursor *cursor, text_span *line);

/* Fails if a record or more lies between two offsets, after the points that the header counts. Zeros are only
 * padding. */
plb_status body_check_rest(plb_cloud *cloud, const char *path, size_t from, size_t to, size_t record_bytes,
                           size_t points);

/* The same for the rows of a text. */
plb_status body_check_no_rows(plb_cloud *cloud, const char *path, text_cursor *cursor, size_t points);

/* Of the count in a header. */
plb_status piece_check_total(plb_cloud *cloud, const char *path, uint64_t points);

/* How many of the points that are left go into the next piece. */
size_t piece_length(const plb_cloud *cloud, size_t left, size_t record_bytes);

static inline bool piece_follows_others(const plb_cloud *cloud) {
    return cloud->pieces && cloud->pieces->delivered > cloud->view.count;
}

/* Hands the cloud's points over, if it is read in pieces. */
plb_status piece_deliver(plb_cloud *cloud);

#endif
