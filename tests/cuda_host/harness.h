/* The inside of the harness, which runs CUDA sources on the host. docs/cuda.md lists what it catches.
 * It serves one host thread. */
#ifndef TESTS_CUDA_HOST_HARNESS_H
#define TESTS_CUDA_HOST_HARNESS_H

#include "host/core/random.h"
#include "tests/cuda_host/include/cuda_runtime_api.h"

#define POISON_WORD 0x7FA5A5A5U /* a NaN, and a huge index */

enum {
    HARNESS_FAULT_EXIT = 70,
    MULTIPROCESSORS = 3, /* each holds one block */
    RESIDENT_BLOCKS = MULTIPROCESSORS,
    MOST_BLOCK_THREADS = 1024,
    MOST_SHARED_BYTES = 48 * 1024,
    MOST_ARGUMENT_BYTES = 4096
};

typedef struct {
    long idle_launches; /* that wrote no device memory; AddressSanitizer's build does not count them */
    long frees;
    long launches, library_calls, fills, copies, synchronizations, allocations;
    size_t bytes_up, bytes_down;
} harness_counts;

typedef struct {
    random_stream random;
    long failing_allocation; /* counts down; the one that reaches 0 fails */
    size_t memory_limit, memory_used;
    long live_objects;           /* allocations, streams, events, and the libraries' objects */
    long plans, matrix_products; /* that cuDNN has tried to build, and cuBLAS has queued */
    harness_counts counts;
    bool has_written;  /* the running kernel, to device memory */
    bool loses_minima; /* the card is faulty: atomicMin does nothing */
} harness_state;

extern harness_state harness;

/* Prints the fault and ends the process. */
__attribute__((noreturn, format(printf, 1, 2))) void harness_fail(const char *format, ...);

typedef struct {
    const char *name;
    size_t shared_bytes;
    int shared_count;
    struct {
        void *start;
        size_t bytes;
    } shared[8];
} kernel_facts;

/* From the program's own symbol table. */
const kernel_facts *harness_kernel_facts(const void *kernel);

typedef struct {
    const kernel_facts *kernel;
    uint3 blocks, threads;
    bool is_cooperative;
    harness_body body;
} harness_grid;

static inline size_t harness_volume(uint3 shape) {
    return (size_t)shape.x * shape.y * shape.z;
}

/* Runs every block, in a shuffled order and several at once. */
void harness_run_grid(const harness_grid *launch, const void *arguments);

/* The kernel that is running, or NULL. */
extern const kernel_facts *harness_running_kernel;
bool harness_is_thread_memory(const void *address);

/* Device memory can be touched only while it is open. */
void harness_open_device_memory(bool is_open);
bool harness_is_pinned(const void *start, size_t bytes);

/* Runs the work of all streams, and counts a synchronization if there was any. */
void harness_drain_device(void);

#endif
