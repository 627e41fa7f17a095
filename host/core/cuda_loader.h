/* Loads the CUDA back end on demand, so that a machine without it still runs. */
#ifndef HOST_CORE_CUDA_LOADER_H
#define HOST_CORE_CUDA_LOADER_H

#include "kernels/runtime/cuda_entry.h"

/* NULL, with the cause, if it cannot run here. */
device *cuda_load_and_open(const cuda_request *request, char cause[DEVICE_TEXT]);

#endif
