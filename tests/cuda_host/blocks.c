/* Runs a block's threads as fibers. Whenever one waits or yields, a random ready one goes on, so nothing
 * holds between threads, even in a warp, but what barriers and warp operations promise. */
#include <stdlib.h>

#include "tests/cuda_host/fiber.h"
#include "tests/cuda_host/harness.h"

enum {
    LANES = 32,
    STACK_BYTES = 33 * 1024,
    MEAN_SLICE = 150
};

typedef struct {
    fiber_context context;
    uint3 index;
    unsigned mask; /* of the warp operation that it waits in, or 0 */
    const char *operation;
} fiber;

typedef struct {
    unsigned live, waiting;
    uint64_t given[LANES];
} warp;

uint3 threadIdx, blockIdx, blockDim, gridDim;
const kernel_facts *harness_running_kernel;
int harness_atomic_depth;

/* What threads own: their stacks, the launch's arguments, and the results of warp operations. */
static struct {
    _Alignas(64) char stacks[MOST_BLOCK_THREADS][STACK_BYTES];
    _Alignas(64) char arguments[MOST_ARGUMENT_BYTES + 64];
    uint64_t received[MOST_BLOCK_THREADS][LANES];
} own;

static fiber fibers[MOST_BLOCK_THREADS];
static warp warps[MOST_BLOCK_THREADS / LANES];
static int ready[MOST_BLOCK_THREADS];
static int ready_count, thread_count, live_count, current, prepared_count, slice;
static fiber_context scheduler;
static harness_body kernel_body;

static struct {
    const char *site;
    int arrived, votes, result;
} barrier;

bool harness_is_thread_memory(const void *address) {
    return (uintptr_t)address - (uintptr_t)&own < sizeof own;
}

int harness_lane(void) {
    return current % LANES;
}

static int random_index(int count) {
    return (int)((random_bits(&harness.random) >> 32) * (uint64_t)count >> 32);
}

/* Goes on with a random ready thread, or with the scheduler when the block has ended. */
static void run_another(fiber_context *from) {
    if (!ready_count && live_count)
        harness_fail(barrier.arrived ? "the barrier at %s is not reached by every thread of the block"
                                     : "a warp operation%s is not reached by every lane that its mask names",
                     barrier.arrived ? barrier.site : "");
    fiber_context *to = &scheduler;
    if (ready_count) {
        int pick = random_index(ready_count);
        current = ready[pick];
        ready[pick] = ready[--ready_count];
        threadIdx = fibers[current].index;
        to = &fibers[current].context;
    }
    if (to != from)
        fiber_switch(from, to);
}

void harness_maybe_yield(void) {
    if (--slice > 0 || harness_atomic_depth || !harness_running_kernel)
        return;
    slice = 1 + random_index(random_index(4) ? 2 * MEAN_SLICE : 4);
    ready[ready_count++] = current;
    run_another(&fibers[current].context);
}

int harness_barrier(int predicate, const char *site) {
    if (barrier.arrived && barrier.site != site && strcmp(barrier.site, site) != 0)
        harness_fail("threads wait at different barriers, %s and %s", barrier.site, site);
    barrier.site = site;
    barrier.votes += predicate;
    if (++barrier.arrived == thread_count) {
        barrier.result = barrier.votes;
        barrier.arrived = barrier.votes = 0;
        for (ready_count = 0; ready_count < thread_count; ready_count++)
            ready[ready_count] = ready_count;
    }
    run_another(&fibers[current].context);
    return barrier.result; /* the next barrier cannot complete before this thread reaches it */
}

/* Completes the operation that a thread waits in, if all its lanes that still live have come. */
static void try_exchange(int thread) {
    warp *group = &warps[thread / LANES];
    const fiber asker = {.mask = fibers[thread].mask, .operation = fibers[thread].operation};
    unsigned lanes = asker.mask & group->live;
    if (lanes & ~group->waiting)
        return;
    int first = thread - thread % LANES;
    uint64_t values[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        bool takes_part = lanes >> lane & 1;
        if (takes_part && (fibers[first + lane].mask != asker.mask ||
                           strcmp(fibers[first + lane].operation, asker.operation) != 0))
            return;
        values[lane] = takes_part ? group->given[lane] : POISON_WORD * 0x100000001U;
    }
    group->waiting &= ~lanes;
    for (int lane = 0; lane < LANES; lane++)
        if (lanes >> lane & 1) {
            memcpy(own.received[first + lane], values, sizeof values);
            ready[ready_count++] = first + lane;
        }
}

const uint64_t *harness_warp_exchange(unsigned mask, uint64_t value, const char *operation) {
    if (!(mask >> harness_lane() & 1))
        harness_fail("a lane is not in the mask of its own %s", operation);
    warps[current / LANES].given[harness_lane()] = value;
    warps[current / LANES].waiting |= 1U << harness_lane();
    fibers[current].mask = mask;
    fibers[current].operation = operation;
    try_exchange(current);
    run_another(&fibers[current].context);
    return own.received[current];
}

/* A fiber is one thread of every block in turn. */
static void fiber_main(void) {
    for (;;) {
        kernel_body(own.arguments);
        warp *group = &warps[current / LANES];
        group->live &= ~(1U << harness_lane());
        live_count--;
        for (int lane = 0; lane < LANES && group->waiting; lane++)
            if (group->waiting >> lane & 1)
                try_exchange(current - harness_lane() + lane);
        run_another(&fibers[current].context);
    }
}

static uint3 index_within(uint3 shape, size_t n) {
    return (uint3){(unsigned)(n % shape.x), (unsigned)(n / shape.x % shape.y),
                   (unsigned)(n / shape.x / shape.y)};
}

static void run_block(const kernel_facts *facts) {
    for (int n = 0; n < facts->shared_count; n++)
        harness_poison(facts->shared[n].start, facts->shared[n].bytes);
    for (int first = 0; first < thread_count; first += LANES)
        warps[first / LANES].live = 0xFFFFFFFFU >> max_int(first + LANES - thread_count, 0);
    for (ready_count = 0; ready_count < thread_count; ready_count++)
        ready[ready_count] = ready_count;
    live_count = thread_count;
    run_another(&scheduler);
}

void harness_run_grid(const kernel_facts *facts, uint3 grid, uint3 block, harness_body body,
                      const void *arguments) {
    gridDim = grid;
    blockDim = block;
    kernel_body = body;
    memcpy(own.arguments, arguments, MOST_ARGUMENT_BYTES);
    thread_count = (int)(block.x * block.y * block.z);
    for (; prepared_count < thread_count; prepared_count++)
        fiber_prepare(&fibers[prepared_count].context, own.stacks[prepared_count], STACK_BYTES, fiber_main);
    for (int thread = 0; thread < thread_count; thread++)
        fibers[thread].index = index_within(block, (size_t)thread);

    size_t blocks = (size_t)grid.x * grid.y * grid.z;
    size_t *order = calloc(blocks, sizeof *order);
    if (!order)
        harness_fail("out of memory for a grid of %zu blocks", blocks);
    for (size_t n = 0; n < blocks; n++) {
        size_t place = random_bits(&harness.random) % (n + 1);
        order[n] = order[place];
        order[place] = n;
    }
    harness_running_kernel = facts;
    for (size_t n = 0; n < blocks; n++) {
        blockIdx = index_within(grid, order[n]);
        run_block(facts);
    }
    harness_running_kernel = NULL;
    free(order);
}
