/* LAZ and COPC, through LASzip's C interface, which is loaded on demand. Damaged points can overflow its
 * stack, so it runs in a child process. */
#include <dlfcn.h>
#include <errno.h>

#include "host/core/child_stream.h"
#include "host/core/library_loader.h"
#include "host/formats/clouds/las.h"
#include "host/formats/text/bytes.h"

#define LASZIP_LIBRARY "liblaszip.so.8"

enum {
    FIRST_EXTENDED_FORMAT = 6,
    WITHHELD = 0x80, /* in the older formats' class, and as LASzip gives it for all */
    EXTENDED_WITHHELD = 4,
    BATCH_BYTES = 1 << 16,      /* no record is longer */
    MOST_POINTS_PER_BYTE = 4096 /* far beyond what it reaches on equal points */
};

/* LASzip 3's `laszip_point`. Its first 16 bytes are those of a record of the older formats. */
typedef struct {
    int32_t position[3];
    uint16_t intensity;
    uint8_t returns, classification;
    uint8_t unused[7];
    uint8_t extended_classification;
    uint8_t unused_extended[8];
    double gps_time;
    uint16_t rgb[4];
    uint8_t wave_packet[29];
    int32_t extra_count;
    const uint8_t *extra;
} laszip_point;

/* Each returns 0 on success. */
typedef struct {
    int (*create)(void **reader);
    int (*open)(void *reader, const char *path, int *is_compressed);
    int (*point)(void *reader, laszip_point **point);
    int (*read)(void *reader);
    int (*error)(void *reader, char **text);
} laszip;

typedef struct {
    laszip zip;
    const char *path;
    size_t count, record_bytes;
    las_record_shape shape;
} laz_job;

static bool load(laszip *zip) {
    void *library = library_open(LASZIP_LIBRARY);
    return library_find(library, "laszip_create", (void *)&zip->create) &&
           library_find(library, "laszip_open_reader", (void *)&zip->open) &&
           library_find(library, "laszip_get_point_pointer", (void *)&zip->point) &&
           library_find(library, "laszip_read_point", (void *)&zip->read) &&
           library_find(library, "laszip_get_error", (void *)&zip->error);
}

/* Only the fields that are read. */
static void lay_record(const laszip_point *point, las_record_shape shape, size_t bytes,
                       unsigned char *record) {
    memset(record, 0, bytes);
    memcpy(record, point, offsetof(laszip_point, unused));
    if (shape.format >= FIRST_EXTENDED_FORMAT) {
        record[15] = point->classification & WITHHELD ? EXTENDED_WITHHELD : 0;
        record[16] = point->extended_classification;
    }
    if (shape.colour)
        memcpy(record + shape.colour, point->rgb, 3 * sizeof *point->rgb);
    if (point->extra && point->extra_count > 0 && shape.extra + (size_t)point->extra_count <= bytes)
        memcpy(record + shape.extra, point->extra, (size_t)point->extra_count);
}

static bool send_records(const child_stream *stream, const laz_job *job, void *reader) {
    static unsigned char batch[BATCH_BYTES]; /* the child has one thread */
    laszip_point *point;
    if (job->zip.open(reader, job->path, &(int){0}) || job->zip.point(reader, &point))
        return false;
    for (size_t i = 0, used = 0; i < job->count; i++) {
        if (job->zip.read(reader))
            return false;
        lay_record(point, job->shape, job->record_bytes, batch + used);
        used += job->record_bytes;
        if (used + job->record_bytes <= sizeof batch && i + 1 < job->count)
            continue;
        if (!child_stream_write(stream, batch, used))
            return false;
        used = 0;
    }
    return true;
}

static void decode_in_child(const child_stream *stream, void *user) {
    const laz_job *job = user;
    void *reader;
    char *text = NULL;
    if (job->zip.create(&reader) || send_records(stream, job, reader))
        return;
    job->zip.error(reader, &text);
    snprintf(stream->message, CHILD_MESSAGE_BYTES, "%s", text ? text : "");
}

static plb_status refuse(plb_cloud *cloud, const char *path, const char *message) {
    if (!*message)
        return CLOUD_REFUSE(cloud, path, "%s", "damaged: its compressed points make LASzip crash");
    return CLOUD_REFUSE(cloud, path, "cut short or damaged; LASzip says: %s",
                        text_quote((text_span){message, strnlen(message, CHILD_MESSAGE_BYTES)}).text);
}

static plb_status read_pieces(plb_cloud *cloud, const char *path, const child_stream *stream, size_t count,
                              const table_layout *layout) {
    do {
        size_t length = piece_length(cloud, count, layout->record_bytes);
        size_t bytes = length * layout->record_bytes;
        /* Memory grows with what is there, and not with the header's count. */
        for (size_t done = 0; done < bytes; done += BATCH_BYTES) {
            size_t step = bytes - done < BATCH_BYTES ? bytes - done : BATCH_BYTES;
            if (!ARRAY_RESIZE(&cloud->unpacked, done + step))
                return FAIL(cloud->context, PLB_ERROR_MEMORY, "%s: out of memory", path);
            if (!child_stream_read(stream, cloud->unpacked.items + done, step))
                return refuse(cloud, path, stream->message);
        }
        TRY(table_read_bytes(cloud, path, cloud->unpacked.items, length, layout));
        count -= length;
    } while (count);
    return PLB_OK;
}

plb_status laz_read_points(plb_cloud *cloud, const char *path, size_t count, las_record_shape shape,
                           const table_layout *layout) {
    laz_job job = {.path = path, count, layout->record_bytes, shape};
    if (count / MOST_POINTS_PER_BYTE > body_bytes(cloud))
        return CLOUD_REFUSE(cloud, path, "cut short: it cannot hold the header's %zu points", count);
    if (!load(&job.zip))
        return CLOUD_REFUSE(
            cloud, path,
            "is LAZ, which needs the LASzip library (%s); install liblaszip8, or build it with "
            "scripts/build_laszip, or unpack the file with `pdal translate IN.laz OUT.las`",
            dlerror());
    child_stream stream;
    if (!child_stream_open(&stream, decode_in_child, &job))
        return FAIL(cloud->context, PLB_ERROR_IO, "%s: cannot start the process that unpacks it: %s", path,
                    strerror(errno));
    plb_status status = read_pieces(cloud, path, &stream, count, layout);
    child_stream_close(&stream);
    return status;
}
