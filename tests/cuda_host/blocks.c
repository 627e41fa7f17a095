/* Runs the threads of all resident blocks as fibers. Whenever one waits or yields, a random ready one goes
 * on, now and then of another block. So nothing holds between threads, even in a warp, but what barriers and
 * warp operations promise. */
#include <stdlib.h>

#include "tests/cuda_host/fiber.h"
#include "tests/cuda_host/harness.h"

enum {
    LANES = 32,
    STACK_BYTES = 33 * 1024,
    MEAN_SLICE = 150,
    MEAN_BLOCK_SLICE = 4000 /* changing blocks copies their shared memory */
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

typedef struct {
    const char *site;
    int arrived, votes, result;
} barrier;

/* A place for one block after another. */
typedef struct {
    uint3 index;
    fiber fibers[MOST_BLOCK_THREADS];
    warp warps[MOST_BLOCK_THREADS / LANES];
    int ready[MOST_BLOCK_THREADS];
    int ready_count, live_count, prepared_count;
    barrier barrier;
    char shared[MOST_SHARED_BYTES]; /* while another block runs */
} resident_block;

uint3 threadIdx, blockIdx, blockDim, gridDim;
const kernel_facts *harness_running_kernel;
int harness_atomic_depth;

/* What threads own: their stacks, the launch's arguments, and the results of warp operations. */
static struct {
    _Alignas(64) char stacks[RESIDENT_BLOCKS][MOST_BLOCK_THREADS][STACK_BYTES];
    _Alignas(64) char arguments[MOST_ARGUMENT_BYTES + 64];
    uint64_t received[RESIDENT_BLOCKS][MOST_BLOCK_THREADS][LANES];
} own;

static resident_block residents[RESIDENT_BLOCKS];
static resident_block *block; /* whose shared memory is in place; or NULL */
static int thread_count, current, slice, block_slice;
static fiber_context scheduler;
static const harness_grid *grid;
static barrier grid_barrier;

bool harness_is_thread_memory(const void *address) {
    return (uintptr_t)address - (uintptr_t)&own < sizeof own;
}

int harness_lane(void) {
    return current % LANES;
}

static int random_index(int count) {
    return (int)((random_bits(&harness.random) >> 32) * (uint64_t)count >> 32);
}

static int random_slice(int mean) {
    return 1 + random_index(random_index(4) ? 2 * mean : 4);
}

/* Goes on with a random ready thread of the block, or else with the scheduler. */
static void run_another(fiber_context *from) {
    fiber_context *to = &scheduler;
    if (block->ready_count && block_slice > 0) {
        int pick = random_index(block->ready_count);
        current = block->ready[pick];
        block->ready[pick] = block->ready[--block->ready_count];
        threadIdx = block->fibers[current].index;
        to = &block->fibers[current].context;
    }
    if (to != from)
        fiber_switch(from, to);
}

static void suspend(void) {
    run_another(&block->fibers[current].context);
}

void harness_maybe_yield(void) {
    block_slice--;
    if ((--slice > 0 && block_slice > 0) || harness_atomic_depth || !harness_running_kernel)
        return;
    slice = random_slice(MEAN_SLICE);
    block->ready[block->ready_count++] = current;
    suspend();
}

static void make_all_ready(resident_block *resident) {
    for (resident->ready_count = 0; resident->ready_count < thread_count; resident->ready_count++)
        resident->ready[resident->ready_count] = resident->ready_count;
}

/* Says whether this is the last of so many threads. */
static bool arrive(barrier *at, int predicate, const char *site, size_t threads) {
    if (at->arrived && at->site != site && strcmp(at->site, site) != 0)
        harness_fail("threads wait at different barriers, %s and %s", at->site, site);
    at->site = site;
    at->votes += predicate;
    if ((size_t)++at->arrived < threads)
        return false;
    at->result = at->votes;
    at->arrived = at->votes = 0;
    return true;
}

int harness_barrier(int predicate, const char *site) {
    if (arrive(&block->barrier, predicate, site, (size_t)thread_count))
        make_all_ready(block);
    suspend();
    return block->barrier.result; /* the next barrier cannot complete before this thread reaches it */
}

void harness_grid_barrier(void) {
    size_t blocks = harness_volume(gridDim);
    if (!grid->is_cooperative)
        harness_fail("the grid is synchronized, but its launch was not cooperative");
    if (arrive(&grid_barrier, 0, "the grid's", blocks * (size_t)thread_count)) {
        for (size_t n = 0; n < blocks; n++)
            make_all_ready(&residents[n]);
        block_slice = 0;
    }
    suspend();
}

/* Completes the operation that a thread waits in, if all its lanes that still live have come. */
static void try_exchange(int thread) {
    warp *group = &block->warps[thread / LANES];
    const fiber asker = {.mask = block->fibers[thread].mask, .operation = block->fibers[thread].operation};
    unsigned lanes = asker.mask & group->live;
    if (lanes & ~group->waiting)
        return;
    int first = thread - thread % LANES;
    uint64_t values[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        const fiber *other = &block->fibers[first + lane];
        bool takes_part = lanes >> lane & 1;
        if (takes_part && (other->mask != asker.mask || (other->operation != asker.operation &&
                                                         strcmp(other->operation, asker.operation) != 0)))
            return;
        values[lane] = takes_part ? group->given[lane] : POISON_WORD * 0x100000001U;
    }
    group->waiting &= ~lanes;
    for (int lane = 0; lane < LANES; lane++)
        if (lanes >> lane & 1) {
            memcpy(own.received[block - residents][first + lane], values, sizeof values);
            block->ready[block->ready_count++] = first + lane;
        }
}

const uint64_t *harness_warp_exchange(unsigned mask, uint64_t value, const char *operation) {
    if (!(mask >> harness_lane() & 1))
        harness_fail("a lane is not in the mask of its own %s", operation);
    block->warps[current / LANES].given[harness_lane()] = value;
    block->warps[current / LANES].waiting |= 1U << harness_lane();
    block->fibers[current].mask = mask;
    block->fibers[current].operation = operation;
    try_exchange(current);
    suspend();
    return own.received[block - residents][current];
}

/* A fiber is one thread of every block that takes its place. */
static void fiber_main(void) {
    for (;;) {
        grid->body(own.arguments);
        warp *group = &block->warps[current / LANES];
        group->live &= ~(1U << harness_lane());
        block->live_count--;
        for (int lane = 0; lane < LANES && group->waiting; lane++)
            if (group->waiting >> lane & 1)
                try_exchange(current - harness_lane() + lane);
        suspend();
    }
}

static uint3 index_within(uint3 shape, size_t n) {
    return (uint3){(unsigned)(n % shape.x), (unsigned)(n / shape.x % shape.y),
                   (unsigned)(n / shape.x / shape.y)};
}

static void admit(resident_block *resident, size_t number) {
    resident->index = index_within(gridDim, number);
    for (int n = resident->prepared_count; n < thread_count; n++, resident->prepared_count++)
        fiber_prepare(&resident->fibers[n].context, own.stacks[resident - residents][n], STACK_BYTES,
                      fiber_main);
    for (int first = 0; first < thread_count; first += LANES)
        resident->warps[first / LANES].live = 0xFFFFFFFFU >> max_int(first + LANES - thread_count, 0);
    harness_poison(resident->shared, (grid->kernel->shared_bytes + 3) / 4 * 4);
    make_all_ready(resident);
    resident->live_count = thread_count;
}

static void copy_shared(bool is_leaving) {
    char *kept = block->shared;
    for (int n = 0; n < grid->kernel->shared_count; kept += grid->kernel->shared[n++].bytes)
        memcpy(is_leaving ? kept : grid->kernel->shared[n].start,
               is_leaving ? grid->kernel->shared[n].start : kept, grid->kernel->shared[n].bytes);
}

/* False if no block has a thread that is ready. */
static bool run_a_block(void) {
    int first = random_index(RESIDENT_BLOCKS);
    for (int n = 0; n < RESIDENT_BLOCKS; n++) {
        block = &residents[(first + n) % RESIDENT_BLOCKS];
        if (!block->ready_count)
            continue;
        blockIdx = block->index;
        block_slice = random_slice(MEAN_BLOCK_SLICE);
        copy_shared(false);
        run_another(&scheduler);
        copy_shared(true);
        return true;
    }
    return false;
}

static void check_all_have_ended(void) {
    for (block = residents; block < residents + RESIDENT_BLOCKS; block++) {
        blockIdx = block->index;
        if (block->barrier.arrived)
            harness_fail("the barrier at %s is not reached by every thread of the block",
                         block->barrier.site);
        if (grid_barrier.arrived)
            harness_fail("the grid's barrier is not reached by every thread");
        if (block->live_count)
            harness_fail("a warp operation is not reached by every lane that its mask names");
    }
}

void harness_run_grid(const harness_grid *launch, const void *arguments) {
    grid = launch;
    gridDim = grid->blocks;
    blockDim = grid->threads;
    memcpy(own.arguments, arguments, MOST_ARGUMENT_BYTES);
    thread_count = (int)harness_volume(blockDim);
    for (int n = 0; n < RESIDENT_BLOCKS * thread_count; n++)
        residents[n / thread_count].fibers[n % thread_count].index =
            index_within(blockDim, (size_t)(n % thread_count));

    size_t blocks = harness_volume(gridDim);
    size_t *order = calloc(blocks, sizeof *order);
    if (!order)
        harness_fail("out of memory for a grid of %zu blocks", blocks);
    for (size_t n = 0; n < blocks; n++) {
        size_t place = random_bits(&harness.random) % (n + 1);
        order[n] = order[place];
        order[place] = n;
    }
    harness_running_kernel = grid->kernel;
    size_t next = 0;
    do
        for (resident_block *place = residents; place < residents + RESIDENT_BLOCKS && next < blocks; place++)
            if (!place->live_count)
                admit(place, order[next++]);
    while (run_a_block());
    check_all_have_ended();
    harness_running_kernel = NULL;
    free(order);
}
