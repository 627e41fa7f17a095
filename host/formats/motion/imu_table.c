/* An IMU's readings as rows of text. A row of names tells the columns and their units; without one they are
 * t, wx, wy, wz, ax, ay and az, in seconds, rad/s and m/s^2. */
#include <math.h>

#include "host/formats/motion/readings.h"
#include "kernels/runtime/portable.h"

enum {
    COLUMNS = 7
};

typedef struct {
    size_t places[COLUMNS];
    double units[COLUMNS]; /* 0 for a time whose unit is not stated */
    size_t count;          /* of a row's fields */
    char separator;
    bool has_names;
} row_layout;

#define AXIS_NAMES(short, long, axis) \
    short axis " " short "_" axis " " short "_RS_S_" axis " " long "." axis " " long "_" axis
#define RATE_NAMES(axis) \
    AXIS_NAMES("w", "angular_velocity", axis) " g" axis " gyro_" axis " gyr_" axis " omega_" axis
#define FORCE_NAMES(axis) AXIS_NAMES("a", "linear_acceleration", axis) " acc_" axis " accel_" axis

static const char *const names[COLUMNS] = {"t time timestamp stamp", RATE_NAMES("x"),  RATE_NAMES("y"),
                                           RATE_NAMES("z"),          FORCE_NAMES("x"), FORCE_NAMES("y"),
                                           FORCE_NAMES("z")};

/* `rostopic echo -p` has when a message came, and then when it was measured. */
static int place_of(const column_list *columns, int column) {
    int stamp = column ? -1 : columns_index(columns, "header.stamp", 0);
    return stamp >= 0 ? stamp : columns_index(columns, names[column], 0);
}

static int count_named(const column_list *columns) {
    int found = 0;
    for (int column = 0; column < COLUMNS; column++)
        found += place_of(columns, column) >= 0;
    return found;
}

static bool names_all(const column_list *columns) {
    return count_named(columns) == COLUMNS;
}

static plb_status find_layout(plb_context *context, const char *path, text_cursor *cursor,
                              row_layout *layout) {
    column_list columns;
    *layout = (row_layout){{0, 1, 2, 3, 4, 5, 6}, .count = COLUMNS};
    if (!columns_find(cursor, names_all, &columns) &&
        (!columns.count || (columns.is_comment && count_named(&columns) < 2)))
        return PLB_OK;
    *layout = (row_layout){.count = columns.count, .separator = columns.separator, .has_names = true};
    for (int column = 0; column < COLUMNS; column++) {
        int place = place_of(&columns, column);
        if (place < 0)
            return FAIL(context, PLB_ERROR_FORMAT, "%s: has no column '%.*s'; name them t,wx,wy,wz,ax,ay,az",
                        path, (int)strcspn(names[column], " "), names[column]);
        layout->places[column] = (size_t)place;
        TRY(column_unit(context, path, &columns.items[place],
                        column > 3 ? QUANTITY_ACCELERATION
                        : column   ? QUANTITY_TURN_RATE
                                   : QUANTITY_TIME,
                        &layout->units[column]));
    }
    return PLB_OK;
}

static plb_status read_row(plb_context *context, const char *path, size_t number, text_span line,
                           const row_layout *layout, imu_readings *imu) {
    text_span fields[MOST_TEXT_COLUMNS];
    size_t count = text_split_at(line, layout->separator, fields, MOST_TEXT_COLUMNS);
    double values[COLUMNS];
    for (int column = 0; column < COLUMNS; column++) {
        if (count > layout->count || layout->places[column] >= count)
            return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu has %zu values, not %s", path, number, count,
                        layout->has_names ? "as many as there are names"
                                          : "the seven of t,wx,wy,wz,ax,ay,az");
        text_span field = fields[layout->places[column]];
        double unit = layout->units[column];
        if (!(column ? text_to_number(field, &values[column])
                     : column_to_time(field, unit, &values[column])) ||
            !isfinite(values[column]))
            return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: '%s' is not a finite number", path, number,
                        text_quote(field).text);
        values[column] *= column && unit > 0 ? unit : 1;
    }
    if (imu->samples.count && values[0] < imu->samples.items[imu->samples.count - 1].time)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: the time goes back", path, number);
    plb_imu_sample sample = {values[0], {values[1], values[2], values[3]}, {values[4], values[5], values[6]}};
    return ARRAY_PUSH(&imu->samples, sample) ? PLB_OK : FAIL_MEMORY(context);
}

static plb_status parse(plb_context *context, const char *path, byte_array *text, imu_readings *imu) {
    row_layout layout;
    text_cursor cursor = text_cursor_over(text->items, text->count);
    TRY(find_layout(context, path, &cursor, &layout));
    for (text_span line; text_next_line(&cursor, &line);)
        TRY(read_row(context, path, cursor.line, line, &layout, imu));
    return PLB_OK;
}

plb_status imu_table_read(plb_context *context, const char *path, imu_readings *imu) {
    byte_array text = {0};
    plb_status status = text_read(context, path, &text);
    status = status == PLB_OK ? parse(context, path, &text, imu) : status;
    free(text.items);
    return status;
}
