/* sensor_msgs/PointCloud2, and Livox's CustomMsg. */
#include "host/formats/bags/scan_topic.h"
#include "host/formats/clouds/table.h"

enum {
    LIVOX_POINT_BYTES = 19
};

plb_status livox_cloud_parse(plb_cloud *cloud, const char *name, message_reader reader) {
    take_header(&reader);
    take_doubles(&reader, &(double){0}, 1); /* the first point's time, which the stamp is too */
    take_u32(&reader);                      /* the count, which the array repeats */
    bytes_take(&reader.bytes, 4);           /* the sensor's number, and spare bytes */
    uint64_t count = take_u32(&reader);
    const table_layout layout = {.roles = {{'F', 4, 4},
                                           {'F', 4, 8},
                                           {'F', 4, 12},
                                           {'U', 1, 16},
                                           [ROLE_RING] = {'U', 1, 18},
                                           [ROLE_TIME] = {'U', 4, 0}},
                                 .record_bytes = LIVOX_POINT_BYTES + reader.is_cdr,
                                 .is_big_endian = reader.is_big_endian};
    if (count > PLB_MAX_SCAN_POINTS)
        return FAIL(cloud->context, PLB_ERROR_LIMIT, "%s: has more than the limit of %d points", name,
                    PLB_MAX_SCAN_POINTS);
    if (reader.bytes.failed ||
        (count && reader.bytes.left < (count - 1) * layout.record_bytes + LIVOX_POINT_BYTES))
        return CLOUD_REFUSE(cloud, name, "%s", "the message is cut short");
    TRY(table_read_bytes(cloud, name, reader.bytes.at, count, &layout));
    return cloud_settle_times(cloud);
}

plb_status point_cloud_parse(plb_cloud *cloud, const char *name, message_reader reader) {
    static const size_t sizes[] = {1, 1, 2, 2, 4, 4, 4, 8};
    take_header(&reader);
    uint64_t height = take_u32(&reader);
    uint64_t width = take_u32(&reader);
    uint64_t fields = take_u32(&reader);
    if (fields > MAX_FIELDS || width * height > PLB_MAX_SCAN_POINTS)
        return FAIL(cloud->context, PLB_ERROR_LIMIT, "%s: has more than the limit of %d fields or %d points",
                    name, MAX_FIELDS, PLB_MAX_SCAN_POINTS);
    table_layout layout = {.row_length = width};
    for (uint64_t n = 0; n < fields; n++) {
        text_span field = bytes_text(take_array(&reader));
        layout.record_bytes = take_u32(&reader); /* the field's offset */
        uint64_t type = bytes_number(&reader.bytes, 1) - 1;
        if (take_u32(&reader) <= 1 && type < COUNT_OF(sizes))
            table_add_field(&layout, field, "IUIUIUFF"[type], sizes[type], 1);
    }
    layout.is_big_endian = bytes_number(&reader.bytes, 1) != 0;
    layout.record_bytes = take_u32(&reader);
    layout.row_bytes = take_u32(&reader);
    byte_reader table = take_array(&reader);
    if (table.failed)
        return CLOUD_REFUSE(cloud, name, "%s", "the message is cut short");
    if (!width || !height)
        return PLB_OK;
    TRY(table_check_axes(cloud, name, &layout));
    for (const field_place *field = layout.roles; field < layout.roles + ROLE_COUNT; field++)
        if (field->offset + field->bytes > layout.record_bytes)
            return CLOUD_REFUSE(cloud, name, "a field lies outside its points of %zu bytes",
                                layout.record_bytes);
    if (layout.row_bytes < width * layout.record_bytes || height == 1) /* many drivers leave it wrong */
        layout.row_bytes = width * layout.record_bytes;
    if (layout.row_bytes > table.left / height)
        return CLOUD_REFUSE(cloud, name, "its %zu bytes of data do not hold its %zu points", table.left,
                            (size_t)(width * height));
    TRY(table_read_bytes(cloud, name, table.at, width * height, &layout));
    return cloud_settle_times(cloud);
}
