#include "host/formats/positions/pose_file.h"

#include "host/core/pose_math.h"

void plb_fix_init(plb_fix *fix, size_t size) {
    sized_init(fix, size, &(plb_fix){.pose = pose_identity(), .has_position = 1, .has_heading = 1},
               sizeof *fix);
}

plb_fix fix_of_pose(const plb_pose *pose) {
    plb_fix fix = {sizeof fix, pose_identity(),
                   !isnan(pose->m[3]) && !isnan(pose->m[7]) && !isnan(pose->m[11]), 0};
    fix.has_heading = fix.has_position && !isnan(pose->m[0]);
    for (int k = 0; k < 12; k++)
        if (k % 4 == 3 ? fix.has_position : fix.has_heading)
            fix.pose.m[k] = pose->m[k];
    return fix;
}

plb_fix fix_of_angles(const double position[3], double roll, double pitch, double yaw) {
    plb_pose pose = plb_pose_from_angles(
        (double[]){position[0], position[1], position[2], roll / DEGREE, pitch / DEGREE, yaw / DEGREE});
    return fix_of_pose(&pose);
}

plb_status pose_file_add(plb_pose_file *file, size_t line, timed_fix entry) {
    const double *m = entry.fix.pose.m;
    if (!pose_is_rigid(&entry.fix.pose))
        return POSES_REFUSE(
            file, "line %zu is not a rigid pose: its rotation is distorted, or its position is past %g m",
            line, MAX_COORDINATE);
    if (file->is_geographic && (fabs(m[3]) > 360 || fabs(m[7]) > 90))
        return POSES_REFUSE(file, "line %zu: %g, %g is no latitude and longitude in decimal degrees", line,
                            m[7], m[3]);
    if (!isfinite(entry.time) ||
        (file->fixes.count && entry.time < file->fixes.items[file->fixes.count - 1].time))
        return POSES_REFUSE(file, "line %zu: the time is missing or goes back", line);
    entry.fix.pose = pose_normalized(&entry.fix.pose);
    return ARRAY_PUSH(&file->fixes, entry) ? PLB_OK : FAIL_MEMORY(file->context);
}

void pose_file_warn(plb_pose_file *file, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    warning_add(file->warning, sizeof file->warning, file->path.text, format, arguments);
    va_end(arguments);
}

void pose_file_fill_heights(plb_pose_file *file) {
    timed_fix *all = file->fixes.items;
    const timed_fix *before = NULL;
    size_t after = 0;
    for (size_t n = 0; n < file->fixes.count; n++) {
        while (after < file->fixes.count &&
               (after < n || all[after].fix.lacks_height || !all[after].fix.has_position))
            after++;
        const timed_fix *late = after < file->fixes.count ? &all[after] : before;
        const timed_fix *early = before = after == n ? late : before ? before : late;
        if (!early) {
            file->lacks_heights = true;
        } else if (all[n].fix.lacks_height) {
            double share =
                late->time > early->time ? (all[n].time - early->time) / (late->time - early->time) : 0;
            all[n].fix.pose.m[11] =
                early->fix.pose.m[11] + share * (late->fix.pose.m[11] - early->fix.pose.m[11]);
        }
        all[n].fix.lacks_height = 0;
    }
}

plb_status pose_file_read_text(plb_pose_file *file, const char *columns) {
    byte_array text = {0};
    plb_status status = text_read(file->context, file->path.text, &text);
    if (status == PLB_OK)
        status = nmea_probe(&text) ? nmea_parse(file, &text) : pose_table_parse(file, &text, columns);
    free(text.items);
    return status;
}

plb_status pose_file_create(plb_context *context, const char *path, plb_pose_file **file) {
    *file = calloc(1, sizeof **file);
    if (!*file)
        return FAIL_MEMORY(context);
    (*file)->context = context;
    return pose_file_keep_if(path_format(context, &(*file)->path, "%s", path), file);
}

plb_status pose_file_keep_if(plb_status status, plb_pose_file **file) {
    if (status != PLB_OK) {
        plb_pose_file_destroy(*file);
        *file = NULL;
    }
    return status;
}

const char *plb_pose_file_warning(const plb_pose_file *file) {
    return file && file->warning[0] ? file->warning : NULL;
}

void plb_pose_file_destroy(plb_pose_file *file) {
    if (!file)
        return;
    free(file->fixes.items);
    free(file->crs);
    free(file);
}

size_t plb_pose_file_length(const plb_pose_file *file) {
    return file ? file->fixes.count : 0;
}

const char *plb_pose_file_crs(const plb_pose_file *file) {
    return file ? file->crs : NULL;
}

plb_status plb_pose_file_get(const plb_pose_file *file, size_t index, plb_fix *fix) {
    REQUIRE(file ? file->context : NULL, file && is_sized(fix) && index < file->fixes.count);
    if (file->is_geographic)
        return FAIL(file->context, PLB_ERROR_ARGUMENT,
                    "%s: holds latitudes and longitudes, which must be matched to a map first",
                    file->path.text);
    sized_write(fix, &file->fixes.items[index].fix);
    return PLB_OK;
}
