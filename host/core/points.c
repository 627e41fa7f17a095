#include "host/core/points.h"

enum {
    MAX_STRIDE = 1 << 20
};

void plb_points_init(plb_points *points, size_t size) {
    sized_init(points, size, &(plb_points){.stride = 16, .offsets = {0, 4, 8}}, sizeof *points);
}

plb_status points_accept(plb_context *context, const plb_points *theirs, plb_points *ours) {
    if (!is_sized(theirs))
        return FAIL(context, PLB_ERROR_ARGUMENT, "points: the view was not set up by plb_points_init");
    plb_points_init(ours, sizeof *ours);
    sized_read(ours, theirs);
    if ((unsigned)ours->scalar > PLB_FLOAT64 || (unsigned)ours->memory > PLB_MEMORY_DEVICE)
        return FAIL(context, PLB_ERROR_ARGUMENT, "points: unknown scalar type or kind of memory");
    if (ours->count && !ours->data)
        return FAIL(context, PLB_ERROR_ARGUMENT, "points: %zu records, but no data", ours->count);
    size_t bytes = ours->scalar == PLB_FLOAT64 ? sizeof(double) : sizeof(float);
    for (int axis = 0; axis < 3; axis++)
        if (ours->stride < bytes || ours->stride > MAX_STRIDE || ours->offsets[axis] > ours->stride - bytes)
            return FAIL(context, PLB_ERROR_ARGUMENT, "points: %c at offset %zu does not fit a stride of %zu",
                        "xyz"[axis], ours -> offsets[axis], ours -> stride);
    return PLB_OK;
}
