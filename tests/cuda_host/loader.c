/* Takes the place of host/core/cuda_loader.c: here the CUDA sources are linked in. */
#include "host/core/cuda_loader.h"

device *cuda_load_and_open(const cuda_request *request, char cause[DEVICE_TEXT]) {
    return plb_cuda_open(request, cause);
}
