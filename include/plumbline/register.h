/* Finds one scan's pose in another's frame, with no map and from a poor guess or none. */
#ifndef PLUMBLINE_REGISTER_H
#define PLUMBLINE_REGISTER_H

#include "localize.h"

typedef struct plb_registrar plb_registrar;

/* The step that finds the rough pose. */
typedef enum {
    PLB_COARSE_HOUGH = 0, /* votes of upright structure */
    PLB_COARSE_RANSAC =
        1 /* Wang's three layers of RANSAC on centroids, and pole-weighted ICP on the inliers */
} plb_coarse_step;

/* The window reaches this far on each side of the guess. */
typedef struct {
    size_t size;
    double search_xy;  /* metres, default 30; at least 40 are searched without a guess */
    double search_yaw; /* degrees, default 25; without a guess, every heading is tried */
    double search_z;   /* metres, default 4 */
    plb_coarse_step coarse;
    /* For the paper's table: 1 takes RANSAC back to plain region growing, or to a single layer. */
    int plain_segments, single_layer;
    int reserved;
} plb_registrar_options;

PLB_API void plb_registrar_options_init(plb_registrar_options *options, size_t size);

/* `options` may be NULL. */
PLB_API plb_status plb_registrar_create(plb_context *context, const plb_registrar_options *options,
                                        plb_registrar **registrar);
PLB_API void plb_registrar_destroy(plb_registrar *registrar);

/* Keeps what it needs of the scan, which may then be filled again. The rotation of `attitude` levels the
 * scan, to a few degrees; NULL means that z is up already. */
PLB_API plb_status plb_registrar_set_target(plb_registrar *registrar, plb_scan *target,
                                            const plb_pose *attitude);

/* The guess and the answer are T_target_source, and the covariance has the target's axes. With no guess, the
 * source is taken to be mounted like the target. Statuses mean what they do for a localizer. The first
 * answer's times include those of setting the target. */
PLB_API plb_status plb_registrar_align(plb_registrar *registrar, plb_scan *source, const plb_pose *guess,
                                       plb_pose_answer *answer);

#endif
