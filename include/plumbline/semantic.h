/* Gives a scan's points the classes that a segmentation network saw in camera images, after Berrio et al. */
#ifndef PLUMBLINE_SEMANTIC_H
#define PLUMBLINE_SEMANTIC_H

#include "camera.h"
#include "scan.h"
#include "velocity_log.h"

#define PLB_MAX_VIEWS 16
#define PLB_MAX_NETWORK_CLASSES 255
#define PLB_MAX_POINT_CLASSES 32

/* What the network's classes mean. Those that share a label are merged, and 0 is for those that no point can
 * have, such as the sky. */
typedef struct {
    size_t size;
    int count;
    uint32_t labels[PLB_MAX_NETWORK_CLASSES]; /* SemanticKITTI's numbers */
} plb_class_table;

/* An image, and the network's output for it at the same size. All is in host memory, row by row from the top.
 */
typedef struct {
    size_t size;
    const plb_camera *camera;
    double time; /* seconds, on the scans' clock */
    int width, height;
    const uint8_t *rgb;
    const float *scores;    /* logits, a plane for each of the table's classes; or NULL */
    const uint8_t *classes; /* without scores: each pixel's; one that the table lacks says nothing */
} plb_camera_view;

/* How the sensor moves around a scan. */
typedef struct {
    size_t size;
    double time;          /* of the scan, from which its points' times count */
    double sweep_seconds; /* default 0.1 */
    const plb_velocity_sample
        *samples; /* in order of time; each packet takes the nearest. None is a standstill. */
    size_t count;
} plb_ego_motion;

/* The paper's steps, from all to none. */
typedef enum {
    PLB_TRANSFER_MASKED = 0,
    PLB_TRANSFER_MOTION = 1, /* without the occlusion mask */
    PLB_TRANSFER_DIRECT = 2  /* each point as it was measured, with the softmax of its own pixel */
} plb_transfer;

typedef struct {
    size_t size;
    const plb_class_table *classes; /* NULL is Cityscapes' 19 */
    plb_transfer transfer;
    plb_method method; /* in the paper's, points mask those of their own surface too */
    /* Standard deviations. */
    double speed_sigma;      /* m/s along each axis, default 0.1 */
    double turn_rate_sigma;  /* degrees/s, default 1 */
    double time_sigma;       /* of each packet's time, default 0.0001 s */
    double mount_sigma;      /* of the calibration, default 0.01 m */
    double mount_turn_sigma; /* default 0.1 degrees */
    double beam_spacing[2];  /* degrees between returns, across and up, for the mask; 0 takes them from each
                                scan */
} plb_labeller_options;

typedef enum {
    PLB_PIXEL_OUTSIDE = 0,
    PLB_PIXEL_VISIBLE = 1,
    PLB_PIXEL_MASKED = 2
} plb_pixel_state;

/* These come in arrays, so the struct never grows. Of a point outside the image, all is zero. */
typedef struct {
    float u, v;
    float uu, uv, vv; /* the covariance, in square pixels */
    float range;      /* from the camera */
    plb_pixel_state state;
} plb_projection;

/* The labeller owns the arrays, until its next call. */
typedef struct {
    size_t size;
    const uint32_t *labels;     /* the likeliest for each point, or 0 */
    const float *probabilities; /* `class_count` for each point, all zero where no camera saw it */
    size_t count;
    const uint32_t *class_labels; /* the table's distinct labels but 0, in its order */
    size_t class_count;
    size_t labelled;
    double stage_ms[PLB_MAX_STAGES];
    double total_ms;
} plb_point_classes;

typedef struct plb_labeller plb_labeller;

/* Cityscapes' 19 training classes. */
PLB_API void plb_class_table_init(plb_class_table *table, size_t size);
PLB_API void plb_camera_view_init(plb_camera_view *view, size_t size);
PLB_API void plb_ego_motion_init(plb_ego_motion *ego, size_t size);
PLB_API void plb_labeller_options_init(plb_labeller_options *options, size_t size);
PLB_API void plb_point_classes_init(plb_point_classes *classes, size_t size);

/* Lines of a class's number and its label; any words may follow. */
PLB_API plb_status plb_class_table_read(plb_context *context, const char *path, plb_class_table *table);

/* `options` may be NULL. */
PLB_API plb_status plb_labeller_create(plb_context *context, const plb_labeller_options *options,
                                       plb_labeller **labeller);
PLB_API void plb_labeller_destroy(plb_labeller *labeller);

/* Reads the scan's points as they were set, whatever deskewing followed. `ego` may be NULL. */
PLB_API plb_status plb_labeller_label(plb_labeller *labeller, plb_scan *scan, const plb_ego_motion *ego,
                                      const plb_camera_view *const *views, size_t view_count,
                                      plb_point_classes *classes);

/* Where each point of the last call fell in one of its views. */
PLB_API plb_status plb_labeller_projections(plb_labeller *labeller, size_t view, plb_projection *projections);

#endif
