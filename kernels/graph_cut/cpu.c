/* Maximum flow by augmenting along search trees that are repaired, not rebuilt, after each path.
 *
 * Trees grow from the source side only. Few pixels want to switch and nearly all others lead straight
 * to the sink, so the search stays near those few, and a node is set up only once it is reached. When
 * the trees cannot grow, they are the smallest source side of a minimum cut. */
#include "kernels/runtime/cpu.h"
#include "kernels/graph_cut/graph_cut.h"

enum {
    PARENT_SOURCE = DIRECTIONS,
    PARENT_ORPHAN,
    PARENT_NONE,
    NO_NODE = -1
};

typedef struct {
    uint16_t residual[DIRECTIONS];
    int32_t next_active;
    uint32_t checked_at; /* the augmentation after which `depth` was last known to be right */
    int32_t depth;
    uint8_t parent; /* a direction, or one of the marks above */
    uint8_t edge;   /* 1 in the first column, plus 2 in the last */
    bool queued;
} node;

typedef struct {
    const graph_cut_job *job;
    int alpha;
    int32_t *terminal;
    node *nodes;
    uint8_t *is_ready;
    int *ready; /* the nodes that are set up */
    int ready_count;
    int *orphans;
    int orphan_count;
    int first_active, last_active;
    uint32_t augmentations;
    int steps[4][DIRECTIONS]; /* to each neighbour, by `edge` */
} solver;

static void set_up(solver *s, int pixel) {
    int width = s->job->grid.width;
    int x = pixel % width;
    node *made = &s->nodes[pixel];
    *made = (node){.parent = PARENT_NONE, .edge = (uint8_t)((x == 0) + 2 * (x == width - 1))};
    UNROLL
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        made->residual[direction] = (uint16_t)expansion_edge(s->job, s->alpha, x, pixel / width, direction);
    }
    s->is_ready[pixel] = true;
    s->ready[s->ready_count++] = pixel;
}

static inline int neighbour(const solver *s, int pixel, int direction) {
    return pixel + s->steps[s->nodes[pixel].edge][direction];
}

/* The neighbour in a direction if it belongs to a tree, else NO_NODE. */
static inline int tree_neighbour(const solver *s, int pixel, int direction) {
    int other = neighbour(s, pixel, direction);
    bool exists = other >= 0 && other < grid_pixels(s->job->grid) && s->is_ready[other];
    return exists && s->nodes[other].parent != PARENT_NONE ? other : NO_NODE;
}

static void activate(solver *s, int pixel) {
    if (s->nodes[pixel].queued)
        return;
    s->nodes[pixel].queued = true;
    s->nodes[pixel].next_active = NO_NODE;
    if (s->first_active == NO_NODE)
        s->first_active = pixel;
    else
        s->nodes[s->last_active].next_active = pixel;
    s->last_active = pixel;
}

static void make_orphan(solver *s, int pixel) {
    s->nodes[pixel].parent = PARENT_ORPHAN;
    s->orphans[s->orphan_count++] = pixel;
}

static inline void push(solver *s, int from, int direction, int to, int flow) {
    s->nodes[from].residual[direction] -= (uint16_t)flow;
    s->nodes[to].residual[direction_opposite(direction)] += (uint16_t)flow;
}

/* Sends all that it can from the root of `leaf` to the sink, through the neighbour in `direction`. */
static void augment(solver *s, int leaf, int direction) {
    int drain = neighbour(s, leaf, direction);
    int flow = min_int(-s->terminal[drain], s->nodes[leaf].residual[direction]);
    int root = leaf;
    while (s->nodes[root].parent != PARENT_SOURCE) {
        int up = s->nodes[root].parent;
        root = neighbour(s, root, up);
        flow = min_int(flow, s->nodes[root].residual[direction_opposite(up)]);
    }
    flow = min_int(flow, s->terminal[root]);

    s->terminal[drain] += flow;
    push(s, leaf, direction, drain, flow);
    for (int child = leaf; child != root;) {
        int down = direction_opposite(s->nodes[child].parent);
        int parent = neighbour(s, child, s->nodes[child].parent);
        push(s, parent, down, child, flow);
        if (!s->nodes[parent].residual[down])
            make_orphan(s, child);
        child = parent;
    }
    s->terminal[root] -= flow;
    if (!s->terminal[root])
        make_orphan(s, root);
    s->augmentations++;
}

/* Steps from a node to the source, or -1 if the way leads to an orphan. Remembers what it finds. */
static int rooted_depth(solver *s, int start) {
    int depth = 0;
    int pixel = start;
    for (; s->nodes[pixel].checked_at != s->augmentations && s->nodes[pixel].parent < DIRECTIONS; depth++)
        pixel = neighbour(s, pixel, s->nodes[pixel].parent);
    if (s->nodes[pixel].parent == PARENT_ORPHAN)
        return -1;
    depth += s->nodes[pixel].parent == PARENT_SOURCE ? 0 : s->nodes[pixel].depth;
    for (int step = 0, at = start; at != pixel; at = neighbour(s, at, s->nodes[at].parent), step++) {
        s->nodes[at].checked_at = s->augmentations;
        s->nodes[at].depth = depth - step;
    }
    return depth;
}

static void adopt(solver *s, int orphan) {
    int best = PARENT_NONE;
    int least = INT32_MAX;
    for (int direction = 0; direction < DIRECTIONS && least > 0; direction++) {
        int other = tree_neighbour(s, orphan, direction);
        if (other == NO_NODE || !s->nodes[other].residual[direction_opposite(direction)])
            continue;
        int depth = rooted_depth(s, other);
        if (depth >= 0 && depth < least) {
            least = depth;
            best = direction;
        }
    }
    s->nodes[orphan].parent = (uint8_t)best;
    if (best != PARENT_NONE) {
        s->nodes[orphan].checked_at = s->augmentations;
        s->nodes[orphan].depth = least + 1;
        return;
    }
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        int other = tree_neighbour(s, orphan, direction);
        if (other == NO_NODE)
            continue;
        if (s->nodes[other].residual[direction_opposite(direction)])
            activate(s, other);
        if (s->nodes[other].parent == direction_opposite(direction))
            make_orphan(s, other);
    }
}

static void grow(solver *s, int pixel) {
    node *own = &s->nodes[pixel];
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        if (!own->residual[direction])
            continue;
        int other = neighbour(s, pixel, direction);
        if (!s->is_ready[other])
            set_up(s, other);
        while (own->parent != PARENT_NONE && own->residual[direction] && s->terminal[other] < 0) {
            augment(s, pixel, direction);
            while (s->orphan_count)
                adopt(s, s->orphans[--s->orphan_count]);
        }
        if (own->parent == PARENT_NONE)
            return;
        if (own->residual[direction] && s->nodes[other].parent == PARENT_NONE) {
            s->nodes[other].parent = (uint8_t)direction_opposite(direction);
            activate(s, other);
        }
    }
}

/* Most of the flow needs one step only, and sending it first spares the trees. */
static void drain_into_neighbours(solver *s, int pixel) {
    for (int direction = 0; direction < DIRECTIONS && s->terminal[pixel] > 0; direction++) {
        int other = neighbour(s, pixel, direction);
        if (!s->nodes[pixel].residual[direction] || s->terminal[other] >= 0)
            continue;
        if (!s->is_ready[other])
            set_up(s, other);
        int flow =
            min_int(min_int(s->terminal[pixel], -s->terminal[other]), s->nodes[pixel].residual[direction]);
        push(s, pixel, direction, other, flow);
        s->terminal[pixel] -= flow;
        s->terminal[other] += flow;
    }
}

static void plant_roots(solver *s) {
    enum {
        GROUP = 16
    };
    int pixels = grid_pixels(s->job->grid);
    for (int first = 0; first < pixels; first += GROUP) {
        int end = min_int(first + GROUP, pixels);
        int most = 0;
        for (int pixel = first; pixel < end; pixel++)
            most = max_int(most, s->terminal[pixel]);
        for (int pixel = first; most > 0 && pixel < end; pixel++) {
            if (s->terminal[pixel] <= 0)
                continue;
            set_up(s, pixel);
            drain_into_neighbours(s, pixel);
            if (s->terminal[pixel] > 0) {
                s->nodes[pixel].parent = PARENT_SOURCE;
                activate(s, pixel);
            }
        }
    }
}

/* `expansion_terminal` along a row. Away from the grid's border it needs no checks, and vectorizes. */
static void find_terminals(graph_cut_job job, int alpha, int y, int32_t *terminal) {
    int width = job.grid.width;
    int pixels = grid_pixels(job.grid);
    bool inner = y > 0 && y < job.grid.height - 1 && width > 2;
    for (int x = 0; x < width; x += inner ? width - 1 : 1)
        terminal[y * width + x] = expansion_terminal(&job, alpha, x, y);
    if (!inner)
        return;
    int first = y * width + 1;
    int end = first + width - 2;
    VECTORIZE
    for (int pixel = first; pixel < end; pixel++) {
        int gain = -2 * job.costs[(ptrdiff_t)alpha * pixels + pixel];
        UNROLL
        for (int direction = 0; direction < DIRECTIONS; direction++) {
            int other = pixel + direction_dy(direction) * width + direction_dx(direction);
            gain += expansion_pull(edge_weight(&job, pixel, other, direction), job.labels[pixel],
                                   job.labels[other], alpha);
        }
        terminal[pixel] = job.labels[pixel] == alpha ? 0 : gain;
    }
    for (int label = 0; label < job.label_count; label++) {
        const uint16_t *costs = job.costs + (ptrdiff_t)label * pixels;
        int factor = label == alpha ? 0 : 2;
        VECTORIZE
        for (int pixel = first; pixel < end; pixel++)
            terminal[pixel] += (job.labels[pixel] == label) * factor * costs[pixel];
    }
}

/* Says whether the move changed anything. */
static bool expand(const device *dev, const graph_cut_job *job, solver *s, int alpha) {
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int y = 0; y < job->grid.height; y++)
        find_terminals(*job, alpha, y, s->terminal);
    s->alpha = alpha;
    s->ready_count = 0;
    s->augmentations = 0;
    s->first_active = NO_NODE;
    plant_roots(s);
    while (s->first_active != NO_NODE) {
        int pixel = s->first_active;
        s->first_active = s->nodes[pixel].next_active;
        s->nodes[pixel].queued = false;
        if (s->nodes[pixel].parent != PARENT_NONE)
            grow(s, pixel);
    }
    bool changed = false;
    for (int n = 0; n < s->ready_count; n++) {
        int pixel = s->ready[n];
        s->is_ready[pixel] = false;
        if (s->nodes[pixel].parent != PARENT_NONE) {
            job->labels[pixel] = (uint8_t)alpha;
            changed = true;
        }
    }
    return changed;
}

void CPU_NAME(graph_cut)(device *dev, const graph_cut_job *job) {
    int pixels = grid_pixels(job->grid);
    solver s = {.job = job,
                .terminal = DEVICE_SCRATCH(dev, 0, int32_t, pixels),
                .is_ready = DEVICE_SCRATCH(dev, 1, uint8_t, pixels),
                .ready = DEVICE_SCRATCH(dev, 3, int, pixels),
                .orphans = DEVICE_SCRATCH(dev, 4, int, pixels),
                .nodes = DEVICE_SCRATCH(dev, 8, node, pixels)};
    if (dev->fault)
        return;
    /* Steps wrap even on a grid that does not: its edges across the seam have no capacity. */
    int width = job->grid.width;
    for (int edge = 0; edge < 4; edge++)
        for (int direction = 0; direction < DIRECTIONS; direction++) {
            int dx = direction_dx(direction);
            bool crosses = (dx < 0 && edge & 1) || (dx > 0 && edge & 2);
            s.steps[edge][direction] = direction_dy(direction) * width + (crosses ? dx * (1 - width) : dx);
        }
    memset(s.is_ready, 0, (size_t)pixels);
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int pixel = 0; pixel < pixels; pixel++)
        job->labels[pixel] = cheapest_label(job, pixel);
    for (int alpha = 0, stable = 0; stable < job->label_count; alpha = (alpha + 1) % job->label_count)
        stable = expand(dev, job, &s, alpha) ? 1 : stable + 1;
}
