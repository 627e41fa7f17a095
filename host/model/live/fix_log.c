#include "plumbline/fix_log.h"

#include "host/core/pose_math.h"
#include "host/formats/positions/geo.h"
#include "host/model/drive/drive.h"

#define LONGEST_AGE 2.1       /* seconds; a receiver's fix comes each second, and late */
#define SHORTEST_BASELINE 0.9 /* seconds between two fixes that give a velocity */
#define LONGEST_BASELINE 3.0

struct plb_fix_log {
    plb_context *context;
    const plb_map *map;
    geo_projection *projection;
    timed_fix older, old, newest; /* the first two are a baseline apart */
};

plb_status plb_fix_log_create(plb_context *context, const plb_map *map, plb_fix_log **log) {
    REQUIRE(context, context && map && log);
    *log = NULL;
    if (!plb_map_crs(map))
        return FAIL(
            context, PLB_ERROR_FORMAT,
            "satellite fixes need a map with a coordinate system; build it with --crs, such as EPSG:32634");
    geo_projection *projection;
    TRY(geo_projection_create(context, plb_map_crs(map), &projection));
    if (!(*log = malloc(sizeof **log))) {
        geo_projection_destroy(projection);
        return FAIL_MEMORY(context);
    }
    **log = (plb_fix_log){context, map, projection};
    return PLB_OK;
}

void plb_fix_log_destroy(plb_fix_log *log) {
    if (log)
        geo_projection_destroy(log->projection);
    free(log);
}

plb_status plb_fix_log_add(plb_fix_log *log, double time, double latitude, double longitude, double course) {
    REQUIRE(log ? log->context : NULL, log && isfinite(time) && !isinf(course));
    timed_fix entry = {time, fix_of_angles((double[]){longitude, latitude, 0}, 0, 0, (90 - course) * DEGREE)};
    if (!(fabs(latitude) <= 90 && fabs(longitude) <= 360) ||
        !geo_projection_apply(log->projection, &entry.fix))
        return FAIL(log->context, PLB_ERROR_ARGUMENT,
                    "the fix at latitude %g and longitude %g lies outside the map's coordinate system",
                    latitude, longitude);
    if (time < log->newest.time)
        log->older = log->old = (timed_fix){0};
    if (!log->old.fix.has_position || time >= log->old.time + SHORTEST_BASELINE) {
        log->older = log->old;
        log->old = entry;
    }
    log->newest = entry;
    return PLB_OK;
}

plb_status plb_fix_log_get(const plb_fix_log *log, double time, plb_fix *fix) {
    REQUIRE(log ? log->context : NULL, log && is_sized(fix));
    plb_fix ours = {sizeof ours, pose_identity()};
    double age = time - log->newest.time;
    double baseline = log->newest.time - log->older.time;
    if (log->newest.fix.has_position && fabs(age) <= LONGEST_AGE) {
        ours = log->newest.fix;
        for (int k = 3; k <= 7 && log->older.fix.has_position && baseline <= LONGEST_BASELINE; k += 4)
            ours.pose.m[k] += (ours.pose.m[k] - log->older.fix.pose.m[k]) * age / baseline;
        TRY(fix_set_on_ground(log->context, log->map, &ours));
    }
    sized_write(fix, &ours);
    return PLB_OK;
}
