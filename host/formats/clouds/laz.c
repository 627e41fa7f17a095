/* LAZ and COPC, through LASzip's C interface, which is loaded on demand. */
#include <dlfcn.h>

#include "host/core/library_loader.h"
#include "host/formats/clouds/las.h"
#include "host/formats/text/bytes.h"

#define LASZIP_LIBRARY "liblaszip.so.8"

enum {
    FIRST_EXTENDED_FORMAT = 6,
    WITHHELD = 0x80, /* in the older formats' class, and as LASzip gives it for all */
    EXTENDED_WITHHELD = 4,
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
    int (*close)(void *reader);
    int (*destroy)(void *reader);
    void *reader;
} laszip;

static bool load(laszip *zip) {
    void *library = library_open(LASZIP_LIBRARY);
    return library_find(library, "laszip_create", (void *)&zip->create) &&
           library_find(library, "laszip_open_reader", (void *)&zip->open) &&
           library_find(library, "laszip_get_point_pointer", (void *)&zip->point) &&
           library_find(library, "laszip_read_point", (void *)&zip->read) &&
           library_find(library, "laszip_get_error", (void *)&zip->error) &&
           library_find(library, "laszip_close_reader", (void *)&zip->close) &&
           library_find(library, "laszip_destroy", (void *)&zip->destroy);
}

static plb_status refuse(plb_cloud *cloud, const char *path, const laszip *zip) {
    char *text = NULL;
    zip->error(zip->reader, &text);
    return CLOUD_REFUSE(cloud, path, "cut short or damaged; LASzip says: %s",
                        text_quote((text_span){text ? text : "", text ? strlen(text) : 0}).text);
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

static plb_status read_pieces(plb_cloud *cloud, const char *path, const laszip *zip, size_t count,
                              las_record_shape shape, const table_layout *layout) {
    laszip_point *point;
    if (zip->point(zip->reader, &point))
        return refuse(cloud, path, zip);
    do {
        size_t length = piece_length(cloud, count, layout->record_bytes);
        for (size_t i = 0; i < length;
             i++) { /* memory grows with what is there, and not with the header's count */
            if (zip->read(zip->reader))
                return refuse(cloud, path, zip);
            if (!ARRAY_RESIZE(&cloud->unpacked, (i + 1) * layout->record_bytes))
                return FAIL(cloud->context, PLB_ERROR_MEMORY, "%s: out of memory", path);
            lay_record(point, shape, layout->record_bytes, cloud->unpacked.items + i * layout->record_bytes);
        }
        TRY(table_read_bytes(cloud, path, cloud->unpacked.items, length, layout));
        count -= length;
    } while (count);
    return PLB_OK;
}

plb_status laz_read_points(plb_cloud *cloud, const char *path, size_t count, las_record_shape shape,
                           const table_layout *layout) {
    laszip zip = {0};
    if (count / MOST_POINTS_PER_BYTE > body_bytes(cloud))
        return CLOUD_REFUSE(cloud, path, "cut short: it cannot hold the header's %zu points", count);
    if (!load(&zip))
        return CLOUD_REFUSE(
            cloud, path,
            "is LAZ, which needs the LASzip library (%s); install liblaszip8, or build it with "
            "scripts/build_laszip, or unpack the file with `pdal translate IN.laz OUT.las`",
            dlerror());
    if (zip.create(&zip.reader))
        return FAIL_MEMORY(cloud->context);
    plb_status status = zip.open(zip.reader, path, &(int){0})
                            ? refuse(cloud, path, &zip)
                            : read_pieces(cloud, path, &zip, count, shape, layout);
    zip.close(zip.reader);
    zip.destroy(zip.reader);
    return status;
}
