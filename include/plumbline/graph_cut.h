/* The graph cut alone: alpha-expansion of a Potts energy on an 8-connected grid. */
#ifndef PLUMBLINE_GRAPH_CUT_H
#define PLUMBLINE_GRAPH_CUT_H

#include "change.h"

#define PLB_MAX_CUT_PIXELS 16777216
#define PLB_MAX_CUT_LABELS 16
#define PLB_MAX_CUT_WEIGHT 16383

/* Arrays are host memory, in row-major planes of width x height. */
typedef struct {
    size_t size;
    int width, height;
    int wraps; /* 1 if the last column neighbours the first; needs a width of 3 */
    int label_count;
    const uint16_t *costs; /* a plane per label */
    /* Four planes: what a pixel pays for differing from its neighbour to the east, south-west, south
     * and south-east. */
    const uint16_t *weights;
} plb_grid_energy;

PLB_API void plb_grid_energy_init(plb_grid_energy *energy, size_t size);

/* Writes a label per pixel. With two labels the minimum is exact; with more, no expansion move can
 * lower it. `minimum` gets the labels' energy, and may be NULL. */
PLB_API plb_status plb_graph_cut_solve(plb_context *context, const plb_grid_energy *energy, uint8_t *labels,
                                       uint64_t *minimum);

/* The energy that the detector last minimized; its labels are background, change and seasonal. The
 * detector owns the arrays, until its next call. */
PLB_API plb_status plb_change_detector_energy(plb_change_detector *detector, plb_grid_energy *energy);

#endif
