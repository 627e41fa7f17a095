/* Rows of numbers; their count tells the format. */
#include "host/io/pose_file.h"

#include "host/core/pose_math.h"
#include "host/io/text.h"

enum {
    ROW_POSITION = 3,
    ROW_TIMED_POSITION = 4,
    ROW_TUM = 8,
    ROW_KITTI = 12,
    ROW_MATRIX = 16
};

void plb_fix_init(plb_fix *fix, size_t size) {
    sized_init(fix, size, &(plb_fix){.pose = pose_identity(), .has_position = 1, .has_heading = 1},
               sizeof *fix);
}

/* False if the row's rotation is there but is none. NaN marks what the receiver did not know. */
static bool fix_from_row(const double *row, size_t count, plb_fix *fix) {
    plb_fix_init(fix, sizeof *fix);
    plb_pose pose = pose_identity();
    if (count >= ROW_KITTI) {
        memcpy(pose.m, row, sizeof pose.m);
    } else {
        const double *position = row + (count != ROW_POSITION);
        const double unknown[4] = {NAN, NAN, NAN, NAN};
        const double *q = count == ROW_TUM ? row + 4 : unknown;
        double length = sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
        if (length > 0 && fabs(length - 1) > 0.05)
            return false;
        pose = pose_from_quaternion(position, length > 0 ? q : unknown);
    }
    fix->has_position = !isnan(pose.m[3]) && !isnan(pose.m[7]) && !isnan(pose.m[11]);
    fix->has_heading = fix->has_position && !isnan(pose.m[0]);
    for (int k = 0; k < 12; k++)
        if (k % 4 == 3 ? fix->has_position : fix->has_heading)
            fix->pose.m[k] = pose.m[k];
    if (!pose_is_rigid(&fix->pose))
        return false;
    fix->pose = pose_normalized(&fix->pose);
    return true;
}

static plb_status add_row(plb_pose_file *file, size_t line, const double *row, size_t count) {
    const char *path = file->path.text;
    if (count != ROW_POSITION && count != ROW_TIMED_POSITION && count != ROW_TUM && count != ROW_KITTI &&
        count != ROW_MATRIX)
        return FAIL(file->context, PLB_ERROR_FORMAT,
                    "%s: line %zu has %zu numbers; a pose has 12 (KITTI) or 8 (t x y z qx qy qz qw)", path,
                    line, count);
    file->has_times = count == ROW_TIMED_POSITION || count == ROW_TUM;
    timed_fix entry = {.time = file->has_times ? row[0] : 0};
    if (!fix_from_row(row, count, &entry.fix))
        return FAIL(
            file->context, PLB_ERROR_FORMAT,
            "%s: line %zu is not a rigid pose: its rotation is distorted, or its position is past %g m", path,
            line, MAX_COORDINATE);
    if (!isfinite(entry.time) ||
        (file->fixes.count && entry.time < file->fixes.items[file->fixes.count - 1].time))
        return FAIL(file->context, PLB_ERROR_FORMAT, "%s: line %zu: the time is missing or goes back", path,
                    line);
    return ARRAY_PUSH(&file->fixes, entry) ? PLB_OK : FAIL_MEMORY(file->context);
}

plb_status pose_file_parse(plb_pose_file *file, const byte_array *text) {
    const char *path = file->path.text;
    text_cursor cursor = text_cursor_over(text->items, text->count);
    size_t columns = 0;
    for (text_span line; text_next_line(&cursor, &line);) {
        if (!columns && text_is_heading(line))
            continue;
        double row[ROW_MATRIX];
        size_t count;
        TRY(text_parse_numbers(file->context, path, cursor.line, line, row, ROW_MATRIX, &count));
        if (columns && count != columns)
            return FAIL(file->context, PLB_ERROR_FORMAT,
                        "%s: line %zu has %zu numbers, but those before have %zu", path, cursor.line, count,
                        columns);
        columns = count;
        TRY(add_row(file, cursor.line, row, count));
    }
    return columns ? PLB_OK : FAIL(file->context, PLB_ERROR_FORMAT, "%s: holds no poses", path);
}

plb_status plb_pose_file_read(plb_context *context, const char *path, plb_pose_file **file) {
    REQUIRE(context, context && path && file);
    *file = calloc(1, sizeof **file);
    if (!*file)
        return FAIL_MEMORY(context);
    (*file)->context = context;
    byte_array text = {0};
    plb_status status = path_format(context, &(*file)->path, "%s", path);
    if (status == PLB_OK)
        status = text_read(context, path, &text);
    if (status == PLB_OK)
        status = pose_file_parse(*file, &text);
    free(text.items);
    if (status != PLB_OK) {
        plb_pose_file_destroy(*file);
        *file = NULL;
    }
    return status;
}

void plb_pose_file_destroy(plb_pose_file *file) {
    if (file)
        free(file->fixes.items);
    free(file);
}

size_t plb_pose_file_length(const plb_pose_file *file) {
    return file ? file->fixes.count : 0;
}

plb_status plb_pose_file_get(const plb_pose_file *file, size_t index, plb_fix *fix) {
    REQUIRE(file ? file->context : NULL, file && is_sized(fix) && index < file->fixes.count);
    sized_write(fix, &file->fixes.items[index].fix);
    return PLB_OK;
}
