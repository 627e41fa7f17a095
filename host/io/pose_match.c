/* Pairs a pose file's lines with a drive's scans. */
#include "host/core/pose_math.h"
#include "host/io/drive.h"
#include "host/io/pose_file.h"

#define LONGEST_BRIDGE 1.5 /* seconds between two fixes that may be interpolated */
#define NEAR_ENOUGH 0.06   /* seconds from a lone fix */

/* `after` is the first fix later than `time`. */
static plb_fix fix_at(const fix_array *fixes, size_t after, double time) {
    const timed_fix *early =
        after > 0 && fixes->items[after - 1].fix.has_position ? &fixes->items[after - 1] : NULL;
    const timed_fix *late =
        after < fixes->count && fixes->items[after].fix.has_position ? &fixes->items[after] : NULL;
    plb_fix fix = {.size = sizeof fix, .pose = pose_identity()};
    if (early && late && late->time - early->time <= LONGEST_BRIDGE) {
        fix.pose = pose_interpolate(&early->fix.pose, &late->fix.pose,
                                    (time - early->time) / (late->time - early->time));
        fix.has_position = 1;
        fix.has_heading = early->fix.has_heading && late->fix.has_heading;
    } else if (early && time - early->time <= NEAR_ENOUGH) {
        fix = early->fix;
    } else if (late && late->time - time <= NEAR_ENOUGH) {
        fix = late->fix;
    }
    return fix;
}

static plb_status resample(plb_pose_file *file, const plb_drive *drive) {
    fix_array matched = {0};
    if (!ARRAY_RESIZE(&matched, drive->times.count))
        return FAIL_MEMORY(file->context);
    size_t after = 0;
    bool any = false;
    for (size_t n = 0; n < matched.count; n++) {
        double time = drive->times.items[n];
        while (after < file->fixes.count && file->fixes.items[after].time <= time)
            after++;
        matched.items[n] = (timed_fix){time, fix_at(&file->fixes, after, time)};
        any = any || matched.items[n].fix.has_position;
    }
    if (!any) {
        free(matched.items);
        return FAIL(file->context, PLB_ERROR_FORMAT,
                    "%s: has %zu poses for %zu scans, and its times (%.3f to %.3f s) meet none of theirs "
                    "(%.3f to %.3f s%s)",
                    file->path.text, file->fixes.count, drive->times.count, file->fixes.items[0].time,
                    file->fixes.items[file->fixes.count - 1].time, drive->times.items[0],
                    drive->times.items[drive->times.count - 1],
                    drive->times_are_assumed ? ", assumed for want of a times.txt" : "");
    }
    free(file->fixes.items);
    file->fixes = matched;
    return PLB_OK;
}

plb_status plb_pose_file_match(plb_pose_file *file, const plb_drive *drive) {
    REQUIRE(file ? file->context : NULL, file && drive);
    size_t count = drive->times.count;
    if (file->fixes.count != count && !file->has_times)
        return FAIL(file->context, PLB_ERROR_FORMAT, "%s: has %zu poses, but %s has %zu scans",
                    file->path.text, file->fixes.count, drive->path.text, count);
    if (file->fixes.count != count)
        return resample(file, drive);
    bool share_a_clock = file->has_times && !drive->times_are_assumed && count > 0 &&
                         file->fixes.items[0].time < drive->times.items[count - 1] &&
                         file->fixes.items[count - 1].time > drive->times.items[0];
    return share_a_clock ? resample(file, drive) : PLB_OK;
}
