/* Writes what `plumbline semantic` does: labels, the map as a cloud and as an OctoMap, and the report. */
#ifndef PLUMBLINE_SEMANTIC_OUTPUT_H
#define PLUMBLINE_SEMANTIC_OUTPUT_H

#include "drive.h"
#include "voxel_map.h"

typedef struct plb_semantic_output plb_semantic_output;

typedef struct {
    size_t size;
    const char *title;  /* of the report; may be NULL */
    const char *ending; /* of the cloud: ".pcd", the default, or ".ply" */
    int report;         /* 1, the default, writes report.html */
    int octomap;        /* 1, the default, writes map.bt */
} plb_semantic_output_options;

PLB_API void plb_semantic_output_options_init(plb_semantic_output_options *options, size_t size);

/* Creates the folder if need be. `options` may be NULL. */
PLB_API plb_status plb_semantic_output_create(plb_context *context, const char *folder,
                                              const plb_semantic_output_options *options,
                                              plb_semantic_output **output);

/* Of the labeller's last call, with the views that it was given. */
PLB_API plb_status plb_semantic_output_add(plb_semantic_output *output, const plb_frame *frame,
                                           plb_labeller *labeller, const plb_camera_view *const *views,
                                           size_t view_count, const plb_point_classes *classes);

/* Writes the map, and gives all files their names. Until then, an earlier run's files are untouched. */
PLB_API plb_status plb_semantic_output_finish(plb_semantic_output *output, const plb_voxel_map *map);
PLB_API void plb_semantic_output_destroy(plb_semantic_output *output);

#endif
