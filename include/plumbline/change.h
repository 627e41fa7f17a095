/* RangeMRF: labels every point of a localized scan against the map. */
#ifndef PLUMBLINE_CHANGE_H
#define PLUMBLINE_CHANGE_H

#include "map.h"

/* Numbered so that SemanticKITTI viewers show them. */
typedef enum {
    PLB_LABEL_UNKNOWN = 0, /* no return, no verified pose, too far, or beyond the map's coverage */
    PLB_LABEL_UNCHANGED = 9,
    PLB_LABEL_GROUND = 49,
    PLB_LABEL_SEASONAL = 70,
    PLB_LABEL_CHANGE = 251
} plb_label;

typedef struct plb_change_detector plb_change_detector;

typedef struct {
    size_t size;
    plb_method method;
    int reserved;
    double max_range;   /* metres, at most 64; 0 gives 50, or the thesis's 35 with its method */
    const char *sensor; /* a name from plb_sensor_name; NULL takes the geometry from each scan */
    /* The constants of the thesis's energy, for its method. Each is from 0.001 to 10, or 0 for its own. */
    double logistic_height; /* L, 0.01; at most 1 */
    double steepness;       /* k, 2 */
    double range_sigma;     /* 1.4 m */
    double pixel_sigma;     /* 2.5 */
    double smoothness;      /* beta, 0.5 */
} plb_change_detector_options;

typedef struct {
    size_t size;
    const uint32_t *labels; /* a plb_label per point; the detector owns them, until its next call */
    size_t count;
    size_t unknown, unchanged, ground, seasonal, changed;
    int image_width, image_height; /* 0 without a verified pose */
    double stage_ms[PLB_MAX_STAGES];
    double total_ms;
} plb_changes;

/* NULL past the last sensor. */
PLB_API const char *plb_sensor_name(size_t index);

PLB_API void plb_change_detector_options_init(plb_change_detector_options *options, size_t size);
PLB_API void plb_changes_init(plb_changes *changes, size_t size);

/* `options` may be NULL. The map must outlive the detector. */
PLB_API plb_status plb_change_detector_create(plb_context *context, const plb_map *map,
                                              const plb_change_detector_options *options,
                                              plb_change_detector **detector);
PLB_API void plb_change_detector_destroy(plb_change_detector *detector);

/* Reads the status, pose and covariance of `where`. Unless it is "ok", only the ground is labelled. */
PLB_API plb_status plb_change_detector_label(plb_change_detector *detector, plb_scan *scan,
                                             const plb_pose_answer *where, plb_changes *changes);

/* The last call's range images, row-major from the top left: ranges in metres, 0 where empty, and
 * each pixel's plb_label. They leave out the ground. Any of the three may be NULL. */
PLB_API plb_status plb_change_detector_images(plb_change_detector *detector, float *scan_ranges,
                                              float *map_ranges, uint32_t *labels);

#endif
