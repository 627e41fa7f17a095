/* Kernels whose blocks are all resident at once, and wait for each other between the phases of a stage. That
 * costs less than a launch, and lets a stage loop without the host. */
#ifndef KERNELS_RUNTIME_CUDA_GRID_CUH
#define KERNELS_RUNTIME_CUDA_GRID_CUH

#include <cooperative_groups.h>

#include "kernels/runtime/cuda_block.cuh"

/* With as many blocks as there is work for and the card holds at once. */
#define LAUNCH_RESIDENT(dev, kernel, wanted_blocks, block, ...)                                     \
    do {                                                                                            \
        cudaLaunchConfig_t launched = launch_shape(dev, wanted_blocks, block);                      \
        int held = 0;                                                                               \
        if (!launched.gridDim.x ||                                                                  \
            !CUDA_DO(dev, cudaOccupancyMaxActiveBlocksPerMultiprocessor(                            \
                              &held, kernel, (int)(launched.blockDim.x * launched.blockDim.y), 0))) \
            break;                                                                                  \
        cudaLaunchAttribute together = {};                                                          \
        together.id = cudaLaunchAttributeCooperative;                                               \
        together.val.cooperative = 1;                                                               \
        launched.attrs = &together;                                                                 \
        launched.numAttrs = 1;                                                                      \
        launched.gridDim.x =                                                                        \
            (unsigned)min_int((int)launched.gridDim.x, held * cuda_of(dev)->multiprocessors);       \
        cuda_check(dev, cudaLaunchKernelEx(&launched, kernel, __VA_ARGS__), #kernel);               \
    } while (0)

/* Afterwards every thread sees all that was written before. */
ON_DEVICE void grid_sync(void) {
    cooperative_groups::this_grid().sync();
}

ON_DEVICE int grid_threads(void) {
    return (int)(gridDim.x * blockDim.x);
}

#endif
