/* Poses as rows of text. A row of names tells what the columns are; without one, their count does. */
#include "host/core/pose_math.h"
#include "host/formats/positions/pose_rows.h"

#define QUATERNION_TOLERANCE 0.05 /* of its length */

enum {
    ROW_POSITION = 3,
    ROW_TIMED_POSITION = 4,
    ROW_TUM = 8,
    ROW_KITTI = 12,
    ROW_MATRIX = 16
};

static bool ends_in_w(text_span name) {
    return name.length && (name.start[name.length - 1] | ' ') == 'w';
}

/* Even names that are not known may show that the quaternion begins with w. */
static plb_status layout_from_count(plb_pose_file *file, text_cursor cursor, const column_list *above,
                                    pose_layout *layout) {
    text_span line;
    if (!text_next_line(&cursor, &line))
        return POSES_REFUSE(file, "%s", "holds no poses");
    size_t count = text_split(line, NULL, 0);
    if (count != ROW_POSITION && count != ROW_TIMED_POSITION && count != ROW_TUM && count != ROW_KITTI &&
        count != ROW_MATRIX)
        return POSES_REFUSE(file,
                            "line %zu has %zu numbers; a pose has 12 (KITTI) or 8 (t x y z qx qy qz "
                            "qw), and other tables need a row of names, or --pose-columns",
                            cursor.line, count);
    *layout = (pose_layout){.count = count};
    for (size_t n = 0; n < count && count < ROW_KITTI; n++)
        layout->places[n + (count == ROW_POSITION)] = n + 1;
    if (count == ROW_TUM && above->count == count && ends_in_w(above->items[COLUMN_QX].name)) {
        for (size_t k = 0; k < 4; k++)
            layout->places[COLUMN_QX + k] = COLUMN_QX + (k + 1) % 4 + 1;
        layout->has_names = true;
    }
    if (above->count == count && count < ROW_KITTI && (above->separator != ' ' || !above->is_comment))
        pose_file_warn(
            file, "its columns' names are not known, so they are read as %s; --pose-columns says otherwise",
            count == ROW_POSITION         ? "x y z"
            : count == ROW_TIMED_POSITION ? "t x y z"
            : layout->has_names           ? "t x y z qw qx qy qz"
                                          : "t x y z qx qy qz qw");
    return PLB_OK;
}

static plb_status find_layout(plb_pose_file *file, text_cursor *cursor, const char *given,
                              pose_layout *layout) {
    column_list columns;
    bool has_names = columns_find(cursor, pose_columns_name_position, &columns);
    char separator = columns.separator;
    if (given)
        columns_parse((text_span){given, strlen(given)}, &columns);
    if (given && !pose_columns_name_position(&columns))
        return FAIL(file->context, PLB_ERROR_ARGUMENT, "%s: --pose-columns must name x and y, or lat and lon",
                    file->path.text);
    if (!given && !has_names)
        return layout_from_count(file, *cursor, &columns, layout);
    TRY(pose_layout_from_names(file, &columns, layout));
    layout->separator = separator;
    /* A matrix whose last column alone is named, as in "r11 r12 r13 tx r21". */
    if ((columns.count == ROW_KITTI || columns.count == ROW_MATRIX) && layout->places[COLUMN_X] == 4 &&
        layout->places[COLUMN_Y] == 8) {
        *layout = (pose_layout){.count = columns.count};
        file->warning[0] = '\0';
    }
    return PLB_OK;
}

/* An empty cell is NaN. */
static plb_status read_row(plb_pose_file *file, const pose_layout *layout, const text_span *fields,
                           size_t count, pose_row *row) {
    for (int role = 0; role < COLUMN_COUNT; role++) {
        size_t place = layout->places[role];
        double *value = &row->values[role];
        double unit = layout->units[role];
        *value = NAN;
        if (!place || place > count || !fields[place - 1].length)
            continue;
        if (role == COLUMN_TIME ? !column_to_time(fields[place - 1], unit, value)
                                : !text_to_number(fields[place - 1], value))
            return POSES_REFUSE(
                file, "line %zu: '%s' is not a %s", row->line, text_quote(fields[place - 1]).text,
                role == COLUMN_TIME ? "time in seconds, or as in 2024-05-31T14:30:00.5Z" : "number");
        if (unit > 0 && role >= COLUMN_X && role <= COLUMN_Z)
            *value *= layout->is_geographic && role != COLUMN_Z ? unit / DEGREE : unit;
    }
    row->values[COLUMN_X] = row->values[COLUMN_STATUS] < 0 ? NAN : row->values[COLUMN_X];
    return PLB_OK;
}

static plb_status add_row(plb_pose_file *file, const pose_layout *layout, const pose_row *row) {
    const double *values = row->values;
    bool lacks_height = !layout->places[COLUMN_Z] || (layout->is_geographic && isnan(values[COLUMN_Z]));
    const double position[3] = {values[COLUMN_X], values[COLUMN_Y], lacks_height ? 0 : values[COLUMN_Z]};
    const double *q = values + COLUMN_QX;
    double length = pose_row_quaternion_length(row);
    timed_fix entry = {
        file->has_times ? values[COLUMN_TIME] : 0,
        fix_of_angles(position, values[COLUMN_ROLL], values[COLUMN_PITCH], values[COLUMN_YAW])};
    if (length > 0) {
        plb_pose pose = plb_pose_from_quaternion(position, q);
        entry.fix = fix_of_pose(&pose);
        entry.fix.pose.m[5] +=
            fabs(length - 1) > QUATERNION_TOLERANCE; /* spoilt, so that it is refused as no rotation */
    }
    entry.fix.lacks_height = lacks_height;
    return pose_file_add(file, row->line, entry);
}

static plb_status add_matrix(plb_pose_file *file, size_t line_number, text_span line) {
    plb_pose pose;
    size_t count;
    TRY(text_parse_numbers(file->context, file->path.text, line_number, line, pose.m, COUNT_OF(pose.m),
                           &count));
    return pose_file_add(file, line_number, (timed_fix){0, fix_of_pose(&pose)});
}

/* Whether the text is one 4x4 matrix on four lines, as registration tools write it. */
static bool is_lone_matrix(text_cursor cursor, plb_pose *pose) {
    double m[16];
    text_span line;
    for (size_t row = 0; row < 4; row++) {
        text_span fields[4];
        if (!text_next_line(&cursor, &line) || text_split(line, fields, 4) != 4)
            return false;
        for (size_t column = 0; column < 4; column++)
            if (!text_to_number(fields[column], &m[4 * row + column]))
                return false;
    }
    memcpy(pose->m, m, sizeof pose->m);
    return m[12] == 0 && m[13] == 0 && m[14] == 0 && m[15] == 1 && !text_next_line(&cursor, &line);
}

static plb_status read_rows(plb_pose_file *file, text_cursor cursor, const pose_layout *layout,
                            pose_rows *rows) {
    for (text_span line; text_next_line(&cursor, &line);) {
        text_span fields[MOST_TEXT_COLUMNS];
        size_t count = text_split_at(line, layout->separator, fields, MOST_TEXT_COLUMNS);
        pose_row row = {.line = cursor.line};
        if (layout->has_names ? count > layout->count : count != layout->count)
            return POSES_REFUSE(file, "line %zu has %zu numbers, but those before have %zu", cursor.line,
                                count, layout->count);
        if (!layout->places[COLUMN_X]) {
            TRY(add_matrix(file, cursor.line, line));
            continue;
        }
        TRY(read_row(file, layout, fields, count, &row));
        if (!ARRAY_PUSH(rows, row))
            return FAIL_MEMORY(file->context);
    }
    return PLB_OK;
}

plb_status pose_table_parse(plb_pose_file *file, const byte_array *text, const char *columns) {
    text_cursor cursor = text_cursor_over(text->items, text->count);
    plb_pose lone;
    if (!columns && is_lone_matrix(cursor, &lone))
        return pose_file_add(file, 1, (timed_fix){0, fix_of_pose(&lone)});
    pose_layout layout;
    pose_rows rows = {0};
    TRY(find_layout(file, &cursor, columns, &layout));
    file->has_times = layout.places[COLUMN_TIME] > 0;
    file->is_geographic = layout.is_geographic;
    plb_status status = read_rows(file, cursor, &layout, &rows);
    if (status == PLB_OK && rows.count)
        pose_rows_settle_rotations(file, &layout, &rows);
    for (size_t n = 0; n < rows.count && status == PLB_OK; n++)
        status = add_row(file, &layout, &rows.items[n]);
    free(rows.items);
    TRY(status);
    pose_file_fill_heights(file);
    return file->fixes.count ? PLB_OK : POSES_REFUSE(file, "%s", "holds no poses");
}
