/* Deliberately broken CUDA programs, which prove the harness: cuda-host-faults KIND broken|mended.
 * Each exits with 0 only if nothing was noticed and its result is right. */
#include <cooperative_groups.h>
#include <cub/device/device_scan.cuh>
#include <stdio.h>
#include <stdlib.h>

enum {
    THREADS = 96,
    BLOCKS = 3, /* as many as are resident at once */
    COUNT = THREADS * BLOCKS,
    WRONG_RESULT = 1,
    REFUSED = 3
};

#define WHOLE_WARP 0xFFFFFFFFU

/* Every kernel should leave values[i] = i; they come zeroed. */

__global__ void barrier(int *values, bool broken) {
    __shared__ int mirror[THREADS];
    mirror[THREADS - 1 - threadIdx.x] = (int)((blockIdx.x + 1) * THREADS - 1 - threadIdx.x);
    if (!broken)
        __syncthreads();
    values[blockIdx.x * THREADS + threadIdx.x] = mirror[threadIdx.x];
}

__global__ void lockstep(int *values, bool broken) {
    __shared__ int pairs[THREADS];
    pairs[threadIdx.x ^ 1] = (int)(blockIdx.x * THREADS + (threadIdx.x ^ 1));
    if (!broken)
        __syncwarp();
    values[blockIdx.x * THREADS + threadIdx.x] = pairs[threadIdx.x];
}

__global__ void divergent_barrier(int *values, bool broken) {
    if (!broken || threadIdx.x < 40)
        __syncthreads();
    values[blockIdx.x * THREADS + threadIdx.x] = (int)(blockIdx.x * THREADS + threadIdx.x);
}

__global__ void shuffle(int *values, bool broken) {
    int i = (int)(blockIdx.x * THREADS + threadIdx.x);
    unsigned half = threadIdx.x & 16 ? 0xFFFF0000U : 0xFFFFU;
    values[i] = __shfl_xor_sync(broken ? half : WHOLE_WARP, i ^ 16, 16);
}

__global__ void ballot(int *values, bool broken) {
    unsigned lane = threadIdx.x % 32;
    unsigned odd = broken && lane == 7 ? 0 : __ballot_sync(WHOLE_WARP, (int)(lane % 2));
    __syncthreads();
    values[blockIdx.x * THREADS + threadIdx.x] = (int)(blockIdx.x * THREADS + threadIdx.x - lane) +
                                                 2 * __popc(odd & ((1U << lane) - 1)) + (int)(lane % 2);
}

__global__ void atomic(int *values, bool broken) {
    for (int i = 0; i < COUNT; i++) {
        int share = (int)(blockIdx.x * THREADS + threadIdx.x) < i;
        int old = values[i];
        __threadfence();
        if (broken)
            values[i] = old + share;
        else
            atomicAdd(&values[i], share);
    }
}

__global__ void block_order(int *values, bool broken) {
    int i = (int)(blockIdx.x * THREADS + threadIdx.x);
    values[i] = broken && blockIdx.x ? values[i - THREADS] + THREADS : i;
}

/* Right as long as the blocks run one after another. */
__global__ void block_race(int *values, bool broken) {
    for (int turn = 0; turn < 20 && !threadIdx.x; turn++)
        for (int i = 0; i < COUNT; i++) {
            int share = (turn % 2 ? -1 : 1) + (!turn && !blockIdx.x ? i : 0);
            int old = values[i];
            __threadfence();
            if (broken)
                values[i] = old + share;
            else
                atomicAdd(&values[i], share);
        }
}

/* Each block halves what the next has written, and keeps that one's place in shared memory meanwhile. */
__global__ void grid_barrier(int *values, bool broken) {
    __shared__ int next;
    int i = (int)(blockIdx.x * THREADS + threadIdx.x);
    next = (int)(blockIdx.x + 1) % BLOCKS * THREADS;
    values[i] = 2 * i;
    if (!broken)
        cooperative_groups::this_grid().sync();
    values[next + (int)threadIdx.x] /= 2;
}

__global__ void divergent_grid(int *values, bool broken) {
    if (!broken || blockIdx.x)
        cooperative_groups::this_grid().sync();
    values[blockIdx.x * THREADS + threadIdx.x] = (int)(blockIdx.x * THREADS + threadIdx.x);
}

__global__ void fresh_shared(int *values, bool broken) {
    __shared__ int sums[THREADS];
    if (!broken)
        sums[threadIdx.x] = 0;
    values[blockIdx.x * THREADS + threadIdx.x] =
        sums[threadIdx.x] + (int)(blockIdx.x * THREADS + threadIdx.x);
}

__global__ void overrun(int *values, bool broken) {
    for (int i = (int)threadIdx.x; i < COUNT + broken; i += THREADS)
        values[i] = i;
}

__global__ void shared_overrun(int *values, bool broken) {
    __shared__ int row[THREADS];
    volatile int *volatile place = row; /* hidden from the compiler's own bounds checks */
    place[threadIdx.x + broken] = (int)(blockIdx.x * THREADS + threadIdx.x);
    values[blockIdx.x * THREADS + threadIdx.x] = place[threadIdx.x + broken];
}

__global__ void too_much_shared(int *values, bool broken) {
    __shared__ int huge[12289];
    huge[threadIdx.x] = (int)(blockIdx.x * THREADS + threadIdx.x) + broken;
    __syncthreads();
    values[blockIdx.x * THREADS + threadIdx.x] = huge[threadIdx.x];
}

__global__ void add_index(int *values, bool) {
    values[blockIdx.x * THREADS + threadIdx.x] += (int)(blockIdx.x * THREADS + threadIdx.x);
}

static const char *kind;
static bool is_broken;

static bool breaks(const char *name) {
    return is_broken && strcmp(kind, name) == 0;
}

static void check(cudaError_t error) {
    if (error == cudaSuccess)
        return;
    fprintf(stderr, "refused: %s\n", cudaGetErrorString(error));
    _Exit(REFUSED);
}

static void launch(cudaStream_t stream, int *values) {
#define KERNEL(name) \
    { #name, name }
    static const struct {
        const char *name;
        void (*kernel)(int *, bool);
    } kernels[] = {KERNEL(barrier),        KERNEL(lockstep),     KERNEL(divergent_barrier),
                   KERNEL(shuffle),        KERNEL(ballot),       KERNEL(atomic),
                   KERNEL(block_order),    KERNEL(fresh_shared), KERNEL(overrun),
                   KERNEL(shared_overrun), KERNEL(block_race),   KERNEL(grid_barrier),
                   KERNEL(divergent_grid)};
    void (*kernel)(int *, bool) = breaks("shared_size") ? too_much_shared : add_index;
    for (const auto &entry : kernels)
        kernel = strcmp(entry.name, kind) == 0 ? entry.kernel : kernel;
    bool is_cooperative = kernel == grid_barrier || kernel == divergent_grid || breaks("resident_blocks");
    cudaLaunchAttribute together = {cudaLaunchAttributeCooperative, {is_cooperative}};
    cudaLaunchConfig_t shape = {dim3(BLOCKS + breaks("resident_blocks"), breaks("grid_size") ? 65536 : 1),
                                dim3(breaks("block_size") ? 1025 : THREADS),
                                0,
                                stream,
                                &together,
                                1};
    check(cudaLaunchKernelEx(&shape, breaks("plain_launch") ? divergent_grid : kernel, values, is_broken));
}

static void scan(cudaStream_t stream, int *values, int *pinned) {
    void *work;
    size_t bytes = 0;
    for (int i = 0; i < COUNT; i++)
        pinned[i] = 1;
    check(cudaMemcpyAsync(values, pinned, sizeof(int) * COUNT, cudaMemcpyHostToDevice, stream));
    check(cub::DeviceScan::ExclusiveSum(NULL, bytes, values, values, COUNT, stream));
    bytes -= is_broken;
    check(cudaMalloc(&work, bytes));
    check(cub::DeviceScan::ExclusiveSum(work, bytes, values, values, COUNT, stream));
}

static bool round_is_right(cudaStream_t streams[2], cudaEvent_t event) {
    int *values;
    int *pinned;
    check(cudaMalloc((void **)&values, sizeof(int) * COUNT));
    check(cudaMallocHost((void **)&pinned, sizeof(int) * COUNT));
    if (!breaks("fresh_memory"))
        check(cudaMemsetAsync(values, 0, sizeof(int) * COUNT, streams[0]));
    if (strcmp(kind, "cub_memory") == 0)
        scan(streams[0], values, pinned);
    else
        launch(streams[0], breaks("host_pointer") ? pinned : values);
    check(cudaEventRecord(event, streams[0]));
    if (!breaks("stream_order"))
        check(cudaStreamWaitEvent(streams[1], event, 0));
    check(cudaMemcpyAsync(pinned, values, sizeof(int) * COUNT, cudaMemcpyDeviceToHost, streams[1]));
    if (!breaks("synchronization"))
        check(cudaStreamSynchronize(streams[1]));
    bool is_right = true;
    for (int i = 0; i < COUNT; i++)
        is_right = is_right && (breaks("host_access") ? values : pinned)[i] == i;
    check(cudaFree(values));
    check(cudaFreeHost(pinned));
    return is_right;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    kind = argv[1];
    is_broken = strcmp(argv[2], "broken") == 0;
    cudaStream_t streams[2];
    cudaEvent_t event;
    check(cudaStreamCreateWithFlags(&streams[0], cudaStreamNonBlocking));
    check(cudaStreamCreateWithFlags(&streams[1], cudaStreamNonBlocking));
    check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming));
    for (int round = 0; round < 8; round++) /* an order that shows the fault need not come first */
        if (!round_is_right(streams, event)) {
            fputs("wrong result\n", stderr);
            return WRONG_RESULT;
        }
    return 0;
}
