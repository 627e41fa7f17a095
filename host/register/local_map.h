/* A map of recent scans on the device, which a localizer can search in place of a prior map. */
#ifndef HOST_REGISTER_LOCAL_MAP_H
#define HOST_REGISTER_LOCAL_MAP_H

#include "host/localize/localizer.h"
#include "kernels/local_map/top_views.h"

/* The first four are double. */
enum {
    LOCAL_KEYS = 0,
    LOCAL_VOXELS = 2,
    LOCAL_POINTS = 4,
    LOCAL_COUNTS = 6,
    LOCAL_INDEX = 8,
    LOCAL_STARTS,
    LOCAL_SCORES,
    LOCAL_CEILING,
    LOCAL_HORIZON,
    LOCAL_BUFFERS
};

typedef struct {
    plb_localizer localizer; /* its view is this map */
    float radius;
    bool by_crosses;
    bool has_scans, has_scores;
    int side; /* of the double buffer */
    local_surfels surfels;
    vec3 sensor; /* of the latest scan, in the window frame */
    horizon *seen;
    device_buffer buffers[LOCAL_BUFFERS];
} local_map;

local_map local_map_empty(plb_context *context);
void local_map_release(local_map *map);

/* Queues the scan's addition, at T_map_sensor. The window follows it, and what falls outside is forgotten.
 * With `is_alone`, all earlier scans are. */
void local_map_add(local_map *map, plb_scan *scan, const plb_pose *pose, bool is_alone);

/* Whether a scan at that pose could share anything with one at the origin. */
static inline bool local_map_is_within_reach(const plb_pose *pose) {
    return hypot(hypot(pose->m[3], pose->m[7]), pose->m[11]) < 4 * SCAN_REACH;
}

/* As localizer_search. */
plb_status local_map_search(local_map *map, plb_scan *scan, const plb_pose *guess,
                            const plb_localizer_options *window, plb_pose_answer *answer);

/* Makes the scores for Hough voting and for tracing rays, unless they are up to date. */
void local_map_score(local_map *map);

#endif
