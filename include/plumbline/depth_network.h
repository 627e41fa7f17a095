/* The depth network alone, on inputs of any size. Its channels are described in docs/densify.md. */
#ifndef PLUMBLINE_DEPTH_NETWORK_H
#define PLUMBLINE_DEPTH_NETWORK_H

#include "densify.h"

#define PLB_MAX_NETWORK_SIDE 2048

typedef struct plb_depth_network plb_depth_network;

/* Width and height are multiples of 8. `options` give the model and the precision, and may be NULL. */
PLB_API plb_status plb_depth_network_create(plb_context *context, const plb_densifier_options *options,
                                            int width, int height, plb_depth_network **network);
PLB_API void plb_depth_network_destroy(plb_depth_network *network);

/* Clears the recurrent state. */
PLB_API void plb_depth_network_reset(plb_depth_network *network);

/* One step in time. Both arrays are host memory, with PLB_DEPTH_CHANNELS floats for each pixel. With
 * `outputs` NULL, only the recurrent layers run. */
PLB_API plb_status plb_depth_network_step(plb_depth_network *network, const float *features, float *outputs);

#endif
