/* Streams and events. Work only waits in its queue until a synchronization needs it, and at random other
 * streams run first, so that any order which CUDA allows can turn up. */
#include <omp.h>
#include <stdlib.h>

#include "host/core/array.h"

#include "tests/cuda_host/harness.h"

typedef enum {
    WORK_KERNEL,
    WORK_CALL,
    WORK_WAIT,
    WORK_RECORD
} work_kind;

typedef struct work {
    struct work *next;
    work_kind kind;
    harness_grid grid;
    harness_body body;
    cudaStream_t other; /* to wait for, until it has done so many */
    uint64_t until;
    cudaEvent_t event;
    _Alignas(16) char arguments[MOST_ARGUMENT_BYTES];
} work;

/* Streams and events are never freed, since queued work may still name them. */
struct harness_stream {
    work *first, *last;
    uint64_t queued, done;
    bool is_destroyed;
};

struct harness_event {
    cudaStream_t stream; /* of its latest record, or NULL */
    uint64_t until;
    double milliseconds;
    bool is_timed, is_destroyed;
};

enum {
    MOST_STREAMS = 4096,
    MOST_EVENTS = 1 << 18
};

static struct harness_stream streams[MOST_STREAMS];
static struct harness_event events[MOST_EVENTS];
static int stream_count = 1, event_count;

/* All other streams are made non-blocking, so none waits for this one unless it is told to. */
struct harness_stream *const cudaStreamLegacy = streams;

/* The stream NULL is refused: work there would stall every other stream of the caller's. */
static bool is_stream(cudaStream_t stream) {
    return stream && !stream->is_destroyed;
}

static bool is_event(cudaEvent_t event) {
    return event && !event->is_destroyed;
}

static work *enqueue(cudaStream_t stream, work_kind kind, harness_body body, const void *arguments,
                     size_t bytes) {
    work *item = calloc(1, sizeof *item);
    if (!item)
        harness_fail("out of memory for queued work");
    item->kind = kind;
    item->body = body;
    if (bytes)
        memcpy(item->arguments, arguments, bytes);
    *(stream->first ? &stream->last->next : &stream->first) = item;
    stream->last = item;
    stream->queued++;
    return item;
}

void harness_note_store(const void *address) {
    harness.has_written = harness.has_written || harness_is_device_memory(address, 1);
}

static void run_kernel(const work *item) {
    harness.has_written = false;
    harness_run_grid(&item->grid, item->arguments);
#ifndef __SANITIZE_ADDRESS__
    harness.counts.idle_launches += !harness.has_written;
#endif
}

static void run_until(cudaStream_t stream, uint64_t until) {
    for (; stream->done < until; stream->done++) {
        work *item = stream->first;
        if (item->kind == WORK_KERNEL)
            run_kernel(item);
        else if (item->kind == WORK_CALL)
            item->body(item->arguments);
        else if (item->kind == WORK_WAIT)
            run_until(item->other, item->until);
        else
            item->event->milliseconds = 1e3 * omp_get_wtime();
        stream->first = item->next;
        free(item);
    }
}

static void synchronize(cudaStream_t stream, uint64_t until) {
    harness.counts.synchronizations++;
    harness_open_device_memory(true);
    for (cudaStream_t other = streams; other < streams + stream_count; other++)
        if (other != stream && other->first && (!stream || random_chance(&harness.random, 0.5)))
            run_until(other, other->queued);
    if (stream)
        run_until(stream, until);
    harness_open_device_memory(false);
}

void harness_drain_device(void) {
    for (int n = 0; n < stream_count; n++)
        if (streams[n].first)
            synchronize(NULL, 0);
}

cudaError_t harness_launch(const void *kernel, uint3 grid, uint3 block, size_t dynamic_shared_bytes,
                           cudaStream_t stream, bool is_cooperative, harness_body body, const void *arguments,
                           size_t argument_bytes) {
    const kernel_facts *facts = harness_kernel_facts(kernel);
    uint64_t threads = (uint64_t)block.x * block.y * block.z;
    if (!is_stream(stream))
        return harness_return(cudaErrorInvalidResourceHandle);
    if (!threads || threads > MOST_BLOCK_THREADS || block.z > 64 || !grid.x || !grid.y || !grid.z ||
        grid.x > INT32_MAX || grid.y > 65535 || grid.z > 65535)
        return harness_return(cudaErrorInvalidConfiguration);
    if (facts->shared_bytes + dynamic_shared_bytes > MOST_SHARED_BYTES ||
        argument_bytes > MOST_ARGUMENT_BYTES)
        return harness_return(cudaErrorInvalidValue);
    if (is_cooperative && harness_volume(grid) > RESIDENT_BLOCKS)
        return harness_return(cudaErrorCooperativeLaunchTooLarge);
    work *item = enqueue(stream, WORK_KERNEL, body, arguments, argument_bytes);
    item->grid = (harness_grid){facts, grid, block, is_cooperative, body};
    harness.counts.launches++;
    return cudaSuccess;
}

static cudaError_t queue_call(long *count, cudaStream_t stream, harness_body body, const void *arguments,
                              size_t bytes) {
    if (!is_stream(stream))
        return harness_return(cudaErrorInvalidResourceHandle);
    enqueue(stream, WORK_CALL, body, arguments, bytes);
    ++*count;
    return cudaSuccess;
}

cudaError_t harness_library_call(cudaStream_t stream, harness_body body, const void *arguments,
                                 size_t argument_bytes) {
    return queue_call(&harness.counts.library_calls, stream, body, arguments, argument_bytes);
}

typedef struct {
    void *to;
    const void *from; /* NULL for a fill */
    size_t bytes;
    int byte;
} transfer;

static void run_transfer(const void *arguments) {
    const transfer *job = arguments;
    if (job->from)
        memcpy(job->to, job->from, job->bytes);
    else
        memset(job->to, job->byte, job->bytes);
}

/* The host's side must be pinned. CUDA would take any memory, but then copies without overlap. */
cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
    if (!(kind == cudaMemcpyDeviceToHost ? harness_is_pinned : harness_is_device_memory)(to, bytes) ||
        !(kind == cudaMemcpyHostToDevice ? harness_is_pinned : harness_is_device_memory)(from, bytes))
        return harness_return(cudaErrorInvalidValue);
    harness.counts.bytes_up += kind == cudaMemcpyHostToDevice ? bytes : 0;
    harness.counts.bytes_down += kind == cudaMemcpyDeviceToHost ? bytes : 0;
    return queue_call(&harness.counts.copies, stream, run_transfer, &(transfer){to, from, bytes, 0},
                      sizeof(transfer));
}

cudaError_t cudaMemsetAsync(void *memory, int byte, size_t bytes, cudaStream_t stream) {
    if (!harness_is_device_memory(memory, bytes))
        return harness_return(cudaErrorInvalidValue);
    return queue_call(&harness.counts.fills, stream, run_transfer, &(transfer){memory, NULL, bytes, byte},
                      sizeof(transfer));
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags) {
    (void)flags;
    if (stream_count == MOST_STREAMS)
        return harness_return(cudaErrorMemoryAllocation);
    *stream = &streams[stream_count++];
    harness.live_objects++;
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    if (!is_stream(stream))
        return harness_return(cudaErrorInvalidResourceHandle);
    stream->is_destroyed = true;
    harness.live_objects--;
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    if (!is_stream(stream))
        return harness_return(cudaErrorInvalidResourceHandle);
    synchronize(stream, stream->queued);
    return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags) {
    if (!is_stream(stream) || !is_event(event) || flags)
        return harness_return(cudaErrorInvalidResourceHandle);
    if (event->stream) {
        work *item = enqueue(stream, WORK_WAIT, NULL, NULL, 0);
        item->other = event->stream;
        item->until = event->until;
    }
    return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags) {
    if (event_count == MOST_EVENTS)
        return harness_return(cudaErrorMemoryAllocation);
    *event = &events[event_count++];
    (*event)->is_timed = !(flags & cudaEventDisableTiming);
    harness.live_objects++;
    return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
    if (!is_event(event))
        return harness_return(cudaErrorInvalidResourceHandle);
    event->is_destroyed = true;
    harness.live_objects--;
    return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
    if (!is_stream(stream) || !is_event(event))
        return harness_return(cudaErrorInvalidResourceHandle);
    enqueue(stream, WORK_RECORD, NULL, NULL, 0)->event = event;
    event->stream = stream;
    event->until = stream->queued;
    return cudaSuccess;
}

cudaError_t cudaEventQuery(cudaEvent_t event) {
    if (!is_event(event))
        return harness_return(cudaErrorInvalidResourceHandle);
    return !event->stream || event->stream->done >= event->until ? cudaSuccess : cudaErrorNotReady;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
    if (!is_event(event))
        return harness_return(cudaErrorInvalidResourceHandle);
    if (event->stream)
        synchronize(event->stream, event->until);
    return cudaSuccess;
}

/* The time that the host took to pretend, which says nothing about a GPU. */
cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t start, cudaEvent_t stop) {
    if (!is_event(start) || !is_event(stop) || !start->stream || !stop->stream || !start->is_timed ||
        !stop->is_timed)
        return harness_return(cudaErrorInvalidResourceHandle);
    if (cudaEventQuery(start) || cudaEventQuery(stop))
        return cudaErrorNotReady;
    *milliseconds = (float)(stop->milliseconds - start->milliseconds);
    return cudaSuccess;
}
