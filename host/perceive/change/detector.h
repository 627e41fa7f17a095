/* The inside of a change detector. */
#ifndef HOST_PERCEIVE_CHANGE_DETECTOR_H
#define HOST_PERCEIVE_CHANGE_DETECTOR_H

#include "host/model/prior_map/view.h"
#include "host/perceive/change/lattice.h"
#include "kernels/change/change.h"
#include "plumbline/graph_cut.h"

typedef enum {
    BUFFER_ROWS,
    BUFFER_POINT_PIXELS,
    BUFFER_SCAN_IMAGE,
    BUFFER_MAP_IMAGE,
    BUFFER_VEGETATION,
    BUFFER_COSTS,
    BUFFER_WEIGHTS,
    BUFFER_NOTES,
    BUFFER_STATES,
    BUFFER_LABELS,
    BUFFER_COUNT
} detector_buffer;

/* Of the last call, if it succeeded. */
typedef struct {
    const plb_scan *scan;
    unsigned filling;
    bool is_verified;
    plb_pose pose;
    size_t changed;
} labelled_scan;

struct plb_change_detector {
    plb_context *context;
    plb_change_detector_options options;
    printed_energy printed;
    map_view view;
    bool has_named_sensor;
    lattice_plan plan;
    pixel_grid last_grid; /* empty if the last call made no images */
    labelled_scan last;
    device_buffer buffers[BUFFER_COUNT];
    ARRAY(uint32_t) labels;
    byte_array fetched; /* host copies of the images */
};

#endif
