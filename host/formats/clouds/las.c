/* Reads LAS and LAZ 1.0 to 1.4, point formats 0 to 10. */
#include "host/formats/clouds/las.h"

#include "host/formats/clouds/table.h"
#include "host/formats/text/bytes.h"

enum {
    LAS_NOISE = 7,
    LONGEST_USEFUL_RECORD = 1 << 24, /* longer ones hold waveforms */
    COMPRESSED = 0xC0,
    KEY_MODEL = 1024,
    KEY_GEOGRAPHIC = 2048,
    KEY_PROJECTED = 3072,
    KEY_UNIT = 3076,
    KEY_VERTICAL = 4096,
    KEY_VERTICAL_UNIT = 4099
};

static const struct {
    size_t bytes, colour;
} point_formats[] = {{20, 0}, {28, 0},  {26, 20}, {34, 28}, {57, 0}, {63, 28},
                     {30, 0}, {36, 30}, {38, 30}, {59, 0},  {67, 30}};

typedef struct {
    plb_cloud *cloud;
    const char *path;
    const unsigned char *header;
    unsigned format;
    table_layout layout;
    las_geo_keys keys;
    laz_packing packing;
    double metres[3]; /* in a unit of each axis */
} las_reader;

static void read_geo_keys(las_geo_keys *found, byte_reader keys) {
    for (bytes_take(&keys, 8); keys.left >= 8;) {
        const unsigned char *key = bytes_take(&keys, 8).at;
        uint64_t id = little_endian(key, 2);
        unsigned *value = id == KEY_MODEL           ? &found->model
                          : id == KEY_GEOGRAPHIC    ? &found->geographic
                          : id == KEY_PROJECTED     ? &found->projected
                          : id == KEY_UNIT          ? &found->unit
                          : id == KEY_VERTICAL      ? &found->vertical
                          : id == KEY_VERTICAL_UNIT ? &found->vertical_unit
                                                    : NULL;
        if (value && little_endian(key + 2, 2) == 0)
            *value = (unsigned)little_endian(key + 6, 2);
    }
}

static void read_extra_fields(las_reader *reader, byte_reader fields) {
    static const size_t sizes[] = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
    while (fields.left >= LAS_EXTRA_FIELD_BYTES) {
        const unsigned char *field = bytes_take(&fields, LAS_EXTRA_FIELD_BYTES).at;
        unsigned type = field[2];
        text_span name = bytes_text((byte_reader){field + 4, 32, false});
        bool is_wanted = role_of_name(name) == ROLE_LABEL || role_of_name(name) == ROLE_RING;
        if (type == 0)
            reader->layout.record_bytes += field[3];
        else
            table_add_field(&reader->layout, is_wanted ? name : (text_span){"", 0},
                            "UIUIUIUIFF"[(type - 1) % 10], sizes[(type - 1) % 10], (type - 1) / 10 + 1);
    }
}

/* Records after the points differ only in the size of their length. */
static plb_status read_records(las_reader *reader, uint64_t start, uint64_t count, size_t length_bytes,
                               size_t end) {
    size_t head_bytes = 52 + length_bytes;
    for (uint64_t n = 0, length = 0; n < count; n++, start += head_bytes + length) {
        const unsigned char *bytes = NULL;
        if (start <= end && head_bytes <= end - start)
            TRY(body_fetch(reader->cloud, reader->path, start, head_bytes, &bytes));
        if (!bytes || (length = little_endian(bytes + 20, length_bytes)) > end - start - head_bytes)
            return CLOUD_REFUSE(reader->cloud, reader->path, "%s",
                                "cut short within its variable-length records");
        if (length > LONGEST_USEFUL_RECORD)
            continue;
        TRY(body_fetch(reader->cloud, reader->path, start, head_bytes + length, &bytes));
        text_span user = bytes_text((byte_reader){bytes + 2, 16, false});
        uint64_t id = little_endian(bytes + 18, 2);
        byte_reader body = {bytes + head_bytes, length, false};
        if (text_equals(user, "LASF_Projection") && id == LAS_ID_WKT && bytes_text(body).length > 8)
            TRY(cloud_set_crs(reader->cloud, reader->path, bytes_text(body)));
        if (text_equals(user, "LASF_Projection") && id == LAS_ID_GEO_KEYS)
            read_geo_keys(&reader->keys, body);
        if (text_equals(user, "LASF_Spec") && id == LAS_ID_EXTRA_FIELDS)
            read_extra_fields(reader, body);
        if (text_equals(user, "laszip encoded") && length_bytes == 2)
            reader->packing = laz_read_packing(body);
    }
    return PLB_OK;
}

static void finish_points(const void *user, const unsigned char *table) {
    const las_reader *reader = user;
    plb_cloud *cloud = reader->cloud;
    size_t colour = point_formats[reader->format].colour;
    bool has_wide_colour = false; /* the format asks for 16 bits, and many writers store 8 */
    for (size_t i = 0; colour && i < cloud->view.count; i++)
        has_wide_colour =
            has_wide_colour ||
            little_endian(table + i * reader->layout.record_bytes + colour, 6) & 0xFF00FF00FF00U;
    for (size_t i = 0; i < cloud->view.count; i++) {
        const unsigned char *point = table + i * reader->layout.record_bytes;
        for (size_t axis = 0; axis < 3; axis++) {
            field_role role = (field_role)axis;
            cloud_store(cloud, i, role,
                        reader->metres[axis] *
                            (cloud_value(cloud, i, role) * double_at(reader->header + LAS_SCALES + 8 * axis) +
                             double_at(reader->header + LAS_OFFSETS + 8 * axis)));
            if (colour)
                cloud_store(cloud, i, ROLE_RED + role, point[colour + 2 * axis + has_wide_colour]);
        }
        bool is_withheld = point[15] & (reader->format < 6 ? 128 : 4);
        cloud_store(cloud, i, ROLE_LAS_CLASS,
                    is_withheld          ? LAS_NOISE
                    : reader->format < 6 ? point[15] & 31
                                         : point[16]);
    }
}

static plb_status check_header(plb_cloud *cloud, const char *path) {
    const unsigned char *header = cloud->file.items;
    if (cloud->file.count < 4 || memcmp(header, "LASF", 4) != 0)
        return CLOUD_REFUSE(cloud, path, "%s", "not a LAS file: it does not begin with 'LASF'");
    if (cloud->file.count < LAS_OLD_HEADER_BYTES ||
        (header[LAS_VERSION + 1] >= 4 && cloud->file.count < LAS_HEADER_BYTES))
        return CLOUD_REFUSE(cloud, path, "%s", "cut short within its header");
    unsigned format = header[LAS_FORMAT] & ~(unsigned)COMPRESSED;
    if (header[LAS_VERSION] != 1 || header[LAS_VERSION + 1] > 4 || format >= COUNT_OF(point_formats))
        return CLOUD_REFUSE(cloud, path,
                            "is LAS %d.%d with point format %d; 1.0 to 1.4 and formats 0 to 10 can be read",
                            header[LAS_VERSION], header[LAS_VERSION + 1], (int)format);
    if (little_endian(header + LAS_POINT_BYTES, 2) < point_formats[format].bytes ||
        little_endian(header + LAS_POINTS_START, 4) < LAS_OLD_HEADER_BYTES)
        return CLOUD_REFUSE(cloud, path, "%s", "its header gives an impossible size or place for the points");
    for (size_t axis = 0; axis < 3; axis++)
        if (!isnormal(double_at(header + LAS_SCALES + 8 * axis)) ||
            !isfinite(double_at(header + LAS_OFFSETS + 8 * axis)))
            return CLOUD_REFUSE(cloud, path, "its header has no usable scale and offset for %c", "xyz"[axis]);
    return PLB_OK;
}

/* Waveforms and further records may follow the points. */
static size_t end_of_points(const las_reader *reader) {
    const unsigned char *header = reader->header;
    size_t end = body_bytes(reader->cloud);
    size_t start = little_endian(header + LAS_POINTS_START, 4);
    bool has_waveforms = header[LAS_VERSION + 1] >= 3 && reader->cloud->file.count >= LAS_EXTENDED_START;
    bool has_records = header[LAS_VERSION + 1] >= 4 && little_endian(header + LAS_EXTENDED_COUNT, 4);
    const size_t later[] = {has_waveforms ? little_endian(header + LAS_WAVEFORM_START, 8) : 0,
                            has_records ? little_endian(header + LAS_EXTENDED_START, 8) : 0};
    for (size_t n = 0; n < COUNT_OF(later); n++)
        end = later[n] >= start && later[n] < end ? later[n] : end;
    return end;
}

plb_status las_parse(plb_cloud *cloud, const char *path) {
    TRY(check_header(cloud, path));
    const unsigned char *header = cloud->file.items;
    unsigned format = header[LAS_FORMAT] & ~(unsigned)COMPRESSED;
    bool is_compressed = format != header[LAS_FORMAT];
    las_reader reader = {cloud,
                         path,
                         header,
                         format,
                         {.roles = {{'I', 4, 0},
                                    {'I', 4, 4},
                                    {'I', 4, 8},
                                    [ROLE_INTENSITY] = {'U', 2, 12},
                                    [ROLE_LAS_CLASS] = {'U', 1, 15}},
                          .record_bytes = point_formats[format].bytes}};
    bool is_new = header[LAS_VERSION + 1] >= 4;
    size_t offset = little_endian(header + LAS_POINTS_START, 4);
    /* LASzip does not survive records that reach into the points. */
    TRY(read_records(&reader, little_endian(header + LAS_HEADER_SIZE, 2),
                     little_endian(header + LAS_RECORD_COUNT, 4), 2,
                     is_compressed && offset < body_bytes(cloud) ? offset : body_bytes(cloud)));
    size_t point_bytes = little_endian(header + LAS_POINT_BYTES, 2);
    uint64_t count = is_new ? little_endian(header + LAS_POINT_COUNT, 8) : 0;
    count = count ? count : little_endian(header + LAS_OLD_POINT_COUNT, 4);
    TRY(piece_check_total(cloud, path, count));
    if (!is_compressed && offset + count * point_bytes > body_bytes(cloud))
        return CLOUD_REFUSE(cloud, path, "cut short: it does not hold the header's %zu points",
                            (size_t)count);
    if (is_new)
        TRY(read_records(&reader, little_endian(header + LAS_EXTENDED_START, 8),
                         little_endian(header + LAS_EXTENDED_COUNT, 4), 8, body_bytes(cloud)));
    if (reader.layout.record_bytes > point_bytes)
        return CLOUD_REFUSE(cloud, path, "its extra fields do not fit its points of %zu bytes", point_bytes);
    reader.layout.record_bytes = point_bytes;
    if (point_formats[reader.format].colour)
        reader.layout.roles[ROLE_COLOUR] = (field_place){'U', 1, 0, 0};
    reader.layout.finish = finish_points;
    reader.layout.reader = &reader;
    TRY(las_settle_units(cloud, path, reader.keys, reader.metres));
    if (is_compressed) {
        TRY(laz_check_sizes(cloud, path, reader.packing, offset, count, point_bytes));
        return laz_read_points(
            cloud, path, count,
            (las_record_shape){format, point_formats[format].colour, point_formats[format].bytes},
            &reader.layout);
    }
    TRY(body_check_rest(cloud, path, offset + count * point_bytes, end_of_points(&reader), point_bytes,
                        count));
    return table_read_body(cloud, path, offset, count, &reader.layout);
}
