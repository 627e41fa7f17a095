/* Alpha-expansion by push-relabel with global relabelling.
 *
 * All moves are one state machine on the device. A launch does the current phase on every tile, and its
 * last block picks the next. The host queues launches in batches, and only asks whether it is done.
 *
 * A move ends when an exact relabelling finds no excess that can reach a deficit. The flow is then
 * maximal, and what the remaining excess can reach is the smallest source side of a minimum cut. */
#include "kernels/graph_cut/pixel_tiles.cuh"

enum {
    UNREACHED = 1 << 30,
    PUSH_CYCLES = 48,
    FIRST_BATCH = 128,
    LATER_BATCH = 64
};

typedef enum {
    PHASE_START,
    PHASE_BUILD,
    PHASE_RELABEL, /* distances to a deficit; repeated until no tile's rim changes */
    PHASE_PUSH,
    PHASE_SEED_DEFICITS,
    PHASE_SEED_EXCESS,
    PHASE_REACH, /* from the excess; repeated likewise */
    PHASE_SWITCH,
    PHASE_DONE
} cut_phase;

/* Zero is the start. */
typedef struct {
    int phase, alpha, stable_moves;
    int changed, has_active;
    unsigned ticket;
} cut_state;

typedef struct {
    cut_state *state;
    int *excess, *height;
    int *residual; /* [direction][pixel] */
} flow_graph;

typedef int height_tile[TILE_HEIGHT + 2][TILE_WIDTH + 2];

ON_DEVICE void build(const graph_cut_job *job, const flow_graph *graph, tile_place at, int alpha) {
    int terminal = expansion_terminal(job, alpha, at.x, at.y);
    graph->excess[at.pixel] = terminal;
    graph->height[at.pixel] = terminal < 0 ? 0 : UNREACHED;
    UNROLL
    for (int direction = 0; direction < DIRECTIONS; direction++)
        graph->residual[direction * grid_pixels(job->grid) + at.pixel] =
            expansion_edge(job, alpha, at.x, at.y, direction);
}

/* One bit for each neighbour that this pixel can send to or, `inwards`, receive from. */
ON_DEVICE unsigned open_directions(pixel_grid grid, const flow_graph *graph, tile_place at, bool inwards) {
    unsigned open = 0;
    UNROLL
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        int other = grid_neighbour(grid, at.x, at.y, direction);
        int arc = inwards ? direction_opposite(direction) * grid_pixels(grid) + other
                          : direction * grid_pixels(grid) + at.pixel;
        open |= (unsigned)(other >= 0 && graph->residual[arc] > 0) << direction;
    }
    return open;
}

/* Lowers the tile's heights in shared memory until they are right for the heights around it. */
ON_DEVICE void relax(pixel_grid grid, const flow_graph *graph, tile_place at, bool reaching,
                     height_tile heights) {
    int first = at.pixel < 0 ? 0 : graph->height[at.pixel];
    unsigned open = first > 0 ? open_directions(grid, graph, at, reaching) : 0;
    if (!__syncthreads_or((int)open))
        return;
    for (int n = thread_index(); n < (TILE_HEIGHT + 2) * (TILE_WIDTH + 2); n += BLOCK) {
        int x = at.left + n % (TILE_WIDTH + 2) - 1;
        int pixel = x > grid.width ? -1 : grid_pixel(grid, x, at.top + n / (TILE_WIDTH + 2) - 1);
        heights[n / (TILE_WIDTH + 2)][n % (TILE_WIDTH + 2)] =
            pixel < 0 ? UNREACHED : FRESH(graph->height[pixel]);
    }
    int height = first;
    for (bool lowered = true; __syncthreads_or(lowered);) {
        int least = height;
        UNROLL
        for (int direction = 0; direction < DIRECTIONS; direction++)
            if (open >> direction & 1)
                least = min_int(least, heights[(int)threadIdx.y + 1 + direction_dy(direction)]
                                              [(int)threadIdx.x + 1 + direction_dx(direction)] +
                                           !reaching);
        lowered = least < height;
        height = least;
        __syncthreads();
        if (lowered)
            heights[threadIdx.y + 1][threadIdx.x + 1] = height;
    }
    if (height == first)
        return;
    graph->height[at.pixel] = height;
    if (threadIdx.x % (TILE_WIDTH - 1) == 0 || threadIdx.y % (TILE_HEIGHT - 1) == 0 || at.x == grid.width - 1)
        graph->state->changed = 1;
    if (graph->excess[at.pixel] > 0)
        graph->state->has_active = 1;
}

/* Sends excess to lower neighbours, and returns the height to take if some is left. Only a pixel's own
 * thread takes from its excess and its arcs, so what it has read is there to take. */
ON_DEVICE int discharge(pixel_grid grid, const flow_graph *graph, tile_place at, int excess, int height) {
    int pixels = grid_pixels(grid);
    int lowest = UNREACHED;
    int left = excess;
    for (int direction = 0; direction < DIRECTIONS && left > 0; direction++) {
        int *arc = &graph->residual[direction * pixels + at.pixel];
        int room = FRESH(*arc);
        if (room <= 0)
            continue;
        int other = grid_neighbour(grid, at.x, at.y, direction);
        int other_height = FRESH(graph->height[other]);
        if (other_height >= height) {
            lowest = min_int(lowest, other_height);
            continue;
        }
        int flow = min_int(left, room);
        atomicSub(arc, flow);
        atomicAdd(&graph->residual[direction_opposite(direction) * pixels + other], flow);
        atomicAdd(&graph->excess[other], flow);
        left -= flow;
    }
    if (left < excess)
        atomicSub(&graph->excess[at.pixel], excess - left);
    return left > 0 ? min_int(lowest + 1, UNREACHED) : height;
}

ON_DEVICE void push_and_relabel(pixel_grid grid, const flow_graph *graph, tile_place at) {
    int height = at.pixel < 0 ? UNREACHED : graph->height[at.pixel];
    for (int cycle = 0; cycle < PUSH_CYCLES; cycle++) {
        int excess = height < UNREACHED ? FRESH(graph->excess[at.pixel]) : 0;
        if (!__syncthreads_or(excess > 0))
            return;
        if (excess > 0)
            height = discharge(grid, graph, at, excess, height);
        __syncthreads();
        if (excess > 0)
            FRESH(graph->height[at.pixel]) = height;
    }
}

ON_DEVICE void advance(const graph_cut_job *job, cut_state *state, int phase) {
    bool changed = FRESH(state->changed);
    int next = phase + 1;
    if (phase == PHASE_RELABEL)
        next = changed ? PHASE_RELABEL : FRESH(state->has_active) ? PHASE_PUSH : PHASE_SEED_EXCESS;
    if (phase == PHASE_SEED_DEFICITS)
        next = PHASE_RELABEL;
    if (phase == PHASE_REACH && changed)
        next = PHASE_REACH;
    if (phase == PHASE_SWITCH) {
        state->stable_moves = expansion_stable_moves(job, state->stable_moves, changed);
        state->alpha = (state->alpha + 1) % job->label_count;
        next = state->stable_moves < job->label_count ? PHASE_BUILD : PHASE_DONE;
    }
    state->phase = next;
    state->changed = 0;
    if (phase != PHASE_RELABEL)
        state->has_active = 0;
}

__global__ void __launch_bounds__(BLOCK)
    graph_cut_kernel(SHARED_BY_GRID graph_cut_job job, SHARED_BY_GRID flow_graph graph) {
    __shared__ height_tile heights;
    int phase = graph.state->phase;
    if (phase == PHASE_DONE)
        return;
    tile_place at = place_in_tile(job.grid);
    if (phase == PHASE_RELABEL || phase == PHASE_REACH) {
        relax(job.grid, &graph, at, phase == PHASE_REACH, heights);
    } else if (phase == PHASE_PUSH) {
        push_and_relabel(job.grid, &graph, at);
    } else if (at.pixel >= 0 && phase == PHASE_START) {
        job.labels[at.pixel] = cheapest_label(&job, at.pixel);
    } else if (at.pixel >= 0 && phase == PHASE_BUILD) {
        build(&job, &graph, at, graph.state->alpha);
    } else if (at.pixel >= 0 && phase != PHASE_SWITCH) {
        int excess = graph.excess[at.pixel];
        graph.height[at.pixel] = (phase == PHASE_SEED_EXCESS ? excess > 0 : excess < 0) ? 0 : UNREACHED;
    } else if (at.pixel >= 0 && graph.height[at.pixel] == 0) {
        job.labels[at.pixel] = (uint8_t)graph.state->alpha;
        graph.state->changed = 1;
    }
    if (is_last_block(&graph.state->ticket, gridDim.x) && thread_index() == 0)
        advance(&job, graph.state, phase);
}

void cuda_graph_cut(device *dev, const graph_cut_job *job) {
    int pixels = grid_pixels(job->grid);
    flow_graph graph = {DEVICE_SCRATCH(dev, 10, cut_state, 1), DEVICE_SCRATCH(dev, 0, int, pixels),
                        DEVICE_SCRATCH(dev, 3, int, pixels), DEVICE_SCRATCH(dev, 8, int, DIRECTIONS *pixels)};
    cuda_fill(dev, graph.state, 0, sizeof *graph.state);
    int phase = pixels ? PHASE_START : PHASE_DONE;
    for (int batch = FIRST_BATCH; phase != PHASE_DONE && !dev->fault; batch = LATER_BATCH) {
        for (int step = 0; step < batch; step++)
            LAUNCH_TILES(dev, graph_cut_kernel, job->grid, *job, graph);
        device_download(dev, &phase, &graph.state->phase, sizeof phase);
        cuda_finish(dev);
    }
}
