/* The inside of the harness, which runs CUDA sources on the host. docs/cuda.md lists what it catches.
 * It serves one host thread. */
#ifndef TESTS_CUDA_HOST_HARNESS_H
#define TESTS_CUDA_HOST_HARNESS_H

#include "host/core/random.h"
#include "tests/cuda_host/include/cuda_runtime_api.h"

#define POISON_WORD 0x7FA5A5A5U /* a NaN, and a huge index */

enum {
    HARNESS_FAULT_EXIT = 70,
    MOST_BLOCK_THREADS = 1024,
    MOST_SHARED_BYTES = 48 * 1024,
    MOST_ARGUMENT_BYTES = 4096
};

typedef struct {
    long launches, library_calls, fills, copies, synchronizations, allocations;
    size_t bytes_up, bytes_down;
} harness_counts;

typedef struct {
    random_stream random;
    long failing_allocation; /* counts down; the one that reaches 0 fails */
    size_t memory_limit, memory_used;
    long live_objects;           /* allocations, streams, events, and the libraries' objects */
    long plans, matrix_products; /* that cuDNN has tried to build, and cuBLAS has queued */
    harness_counts totals[2];    /* outside the graph cut, and inside */
    bool is_in_graph_cut;
} harness_state;

extern harness_state harness;

static inline harness_counts *harness_tally(void) {
    return &harness.totals[harness.is_in_graph_cut];
}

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

/* Runs every block, in a shuffled order. */
void harness_run_grid(const kernel_facts *facts, uint3 grid, uint3 block, harness_body body,
                      const void *arguments);

/* The kernel that is running, or NULL. */
extern const kernel_facts *harness_running_kernel;
bool harness_is_thread_memory(const void *address);

/* Device memory can be touched only while it is open. */
void harness_open_device_memory(bool is_open);
bool harness_is_pinned(const void *start, size_t bytes);

/* Runs the work of all streams, and counts a synchronization if there was any. */
void harness_drain_device(void);

#endif
