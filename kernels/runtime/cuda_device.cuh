/* The CUDA device, and how stages queue work on it. */
#ifndef KERNELS_RUNTIME_CUDA_DEVICE_CUH
#define KERNELS_RUNTIME_CUDA_DEVICE_CUH

#include <cuda_runtime.h>

#include "kernels/runtime/device.h"

enum {
    WARP = 32,
    BLOCK = 256,
    MOST_PINNED_BLOCKS = 32,
    MOST_DOWNLOADS = 32,
    MOST_TIMERS = 96,
    MOST_CACHED_TILES = 4096,
    MOST_SLABS = 64
};

#define WHOLE_WARP 0xFFFFFFFFU

typedef struct {
    unsigned char *data;
    size_t bytes, used;
} pinned_block;

typedef struct {
    void *to;
    const void *pinned;
    size_t bytes;
} pending_download;

typedef struct {
    cudaEvent_t start, stop;
    device_timer timer;
    device_stage stage;
} stage_timing;

typedef struct {
    uint64_t key, last_use;
    size_t bytes, offset;
    int slab;
} cached_tile;

typedef struct {
    cached_tile tiles[MOST_CACHED_TILES]; /* in the order of their slabs and offsets */
    device_buffer slabs[MOST_SLABS];
    int count, slab_count;
    size_t slab_bytes, budget;
    uint64_t clock;
} tile_cache;

/* One half of the double buffer through which scans arrive. */
typedef struct {
    pinned_block pinned;
    device_buffer records;
    cudaEvent_t done;
} import_slot;

typedef struct cudnn_state cudnn_state;
typedef struct cublas_state cublas_state;

typedef struct {
    device base;
    cudaStream_t compute, transfer;
    cudaStream_t stream; /* the one of those two that work is queued on now */
    bool owns_compute;
    cudaEvent_t compute_mark, caller_mark;
    import_slot imports[2];
    pinned_block staging[MOST_PINNED_BLOCKS]; /* of all other copies; free again after a wait */
    pending_download downloads[MOST_DOWNLOADS];
    int download_count;
    stage_timing timings[MOST_TIMERS];
    int timing_count;
    bool is_timing;
    tile_cache tiles;
    int multiprocessors;
    int has_abandoned_cut; /* downloaded; the next wait makes it a fault */
    cudnn_state *cudnn;    /* both are opened when they are first needed */
    cublas_state *cublas;
} cuda_device;

static inline cuda_device *cuda_of(device *dev) {
    return (cuda_device *)(void *)dev;
}

/* Turns an error into the device's fault. True if there is no fault. */
bool cuda_check(device *dev, cudaError_t error, const char *what);

/* Makes the call unless there is a fault already. */
#define CUDA_DO(dev, call) (!(dev)->fault && cuda_check(dev, call, #call))

/* False after a fault. The contents are lost if it has to grow. */
bool cuda_reserve_pinned(device *dev, pinned_block *block, size_t bytes);

void *cuda_allocate(device *dev, size_t bytes);
void cuda_release(device *dev, void *memory);
void cuda_upload(device *dev, void *to, const void *from, size_t bytes);
void cuda_download(device *dev, void *to, const void *from, size_t bytes);
void cuda_share(device *dev, int count, const uint64_t *keys, const size_t *sizes, const void **addresses);
void cuda_fill(device *dev, void *memory, int byte, size_t bytes);

/* Uses the last scratch slot. */
void cuda_exclusive_sum(device *dev, const int *values, int *sums, int count);

/* Waits for the compute stream and delivers its downloads; a fault stays. */
void cuda_finish(device *dev);
void cuda_free_memory(device *dev);
void cuda_free_tiles(device *dev);

/* These accept NULL. */
void cudnn_close(cudnn_state *state);
void cublas_close(cublas_state *state);

#define DECLARE_CUDA_STAGE(name, timer) void cuda_##name(device *dev, const name##_job *job);
DEVICE_STAGES(DECLARE_CUDA_STAGE)

static inline cudaLaunchConfig_t launch_shape(device *dev, dim3 grid, dim3 block) {
    cudaLaunchConfig_t shape = {};
    shape.gridDim = grid;
    shape.blockDim = block;
    shape.stream = cuda_of(dev)->stream;
    return shape;
}

/* An empty grid is no work. Unlike <<< >>>, this form is plain C++, which tests/cuda_host needs. */
#define LAUNCH(dev, kernel, grid, block, ...)                                             \
    do {                                                                                  \
        cudaLaunchConfig_t launched = launch_shape(dev, grid, block);                     \
        if (!(dev)->fault && launched.gridDim.x && launched.gridDim.y)                    \
            cuda_check(dev, cudaLaunchKernelEx(&launched, kernel, __VA_ARGS__), #kernel); \
    } while (0)

/* A thread for each of `count` elements. */
#define LAUNCH_EACH(dev, kernel, count, ...) LAUNCH(dev, kernel, divide_up(count, BLOCK), BLOCK, __VA_ARGS__)

/* A parameter whose address may be taken without copying it to every thread. */
#define SHARED_BY_GRID const __grid_constant__

#endif
