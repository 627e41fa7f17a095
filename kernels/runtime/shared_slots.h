/* For per-element code that writes where other elements do. On a GPU these are atomic. The CPU stages give
 * each thread slots of its own instead. */
#ifndef KERNELS_RUNTIME_SHARED_SLOTS_H
#define KERNELS_RUNTIME_SHARED_SLOTS_H

#ifdef __cplusplus
#include "kernels/runtime/cuda_block.cuh"
#define SHARING ON_DEVICE
#define SLOT_ADD(slot, value) atomicAdd(slot, value)
#else
#include "kernels/runtime/portable.h"
#define SHARING PORTABLE
#define SLOT_ADD(slot, value) (*(slot) += (value))
#endif

#endif
