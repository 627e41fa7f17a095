/* Learns a depth correction with no truth, from how well scans with poses agree with each other. */
#ifndef PLUMBLINE_CALIBRATE_H
#define PLUMBLINE_CALIBRATE_H

#include "depth_correction.h"

#define PLB_MAX_CALIBRATION_SCANS 120

typedef struct plb_calibrator plb_calibrator;

typedef enum {
    PLB_TRY_BOTH = 0, /* and take the one that does better on the validation scans */
    PLB_TRY_POLYNOMIAL = 1,
    PLB_TRY_SCALED = 2
} plb_model_choice;

/* Of the covariance of each neighbourhood in the map. */
typedef enum {
    PLB_LOSS_LEAST_EIGENVALUE = 0,
    PLB_LOSS_TRACE = 1
} plb_consistency_loss;

typedef enum {
    PLB_REFINE_EACH_POSE = 0,
    PLB_REFINE_MOUNT = 1, /* one error, in the sensor's frame, that all poses share */
    PLB_REFINE_NOTHING = 2
} plb_pose_refinement;

/* The defaults of the filters are the authors'. */
typedef struct {
    size_t size;
    plb_model_choice models;
    plb_consistency_loss loss;
    plb_pose_refinement refinement;
    int rounds;                  /* times that neighbourhoods are found anew, default 4; the paper has 1 */
    int max_scans;               /* default 40 */
    int least_neighbours;        /* default 5 */
    double scan_spacing;         /* metres between the scans that are taken, default 1.5 */
    double min_range, max_range; /* defaults 5 and 25 */
    double grid, radius;         /* 0.2 and 0.25 */
    double most_thickness;       /* the least eigenvalue over the middle one, 0.25 */
    double least_width;          /* the middle over the greatest, 0.25 */
    double least_dispersion;     /* of the viewpoints, 0.36 square metres */
    double validation_share;     /* of the scans, spread evenly; default 0.3 */
    double robust_scale; /* a patch so thick counts half in the least eigenvalue; default 0.015 m, and 0 is
                            the paper's */
} plb_calibrator_options;

typedef struct {
    size_t size;
    int is_determined; /* 0: the data cannot tell, and the model changes nothing */
    plb_bias_model model;
    double weights[2];
    const char *reason; /* why not, or NULL; the calibrator owns it */
    size_t scans, neighbourhoods;
    double loss_before, loss_after; /* on the validation scans, with their poses refined; square metres */
    double shift;                   /* RMS of the correction over the points used, in metres */
    double doubt;                   /* and of its standard deviation */
    plb_pose mount_error;           /* with PLB_REFINE_MOUNT: each true pose is the given one times this */
    int is_close_call;              /* both models were tried, and fit about as well */
    int reserved;
} plb_calibration;

PLB_API void plb_calibrator_options_init(plb_calibrator_options *options, size_t size);
PLB_API void plb_calibration_init(plb_calibration *calibration, size_t size);

/* `options` may be NULL. */
PLB_API plb_status plb_calibrator_create(plb_context *context, const plb_calibrator_options *options,
                                         plb_calibrator **calibrator);
PLB_API void plb_calibrator_destroy(plb_calibrator *calibrator);

/* Offers the scans of a drive in order, deskewed if need be. It passes over those that are too near the last,
 * or too many. */
PLB_API plb_status plb_calibrator_add(plb_calibrator *calibrator, plb_scan *scan,
                                      const plb_pose *T_map_sensor);

/* 1 once it has all the scans that it takes. */
PLB_API int plb_calibrator_is_full(const plb_calibrator *calibrator);

/* Data that determines nothing is no failure: the result says so. */
PLB_API plb_status plb_calibrator_solve(plb_calibrator *calibrator, plb_calibration *calibration);

/* The loss of all its scans under a correction, with poses refined as the options say. It is NaN if too few
 * neighbourhoods are found. */
PLB_API plb_status plb_calibrator_loss(plb_calibrator *calibrator, const plb_depth_correction *correction,
                                       double *loss);

#endif
