/* Reading a caller's view of points on the host. */
#ifndef HOST_CORE_POINTS_H
#define HOST_CORE_POINTS_H

#include "host/core/context.h"
#include "plumbline/cloud.h"

/* Copies the caller's view into a whole one of ours, and checks it. */
plb_status points_accept(plb_context *context, const plb_points *theirs, plb_points *ours);

static inline void points_get(const plb_points *points, size_t i, double xyz[3]) {
    const unsigned char *record = (const unsigned char *)points->data + i * points->stride;
    for (int axis = 0; axis < 3; axis++) {
        if (points->scalar == PLB_FLOAT64) {
            memcpy(&xyz[axis], record + points->offsets[axis], sizeof(double));
        } else {
            float value;
            memcpy(&value, record + points->offsets[axis], sizeof value);
            xyz[axis] = value;
        }
    }
}

#endif
