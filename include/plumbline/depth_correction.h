/* Takes out of a lidar's ranges the bias that grows with the angle of incidence, after Agishev et al. */
#ifndef PLUMBLINE_DEPTH_CORRECTION_H
#define PLUMBLINE_DEPTH_CORRECTION_H

#include "scan.h"

/* For a range d, and an angle of incidence g in radians. */
typedef enum {
    PLB_BIAS_POLYNOMIAL = 0, /* d - (w1 g^2 + w2 g^4) */
    PLB_BIAS_SCALED = 1      /* d (1 - w1 g^2 - w2 g^4) */
} plb_bias_model;

typedef struct {
    size_t size;
    plb_bias_model model;
    int reserved;
    double weights[2];
} plb_depth_correction;

typedef struct plb_corrector plb_corrector;

/* One that changes nothing. */
PLB_API void plb_depth_correction_init(plb_depth_correction *correction, size_t size);

/* "polynomial" or "scaled". */
PLB_API const char *plb_bias_model_name(plb_bias_model model);

PLB_API plb_status plb_depth_correction_read(plb_context *context, const char *path,
                                             plb_depth_correction *correction);
PLB_API plb_status plb_depth_correction_write(plb_context *context, const plb_depth_correction *correction,
                                              const char *path);

PLB_API plb_status plb_corrector_create(plb_context *context, const plb_depth_correction *correction,
                                        plb_corrector **corrector);
PLB_API void plb_corrector_destroy(plb_corrector *corrector);

/* Both find each point's normal, and move it along its ray by at most a tenth of its range. A point with no
 * surface around it stays. The points must be one sweep, in the sensor's frame; a scan loses any deskewing.
 */
PLB_API plb_status plb_corrector_apply_to_scan(plb_corrector *corrector, plb_scan *scan);
PLB_API plb_status plb_corrector_apply_to_cloud(plb_corrector *corrector, plb_cloud *cloud);

#endif
