#include "host/formats/clouds/table.h"

#include "host/formats/text/bytes.h"

enum {
    CACHED_POINTS = 512 /* that are read field by field, while their records stay in the nearest cache */
};

field_role role_of_name(text_span name) {
    static const char *const names[ROLE_COUNT] = {
        [ROLE_X] = "x x1 easting pos_x points_m_xyz:0 points:0",
        [ROLE_Y] = "y y1 northing pos_y points_m_xyz:1 points:1",
        [ROLE_Z] = "z z1 pos_z points_m_xyz:2 points:2",
        [ROLE_INTENSITY] = "intensity reflectivity reflectance remission scalar_intensity i",
        [ROLE_LABEL] = "label scalar_label semantic",
        [ROLE_LAS_CLASS] = "classification scalar_classification",
        [ROLE_COLOUR] = "rgb rgba",
        [ROLE_SENSOR] = "sensor",
        [ROLE_RING] = "ring line laser_id channel",
        [ROLE_TIME] = "time t timestamp time_stamp offset_time time_offset time_sec",
        [ROLE_RED] = "red r",
        [ROLE_GREEN] = "green g",
        [ROLE_BLUE] = "blue b",
        [ROLE_NANOSECONDS] = "time_nsec"};
    field_role role = 0;
    while (role < ROLE_COUNT && !text_is_one_of(name, names[role]))
        role++;
    return role;
}

void table_add_field(table_layout *layout, text_span name, char type, size_t bytes, size_t count) {
    field_role role = role_of_name(name);
    if (role != ROLE_NONE && count == 1 && !layout->roles[role].type)
        layout->roles[role] = (field_place){type, bytes, layout->record_bytes, layout->row_values};
    layout->record_bytes += bytes * count;
    layout->row_values += count;
}

plb_status table_check_axes(plb_cloud *cloud, const char *path, const table_layout *layout) {
    for (int role = ROLE_X; role <= ROLE_Z; role++)
        if (!layout->roles[role].type)
            return CLOUD_REFUSE(cloud, path, "has no field '%c'", "xyz"[role]);
    return PLB_OK;
}

plb_status table_shape_cloud(plb_cloud *cloud, const char *path, size_t count, plb_scalar scalar,
                             const table_layout *layout) {
    bool has[ROLE_COUNT];
    for (int role = 0; role < ROLE_COUNT; role++)
        has[role] = layout->roles[role].type != 0;
    return cloud_shape(cloud, path, count, scalar, has);
}

static inline double field_value(const unsigned char *at, const field_place *field, bool is_big_endian) {
    uint64_t bits = is_big_endian       ? big_endian(at, field->bytes)
                    : field->bytes == 4 ? little_endian(at, 4)
                                        : little_endian(at, field->bytes);
    if (field->type == 'F')
        return field->bytes == sizeof(float) ? bits_float((uint32_t)bits)
                                             : double_at((const unsigned char *)&bits);
    uint64_t sign = field->type == 'I' ? (uint64_t)1 << (8 * field->bytes - 1) % 64 : 0;
    return bits & sign ? -(double)((~bits & (sign - 1)) + 1) : (double)bits;
}

static inline void read_wholes(uint32_t *wholes, const unsigned char *values, size_t bytes, size_t stride,
                               size_t count) {
    for (size_t n = 0; n < count; n++)
        wholes[n] = (uint32_t)little_endian(values + n * stride, bytes);
}

/* Little-endian floats and unsigned numbers are most of what is read, and need no conversion. */
static void read_column(plb_cloud *cloud, field_role role, field_place field, bool is_big_endian,
                        const unsigned char *values, size_t stride, size_t first, size_t count) {
    bool is_float = field.type == 'F' && field.bytes == sizeof(float) && !is_big_endian;
    if (is_float && role <= ROLE_INTENSITY && cloud->view.scalar == PLB_FLOAT32) {
        float *records = (void *)cloud->records.items;
        for (size_t n = 0; n < count; n++)
            records[4 * (first + n) + role] = float_at(values + n * stride);
    } else if (is_float && role == ROLE_TIME) {
        double *times = cloud->raw_times.items + first;
        for (size_t n = 0; n < count; n++)
            times[n] = float_at(values + n * stride);
    } else if (field.type == 'U' && !is_big_endian && field.bytes <= 4 && role >= ROLE_LABEL &&
               role <= ROLE_RING) {
        uint32_t *wholes = cloud->wholes[role - ROLE_LABEL].items + first;
        if (field.bytes == 4)
            read_wholes(wholes, values, 4, stride, count);
        else if (field.bytes == 2)
            read_wholes(wholes, values, 2, stride, count);
        else
            read_wholes(wholes, values, 1, stride, count);
    } else {
        for (size_t n = 0; n < count; n++)
            cloud_store(cloud, first + n, role, field_value(values + n * stride, &field, is_big_endian));
    }
}

plb_status table_read_bytes(plb_cloud *cloud, const char *path, const unsigned char *table, size_t count,
                            const table_layout *layout) {
    plb_scalar scalar = PLB_FLOAT32;
    for (const field_place *axis = layout->roles; axis <= &layout->roles[ROLE_Z]; axis++)
        scalar = axis->bytes > (axis->type == 'F' ? 4U : 2U) ? PLB_FLOAT64 : scalar;
    TRY(table_shape_cloud(cloud, path, count, scalar, layout));
    size_t row_length = layout->row_length ? layout->row_length : count;
    for (size_t first = 0, length; first < count; first += length) {
        size_t column = first % row_length;
        length = row_length - column < CACHED_POINTS ? row_length - column : CACHED_POINTS;
        const unsigned char *row = table + first / row_length * layout->row_bytes;
        for (field_role role = 0; role < ROLE_COUNT; role++) {
            field_place field = layout->roles[role];
            if (role == ROLE_COLOUR && field.bytes == sizeof(float))
                field.type = 'U'; /* PCL calls its packed colour a float */
            size_t stride = layout->is_by_field ? field.bytes : layout->record_bytes;
            size_t start = (layout->is_by_field ? field.offset * count : field.offset) + column * stride;
            if (field.type)
                read_column(cloud, role, field, layout->is_big_endian, row + start, stride, first, length);
        }
    }
    if (layout->finish)
        layout->finish(layout->reader, table);
    return piece_deliver(cloud);
}

plb_status table_read_body(plb_cloud *cloud, const char *path, size_t offset, size_t count,
                           const table_layout *layout) {
    do {
        size_t length = piece_length(cloud, count, layout->record_bytes);
        const unsigned char *table;
        TRY(body_fetch(cloud, path, offset, length * layout->record_bytes, &table));
        TRY(table_read_bytes(cloud, path, table, length, layout));
        offset += length * layout->record_bytes;
        count -= length;
    } while (count);
    return PLB_OK;
}

/* A declared float is rounded as other readers round it, unless that would cost half a millimetre. */
static double text_value(const field_place *field, field_role role, double value) {
    if (field->type != 'F' || field->bytes != sizeof(float))
        return value;
    if (role == ROLE_COLOUR)
        return value >= 1 && value == floor(value) && value <= UINT32_MAX ? value : float_bits((float)value);
    return fabs(value) < 8192 ? (float)value : value;
}

plb_status table_store_row(plb_cloud *cloud, const char *path, size_t line, const text_span *fields,
                           size_t field_count, const table_layout *layout, size_t i) {
    if (field_count != layout->row_values)
        return CLOUD_REFUSE(cloud, path, "line %zu has %zu values, where %zu are expected", line, field_count,
                            layout->row_values);
    for (field_role role = 0; role < ROLE_COUNT; role++) {
        const field_place *field = &layout->roles[role];
        double value;
        if (!field->type)
            continue;
        if (!text_to_number(fields[field->column], &value))
            return CLOUD_REFUSE(cloud, path, "line %zu: '%s' is not a number", line,
                                text_quote(fields[field->column]).text);
        cloud_store(cloud, i, role, text_value(field, role, value) * (field->unit > 0 ? field->unit : 1));
    }
    return PLB_OK;
}

plb_status table_read_text(plb_cloud *cloud, const char *path, text_cursor *cursor, size_t count,
                           const table_layout *layout) {
    size_t bytes = body_bytes(cloud) - (size_t)(cursor->at - (const char *)cloud->file.items);
    if (count > (bytes + 1) / (2 * layout->row_values))
        return CLOUD_REFUSE(cloud, path, "cut short: %zu bytes cannot hold the header's %zu points", bytes,
                            count);
    if (count && !ARRAY_RESERVE(&cloud->unpacked, layout->row_values * sizeof(text_span)))
        return FAIL_MEMORY(cloud->context);
    text_span *fields = (void *)cloud->unpacked.items;
    size_t done = 0;
    do {
        TRY(table_shape_cloud(cloud, path, piece_length(cloud, count - done, 1), PLB_FLOAT64, layout));
        for (size_t i = 0; i < cloud->view.count; i++, done++) {
            text_span line;
            TRY(body_next_line(cloud, path, cursor, &line));
            if (!line.start)
                return CLOUD_REFUSE(cloud, path, "cut short: has %zu of the header's %zu points", done,
                                    count);
            TRY(table_store_row(cloud, path, cursor->line, fields,
                                text_split(line, fields, layout->row_values), layout, i));
        }
        TRY(piece_deliver(cloud));
    } while (done < count);
    return PLB_OK;
}

/* Whether floats would do: they would change no coordinate by more than a hundredth of a millimetre. */
static bool fits_floats(const plb_cloud *cloud) {
    for (size_t i = 0; cloud->view.scalar == PLB_FLOAT64 && i < cloud->view.count; i++)
        for (field_role role = ROLE_X; role <= ROLE_Z; role++)
            if (fabs(cloud_value(cloud, i, role) - (float)cloud_value(cloud, i, role)) >
                (plb_cloud_crs(cloud) ? 0 : 1e-5))
                return false;
    return true;
}

size_t table_written_fields(const plb_cloud *cloud, bool packs_colour, written_field fields[ROLE_COUNT]) {
    size_t wide = fits_floats(cloud) ? sizeof(float) : sizeof(double);
    const written_field all[] = {{ROLE_X, "x", 'F', wide},
                                 {ROLE_Y, "y", 'F', wide},
                                 {ROLE_Z, "z", 'F', wide},
                                 {ROLE_INTENSITY, "intensity", 'F', 4},
                                 {ROLE_LABEL, "label", 'U', 4},
                                 {ROLE_LAS_CLASS, "classification", 'U', 1},
                                 {ROLE_COLOUR, "rgb", 'U', 4},
                                 {ROLE_RED, "red", 'U', 1},
                                 {ROLE_GREEN, "green", 'U', 1},
                                 {ROLE_BLUE, "blue", 'U', 1},
                                 {ROLE_SENSOR, "sensor", 'U', 1},
                                 {ROLE_RING, "ring", 'U', 2},
                                 {ROLE_TIME, "time", 'F', cloud->view.times ? 4 : 8}};
    size_t count = 0;
    for (const written_field *field = all; field < all + COUNT_OF(all); field++) {
        bool is_channel = field->role >= ROLE_RED;
        if (is_channel || field->role == ROLE_COLOUR ? cloud->has[ROLE_COLOUR] && is_channel != packs_colour
                                                     : field->role <= ROLE_Z || cloud->has[field->role])
            fields[count++] = *field;
    }
    return count;
}

void table_print_bytes(const plb_cloud *cloud, const written_field *fields, size_t field_count,
                       FILE *stream) {
    for (size_t i = 0; i < cloud->view.count; i++) {
        unsigned char record[ROLE_COUNT * sizeof(double)];
        size_t used = 0;
        for (const written_field *field = fields; field < fields + field_count; used += field++->bytes) {
            double value = field->role == ROLE_TIME && cloud->view.times ? cloud->view.times[i]
                                                                         : cloud_value(cloud, i, field->role);
            if (field->type == 'F' && field->bytes == sizeof value)
                memcpy(record + used, &value, sizeof value);
            else
                put_little_endian(record + used, field->bytes,
                                  field->type == 'F' ? float_bits((float)value) : (uint64_t)value);
        }
        fwrite_unlocked(record, 1, used, stream);
    }
}
