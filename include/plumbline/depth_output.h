/* Writes frames of dense depth: pictures, clouds and a report. docs/densify.md lists the files. */
#ifndef PLUMBLINE_DEPTH_OUTPUT_H
#define PLUMBLINE_DEPTH_OUTPUT_H

#include <stdio.h>

#include "densify.h"

typedef struct plb_depth_output plb_depth_output;

typedef struct {
    size_t size;
    const char *title;        /* of the report; may be NULL */
    const char *cloud_ending; /* as for plb_cloud_write; default ".pcd"; NULL writes no clouds */
    int report;               /* 1, the default, writes report.html */
    int reserved;
} plb_depth_output_options;

PLB_API void plb_depth_output_options_init(plb_depth_output_options *options, size_t size);

/* Replaces the cloud by a point for each dense pixel, in the sensor's frame. Its intensity is 1 if the pixel
 * was measured, and 0 if it was filled. */
PLB_API plb_status plb_depth_frame_cloud(const plb_depth_frame *frame, plb_cloud *cloud);

/* One line of JSON, as in frames.jsonl. */
PLB_API plb_status plb_depth_frame_print(plb_context *context, const plb_depth_frame *frame, size_t index,
                                         FILE *stream);

/* Creates the folder if need be. `options` may be NULL. */
PLB_API plb_status plb_depth_output_create(plb_context *context, const char *folder,
                                           const plb_depth_output_options *options,
                                           plb_depth_output **output);
PLB_API plb_status plb_depth_output_add(plb_depth_output *output, const plb_depth_frame *frame);

/* Gives all files their names, in place of an earlier run's frames. Until then those are untouched, and
 * destroying the output discards the new ones. */
PLB_API plb_status plb_depth_output_finish(plb_depth_output *output);
PLB_API void plb_depth_output_destroy(plb_depth_output *output);

#endif
