/* Opening and closing the device, and its timers. */
#include <nvtx3/nvToolsExt.h>
#include <stdlib.h>

#include "kernels/runtime/cuda_device.cuh"
#include "kernels/runtime/cuda_entry.h"

#define DEFAULT_TILE_BUDGET ((size_t)512 << 20)

bool cuda_check(device *dev, cudaError_t error, const char *what) {
    if (error != cudaSuccess) {
        (void)cudaGetLastError(); /* or the next launch, ours or the caller's, would report it again */
        device_fail(dev, error == cudaErrorMemoryAllocation ? FAULT_MEMORY : FAULT_DEVICE, what,
                    cudaGetErrorString(error));
    }
    return !dev->fault;
}

static void await_import(device *dev, unsigned import) {
    /* A slot that has been used again since marks a later import, which will do as well. */
    (void)CUDA_DO(dev, cudaStreamWaitEvent(cuda_of(dev)->compute, cuda_of(dev)->imports[import % 2].done, 0));
}

/* A caller that gave no stream works on the default one, for which ours does not wait by itself. */
static void await_caller(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    if (cuda->owns_compute && CUDA_DO(dev, cudaEventRecord(cuda->caller_mark, cudaStreamLegacy)))
        (void)CUDA_DO(dev, cudaStreamWaitEvent(cuda->compute, cuda->caller_mark, 0));
}

/* Books the stages that have ended. An import may still be under way. */
static void collect_timings(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    for (int n = cuda->timing_count - 1 - cuda->is_timing; n >= 0; n--) {
        stage_timing timing = cuda->timings[n];
        cudaError_t state = cudaEventQuery(timing.stop);
        if (state == cudaErrorNotReady)
            continue;
        float milliseconds = 0;
        if (cuda_check(dev, state, "timing a stage") &&
            CUDA_DO(dev, cudaEventElapsedTime(&milliseconds, timing.start, timing.stop))) {
            dev->milliseconds[timing.timer] += milliseconds;
            dev->stage_totals[timing.stage] += milliseconds;
        }
        cuda->timing_count--;
        memmove(&cuda->timings[n], &cuda->timings[n + 1], sizeof timing * (size_t)(cuda->timing_count - n));
        cuda->timings[cuda->timing_count] = timing;
    }
}

static void start_timer(device *dev, device_timer timer, device_stage stage, const char *stage_name) {
    cuda_device *cuda = cuda_of(dev);
    nvtxRangePushA(stage_name);
    cuda->stream = timer == TIMER_IMPORT ? cuda->transfer : cuda->compute;
    cuda->is_timing = !dev->skips_timers && cuda->timing_count < MOST_TIMERS &&
                      CUDA_DO(dev, cudaEventRecord(cuda->timings[cuda->timing_count].start, cuda->stream));
    if (cuda->is_timing) {
        cuda->timings[cuda->timing_count].timer = timer;
        cuda->timings[cuda->timing_count++].stage = stage;
    }
}

static void stop_timer(device *dev, device_timer, device_stage) {
    cuda_device *cuda = cuda_of(dev);
    if (cuda->is_timing &&
        !CUDA_DO(dev, cudaEventRecord(cuda->timings[cuda->timing_count - 1].stop, cuda->stream)))
        cuda->timing_count--;
    cuda->is_timing = false;
    cuda->stream = cuda->compute;
    nvtxRangePop();
}

static void finish(device *dev) {
    cuda_finish(dev);
    collect_timings(dev);
}

static void destroy_event(device *dev, cudaEvent_t event) {
    if (event)
        cuda_check(dev, cudaEventDestroy(event), "destroying an event");
}

static void destroy(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    cuda_free_memory(dev);
    cudnn_close(cuda->cudnn);
    cublas_close(cuda->cublas);
    for (int n = 0; n < MOST_TIMERS; n++) {
        destroy_event(dev, cuda->timings[n].start);
        destroy_event(dev, cuda->timings[n].stop);
    }
    destroy_event(dev, cuda->imports[0].done);
    destroy_event(dev, cuda->imports[1].done);
    destroy_event(dev, cuda->compute_mark);
    destroy_event(dev, cuda->caller_mark);
    if (cuda->transfer)
        cuda_check(dev, cudaStreamDestroy(cuda->transfer), "destroying a stream");
    if (cuda->owns_compute)
        cuda_check(dev, cudaStreamDestroy(cuda->compute), "destroying a stream");
    free(cuda);
}

/* Only asked about: whether the library has code for the card. */
__global__ void probe_kernel(void) {
}

/* False, with the cause in the user's terms, if kernels cannot run here. */
static bool find_card(cudaDeviceProp *card, char cause[DEVICE_TEXT]) {
    int driver = 0;
    int ordinal = 0;
    int cards = 0;
    cudaFuncAttributes attributes;
    cudaError_t error = cudaDriverGetVersion(&driver);
    if (error == cudaSuccess && driver > 0)
        error = cudaGetDeviceCount(&cards);
    if (error == cudaSuccess && cards > 0 && (error = cudaGetDevice(&ordinal)) == cudaSuccess &&
        (error = cudaGetDeviceProperties(card, ordinal)) == cudaSuccess)
        error = cudaFuncGetAttributes(&attributes, probe_kernel);
    (void)cudaGetLastError();

    if (driver == 0)
        snprintf(cause, DEVICE_TEXT, "no NVIDIA driver is installed");
    else if (error == cudaErrorInsufficientDriver || error == cudaErrorUnsupportedPtxVersion)
        snprintf(cause, DEVICE_TEXT,
                 "the driver is too old: it supports CUDA %d.%d, and this build needs %d.%d", driver / 1000,
                 driver % 1000 / 10, CUDART_VERSION / 1000, CUDART_VERSION % 1000 / 10);
    else if (error == cudaErrorNoDevice || (error == cudaSuccess && cards == 0))
        snprintf(cause, DEVICE_TEXT, "the driver finds no card");
    else if (error == cudaErrorNoKernelImageForDevice || error == cudaErrorInvalidDeviceFunction)
        snprintf(cause, DEVICE_TEXT,
                 "this build has no code for the %.100s (sm_%d%d); see CUDA_ARCHS in the manual", card->name,
                 card->major, card->minor);
    else if (error != cudaSuccess)
        snprintf(cause, DEVICE_TEXT, "%s", cudaGetErrorString(error));
    else if (!card->cooperativeLaunch)
        snprintf(cause, DEVICE_TEXT, "the %.100s and its driver do not offer cooperative launches",
                 card->name);
    else
        return true;
    return false;
}

static void create_streams_and_events(device *dev, cudaStream_t callers) {
    cuda_device *cuda = cuda_of(dev);
    cuda->compute = callers;
    cuda->owns_compute =
        !callers && CUDA_DO(dev, cudaStreamCreateWithFlags(&cuda->compute, cudaStreamNonBlocking));
    dev->stream = cuda->stream = cuda->compute;
    (void)CUDA_DO(dev, cudaStreamCreateWithFlags(&cuda->transfer, cudaStreamNonBlocking));
    (void)CUDA_DO(dev, cudaEventCreateWithFlags(&cuda->compute_mark, cudaEventDisableTiming));
    (void)CUDA_DO(dev, cudaEventCreateWithFlags(&cuda->caller_mark, cudaEventDisableTiming));
    for (int n = 0; n < 2; n++)
        (void)CUDA_DO(dev, cudaEventCreateWithFlags(&cuda->imports[n].done, cudaEventDisableTiming));
    for (int n = 0; n < MOST_TIMERS; n++) {
        (void)CUDA_DO(dev, cudaEventCreateWithFlags(&cuda->timings[n].start, cudaEventDefault));
        (void)CUDA_DO(dev, cudaEventCreateWithFlags(&cuda->timings[n].stop, cudaEventDefault));
    }
}

device *plb_cuda_open(const cuda_request *request, char cause[DEVICE_TEXT]) {
#define LIST_STAGE(name, timer) cuda_##name,
    static const stage_table stages = {DEVICE_STAGES(LIST_STAGE)};
    static const device_calls calls = {cuda_allocate, cuda_release, cuda_upload,  cuda_download,
                                       cuda_share,    await_import, await_caller, start_timer,
                                       stop_timer,    finish,       destroy};
    if (request->stamp != CUDA_REQUEST_STAMP) {
        snprintf(cause, DEVICE_TEXT, "libplumbline-cuda.so belongs to another version of plumbline");
        return NULL;
    }
    cudaDeviceProp card = {};
    if (!find_card(&card, cause))
        return NULL;
    cuda_device *cuda = (cuda_device *)calloc(1, sizeof *cuda);
    if (!cuda) {
        snprintf(cause, DEVICE_TEXT, "out of memory");
        return NULL;
    }
    device *dev = &cuda->base;
    dev->calls = &calls;
    dev->stages = &stages;
    dev->prefers_halves = true; /* cuDNN has few good engines for floats that are not rounded to TF32 */
    cuda->multiprocessors = card.multiProcessorCount;
    cuda->tiles.budget = request->map_cache_bytes ? request->map_cache_bytes : DEFAULT_TILE_BUDGET;
    snprintf(dev->description, sizeof dev->description, "CUDA, %.200s, sm_%d%d", card.name, card.major,
             card.minor);
    int driver = 0;
    (void)CUDA_DO(dev, cudaDriverGetVersion(&driver));
    snprintf(dev->versions, sizeof dev->versions,
             "driver for CUDA %d.%d, built with CUDA %d.%d, %d multiprocessors, %zu MiB", driver / 1000,
             driver % 1000 / 10, CUDART_VERSION / 1000, CUDART_VERSION % 1000 / 10, card.multiProcessorCount,
             card.totalGlobalMem >> 20);
    create_streams_and_events(dev, (cudaStream_t)request->stream);
    if (!dev->fault)
        return dev;
    memcpy(cause, dev->fault_text, DEVICE_TEXT);
    destroy(dev);
    return NULL;
}
