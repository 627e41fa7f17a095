/* The one cooperative group that the CUDA sources use. */
#ifndef CUDA_HOST_COOPERATIVE_GROUPS_H
#define CUDA_HOST_COOPERATIVE_GROUPS_H

#include "cuda_runtime.h"

namespace cooperative_groups {

struct grid_group {
    static void sync() {
        harness_grid_barrier();
    }
};

static inline grid_group this_grid() {
    return {};
}

} // namespace cooperative_groups

#endif
