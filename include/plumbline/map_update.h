/* Keeps a map up to date from later drives. It adds what stayed changed and removes what rays kept passing
 * through, but for traffic and vegetation. The old map is only read. */
#ifndef PLUMBLINE_MAP_UPDATE_H
#define PLUMBLINE_MAP_UPDATE_H

#include "objects.h"

#define PLB_MAX_UPDATE_DRIVES 250

typedef struct plb_map_updater plb_map_updater;

typedef struct {
    size_t size;
    int least_drives; /* that must agree, with none after them saying otherwise; default 3 */
    int reserved;
    const plb_change_detector_options *changes; /* may be NULL */
    const char *model; /* of the classifier that tells traffic; NULL is the built-in one */
} plb_map_updater_options;

typedef enum {
    PLB_EDIT_ADDED = 0,
    PLB_EDIT_REMOVED = 1,
    PLB_EDIT_TRAFFIC = 2, /* these two stayed changed, and are left out of the map */
    PLB_EDIT_VEGETATION = 3
} plb_edit_kind;

/* These come in arrays, so the struct never grows. */
typedef struct {
    plb_edit_kind kind;
    uint32_t drives;       /* that agree on it, at its best seen spot */
    uint32_t scans;        /* that met it there, or saw through it */
    uint32_t points;       /* of the map's, one per 10 cm voxel */
    double min[3], max[3]; /* in the map's frame */
    double traffic_share;  /* of its returns that were taken for vehicles or people */
    double reserved[3];
} plb_map_edit;

PLB_API void plb_map_updater_options_init(plb_map_updater_options *options, size_t size);

/* "added", "removed", "traffic" or "vegetation". */
PLB_API const char *plb_edit_kind_name(plb_edit_kind kind);

/* `options` may be NULL. The map must outlive the updater. */
PLB_API plb_status plb_map_updater_create(plb_context *context, const plb_map *map,
                                          const plb_map_updater_options *options, plb_map_updater **updater);
PLB_API void plb_map_updater_destroy(plb_map_updater *updater);

/* Offers the scans of a drive in order. It takes one every 1.5 m, or every tenth at a standstill, and only
 * with an "ok" pose. */
PLB_API plb_status plb_map_updater_add(plb_map_updater *updater, plb_scan *scan,
                                       const plb_pose_answer *where);

/* Drives come in the order in which they were driven. `scans`, which may be NULL, gets how many were taken.
 */
PLB_API plb_status plb_map_updater_end_drive(plb_map_updater *updater, size_t *scans);

/* By the drives ended so far. The updater owns the edits, until it next decides. */
PLB_API plb_status plb_map_updater_decide(plb_map_updater *updater, const plb_map_edit **edits,
                                          size_t *count);

/* Writes the map with the last decision's edits, and unless their paths are NULL, the edits as JSON lines and
 * as a page. None gets its name before all are whole. */
PLB_API plb_status plb_map_updater_write(plb_map_updater *updater, const char *map_path,
                                         const char *list_path, const char *report_path);

#endif
