/* Alpha-expansion by push-relabel with global relabelling.
 *
 * All moves are one launch. In a step, the blocks share out the tiles that have work in the current phase,
 * and then wait for each other.
 *
 * A move ends when an exact relabelling finds no excess that can reach a deficit. The flow is then
 * maximal, and what the remaining excess can reach is the smallest source side of a minimum cut. */
#include "kernels/graph_cut/pixel_tiles.cuh"
#include "kernels/runtime/cuda_grid.cuh"

enum {
    UNREACHED = 1 << 30,
    PUSH_CYCLES = 48,
    /* A frame takes about fifty steps. The limit is for a faulty card, which must not hang. */
    LEAST_STEP_LIMIT = 1 << 14,
    STEPS_PER_TILE = 256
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

/* Every thread has its own copy, and they all agree. Steps count from 1. */
typedef struct {
    int step, phase, alpha, stable_moves;
    int phase_start, relabel_start; /* the steps at which this phase and the last relabelling began */
    bool has_active;
} cut_state;

/* Notes hold a step's number, so they need no clearing. Those of the whole grid are kept for even and odd
 * steps apart, since a block may begin a step while another still reads the last one's. */
typedef struct {
    int changed_at[2], active_at[2];
    int is_abandoned;
} grid_notes;

typedef struct {
    int due_at;    /* the step in which a neighbour's lowered rim is to be taken up */
    int active_at; /* the last step in which excess here found a way to a deficit */
} tile_notes;

typedef struct {
    grid_notes *notes;
    tile_notes *tiles;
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

ON_DEVICE int tile_of_pixel(pixel_grid grid, int pixel) {
    return pixel / grid.width / TILE_HEIGHT * tiles_across(grid) + pixel % grid.width / TILE_WIDTH;
}

ON_DEVICE void note_lowered(pixel_grid grid, const flow_graph *graph, tile_place at, int step) {
    int own = tile_of_pixel(grid, at.pixel);
    if (graph->excess[at.pixel] > 0)
        graph->tiles[own].active_at = graph->notes->active_at[step % 2] = step;
    if (threadIdx.x % (TILE_WIDTH - 1) && threadIdx.y % (TILE_HEIGHT - 1) && at.x != grid.width - 1)
        return;
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        int other = grid_neighbour(grid, at.x, at.y, direction);
        if (other >= 0)
            graph->tiles[tile_of_pixel(grid, other)].due_at = step + 1;
    }
    graph->notes->changed_at[step % 2] = step;
}

/* Lowers the tile's heights in shared memory until they are right for the heights around it. */
ON_DEVICE void relax(pixel_grid grid, const flow_graph *graph, tile_place at, const cut_state *state,
                     height_tile heights) {
    bool reaching = state->phase == PHASE_REACH;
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
    note_lowered(grid, graph, at, state->step);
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

ON_DEVICE void advance(const graph_cut_job *job, const grid_notes *notes, cut_state *state) {
    bool changed = notes->changed_at[state->step % 2] == state->step;
    int phase = state->phase;
    int next = phase + 1;
    state->has_active =
        phase == PHASE_RELABEL && (state->has_active || notes->active_at[state->step % 2] == state->step);
    if (phase == PHASE_RELABEL)
        next = changed ? PHASE_RELABEL : state->has_active ? PHASE_PUSH : PHASE_SEED_EXCESS;
    if (phase == PHASE_SEED_DEFICITS)
        next = PHASE_RELABEL;
    if (phase == PHASE_REACH && changed)
        next = PHASE_REACH;
    if (phase == PHASE_SWITCH) {
        state->stable_moves = expansion_stable_moves(job, state->stable_moves, changed);
        state->alpha = (state->alpha + 1) % job->label_count;
        next = state->stable_moves < job->label_count ? PHASE_BUILD : PHASE_DONE;
    }
    state->step++;
    state->phase = next;
    state->phase_start = next != phase ? state->step : state->phase_start;
    state->relabel_start = next == PHASE_RELABEL ? state->phase_start : state->relabel_start;
}

ON_DEVICE void work_on_pixel(const graph_cut_job *job, const flow_graph *graph, const cut_state *state,
                             tile_place at) {
    if (state->phase == PHASE_START) {
        job->labels[at.pixel] = cheapest_label(job, at.pixel);
    } else if (state->phase == PHASE_BUILD) {
        build(job, graph, at, state->alpha);
    } else if (state->phase != PHASE_SWITCH) {
        int excess = graph->excess[at.pixel];
        graph->height[at.pixel] =
            (state->phase == PHASE_SEED_EXCESS ? excess > 0 : excess < 0) ? 0 : UNREACHED;
    } else if (graph->height[at.pixel] == 0) {
        job->labels[at.pixel] = (uint8_t)state->alpha;
        graph->notes->changed_at[state->step % 2] = state->step;
    }
}

ON_DEVICE void work_on_tile(const graph_cut_job *job, const flow_graph *graph, const cut_state *state,
                            int tile, height_tile heights) {
    tile_place at = place_in_tile(job->grid, tile);
    if (state->phase == PHASE_RELABEL || state->phase == PHASE_REACH) {
        if (__syncthreads_or(state->step == state->phase_start ||
                             FRESH(graph->tiles[tile].due_at) >= state->step))
            relax(job->grid, graph, at, state, heights);
    } else if (state->phase == PHASE_PUSH) {
        if (graph->tiles[tile].active_at >= state->relabel_start)
            push_and_relabel(job->grid, graph, at);
    } else if (at.pixel >= 0) {
        work_on_pixel(job, graph, state, at);
    }
}

__global__ void __launch_bounds__(BLOCK, 2)
    graph_cut_kernel(SHARED_BY_GRID graph_cut_job job, SHARED_BY_GRID flow_graph graph, int step_limit) {
    __shared__ height_tile heights;
    cut_state state = {1, PHASE_START};
    while (state.phase != PHASE_DONE && state.step <= step_limit) {
        for (int tile = (int)blockIdx.x; tile < tile_count(job.grid); tile += (int)gridDim.x)
            work_on_tile(&job, &graph, &state, tile, heights);
        grid_sync();
        advance(&job, graph.notes, &state);
    }
    if (state.phase != PHASE_DONE)
        graph.notes->is_abandoned = 1;
}

void cuda_graph_cut(device *dev, const graph_cut_job *job) {
    int pixels = grid_pixels(job->grid);
    int tiles = tile_count(job->grid);
    size_t note_bytes = sizeof(grid_notes) + sizeof(tile_notes) * (size_t)tiles;
    grid_notes *notes = (grid_notes *)device_reserve(dev, &dev->scratch[10], note_bytes);
    if (!notes)
        return;
    flow_graph graph = {notes, (tile_notes *)(notes + 1), DEVICE_SCRATCH(dev, 0, int, pixels),
                        DEVICE_SCRATCH(dev, 3, int, pixels), DEVICE_SCRATCH(dev, 8, int, DIRECTIONS *pixels)};
    cuda_fill(dev, notes, 0, note_bytes);
    LAUNCH_RESIDENT(dev, graph_cut_kernel, tiles, dim3(TILE_WIDTH, TILE_HEIGHT), *job, graph,
                    job->label_count * (LEAST_STEP_LIMIT + min_int(tiles, 1 << 16) * STEPS_PER_TILE));
    device_download(dev, &cuda_of(dev)->has_abandoned_cut, &notes->is_abandoned, sizeof(int));
}
