#include "kernels/runtime/cpu.h"
#include "kernels/ground/ground.h"

/* Points off the grid go to cell 0, in the empty rim, so that no loop over points needs a branch. */
enum {
    NO_CELL = 0,
    LANES = CPU_LANES,
    STREAMS = 8
};

typedef float float_lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));
typedef int32_t mask_lanes __attribute__((vector_size(LANES * sizeof(int32_t))));

/* Leaves each point's level z in its `height`. */
static void locate_points(scan_view scan, int side, int *cells, int first, int end) {
    VECTORIZE
    for (int i = first; i < end; i++) {
        vec3 level = scan_level_point(&scan, i);
        cells[i] = max_int(ground_cell_of(side, level), NO_CELL);
        scan.height[i] = level.z;
    }
}

static void find_lows(ground_grid grid, const int *cells, const float *z, int count) {
    for (int cell = 0; cell < grid.side * grid.side; cell++)
        grid.low[cell] = FAR_AWAY;
    memset(grid.upright, 0, (size_t)grid.side * (size_t)grid.side);
    /* Neighbouring returns share a cell; distant streams keep their updates from queueing. */
    ptrdiff_t length = count / STREAMS;
    for (ptrdiff_t n = 0; n < length; n++) {
        UNROLL
        for (ptrdiff_t stream = 0; stream < STREAMS; stream++) {
            ptrdiff_t i = stream * length + n;
            grid.low[cells[i]] = min_float(grid.low[cells[i]], z[i]);
        }
    }
    for (ptrdiff_t i = STREAMS * length; i < count; i++)
        grid.low[cells[i]] = min_float(grid.low[cells[i]], z[i]);
    grid.low[NO_CELL] = FAR_AWAY;
    grid.base[NO_CELL] = grid.ground_top[NO_CELL] = 0;
}

static void mark_upright(ground_grid grid, const int *cells, const float *z, int count) {
    float lows[CPU_CHUNK];
    int marked[CPU_CHUNK];
    int unused = omp_get_thread_num() * 64 % (GROUND_RIM * grid.side); /* a line of the rim for each thread */
    look_up_floats(grid.low, cells, count, lows);
    for (int n = 0; n < count; n++)
        marked[n] = ground_stands_up(z[n], lows[n]) ? cells[n] : unused;
#pragma GCC unroll 8
    for (int n = 0; n < count; n++)
        __atomic_store_n(&grid.upright[marked[n]], 1, __ATOMIC_RELAXED);
}

/* How many lanes of a sum of masks are set, among the first few. */
static inline int count_lanes(const mask_lanes *sums, int used) {
    int count = 0;
    for (int lane = 0; lane < min_int(used, LANES); lane++)
        count -= (*sums)[lane];
    return count;
}

static inline void allowed_rises(int first_dx, int dy, float spacing, float_lanes *allowed) {
    UNROLL
    for (int lane = 0; lane < LANES; lane++) {
        (*allowed)[lane] = ground_allowed_rise(first_dx + lane, dy, spacing);
    }
}

typedef struct {
    int lower, level, filled;
} neighbour_counts;

/* Of the columns of neighbours from `first_dx` on, as many as there are lanes. The lanes to spare read within
 * the rim, or at the end of a row into the next. */
PORTABLE void count_neighbours(const ground_grid *grid, int cell, int first_dx, neighbour_counts *counts) {
    mask_lanes lower = {0};
    mask_lanes level = {0};
    mask_lanes filled = {0};
    UNROLL
    for (int dy = -GROUND_CELL_REACH; dy <= GROUND_CELL_REACH; dy++) {
        int first = cell + dy * grid->side + first_dx;
        float_lanes others = *(const float_lanes *)&grid->low[first];
        mask_lanes upright;
        for (int lane = 0; lane < LANES; lane++)
            upright[lane] = grid->upright[first + lane];
        float_lanes allowed;
        allowed_rises(first_dx, dy, GROUND_CELL, &allowed);
        float_lanes rise = grid->low[cell] - others;
        lower += rise > allowed;
        level +=
            ((float_lanes)((mask_lanes)rise & INT32_MAX) <= allowed - 0.5F * GROUND_STEP) & (upright == 0);
        filled += others < FAR_AWAY;
    }
    const int used = GROUND_CELL_REACH + 1 - first_dx;
    counts->lower += count_lanes(&lower, used);
    counts->level += count_lanes(&level, used);
    counts->filled += count_lanes(&filled, used);
}

PORTABLE int count_lower_blocks(const float *own, int blocks, int first_dx, float low) {
    mask_lanes lower = {0};
    UNROLL
    for (int dy = -GROUND_BLOCK_REACH; dy <= GROUND_BLOCK_REACH; dy++) {
        float_lanes allowed;
        allowed_rises(first_dx, dy, GROUND_CELL * GROUND_BLOCK, &allowed);
        lower += (low - GROUND_SLOPE) - *(const float_lanes *)&own[dy * blocks + first_dx] > allowed;
    }
    return count_lanes(&lower, GROUND_BLOCK_REACH + 1 - first_dx);
}

/* `ground_floor` of a flat cell, a row of neighbours at a time. */
static inline float flat_cell_floor(const ground_grid *grid, int x, int y) {
    const int cell = y * grid->side + x;
    neighbour_counts counts = {0};
    UNROLL
    for (int dx = -GROUND_CELL_REACH; dx <= GROUND_CELL_REACH; dx += LANES) {
        count_neighbours(grid, cell, dx, &counts);
    }
    if (!ground_counts_as_shared(counts.lower, counts.level, counts.filled))
        return FAR_AWAY;
    int blocks = grid->side / GROUND_BLOCK;
    const float *block = &grid->block_low[y / GROUND_BLOCK * blocks + x / GROUND_BLOCK];
    int lower = 0;
    UNROLL
    for (int dx = -GROUND_BLOCK_REACH; dx <= GROUND_BLOCK_REACH; dx += LANES) {
        lower += count_lower_blocks(block, blocks, dx, grid->low[cell]);
    }
    return lower >= GROUND_PERCH_BLOCKS ? FAR_AWAY : grid->low[cell];
}

/* Skips the empty stretches of a row, which are most of it. */
static inline int next_filled(const ground_grid *grid, int row, int x) {
    const float *low = &grid->low[row * grid->side];
    for (; x < grid->side - GROUND_RIM; x++) {
        if (x % GROUND_BLOCK == 0 &&
            grid->block_low[row / GROUND_BLOCK * (grid->side / GROUND_BLOCK) + x / GROUND_BLOCK] == FAR_AWAY)
            x += GROUND_BLOCK - 1;
        else if (low[x] < FAR_AWAY)
            return x;
    }
    return -1;
}

static void find_pits(ground_grid grid, int row, float highest_road) {
    for (int x = GROUND_RIM - 1; (x = next_filled(&grid, row, x + 1)) >= 0;)
        grid.base[row * grid.side + x] = ground_low_without_pit(&grid, row * grid.side + x, highest_road);
}

static void find_floors(ground_grid grid, int row) {
    float *floors = &grid.floor[row * grid.side];
    for (int x = 0; x < grid.side; x++)
        floors[x] = FAR_AWAY;
    for (int x = GROUND_RIM - 1; (x = next_filled(&grid, row, x + 1)) >= 0;)
        if (!grid.upright[row * grid.side + x])
            floors[x] = flat_cell_floor(&grid, x, row);
}

static void settle_row(ground_grid grid, int row) {
    for (int x = GROUND_RIM - 1; (x = next_filled(&grid, row, x + 1)) >= 0;)
        ground_settle(&grid, row * grid.side + x);
}

static void label_points(ground_grid grid, scan_view scan, const int *cells, int first, int count) {
    float bases[CPU_CHUNK];
    float skins[CPU_CHUNK];
    look_up_floats(grid.base, cells + first, count, bases);
    look_up_floats(grid.ground_top, cells + first, count, skins);
    VECTORIZE
    for (int n = 0; n < count; n++)
        ground_store_label(&scan, first + n, cells[first + n] != NO_CELL, scan.height[first + n] - bases[n],
                           skins[n]);
}

void CPU_NAME(ground)(device *dev, const ground_job *job) {
    const scan_view scan = job->scan;
    const ground_grid grid = ground_grid_reserve(dev, job);
    int *cells = DEVICE_SCRATCH(dev, 6, int, scan.count);
    if (dev->fault)
        return;
    int blocks = grid.side / GROUND_BLOCK;
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static)
        for (int first = 0; first < scan.count; first += CPU_CHUNK)
            locate_points(scan, grid.side, cells, first, min_int(first + CPU_CHUNK, scan.count));
#pragma omp single
        find_lows(grid, cells, scan.height, scan.count);
#pragma omp for schedule(static) nowait
        for (int block = 0; block < blocks * blocks; block++)
            grid.block_low[block] = ground_block_low(&grid, block);
#pragma omp for schedule(static)
        for (int first = 0; first < scan.count; first += CPU_CHUNK)
            mark_upright(grid, cells + first, scan.height + first, min_int(CPU_CHUNK, scan.count - first));
#pragma omp for schedule(dynamic, 8)
        for (int row = 0; row < grid.side; row++)
            find_pits(grid, row, job->highest_road);
#pragma omp for schedule(static, 64)
        for (int block = 0; block < blocks * blocks; block++)
            if (grid.block_low[block] < FAR_AWAY)
                ground_finish_block(&grid, block, job->stray_cells);
#pragma omp for schedule(dynamic, 8)
        for (int row = 0; row < grid.side; row++)
            find_floors(grid, row);
#pragma omp for schedule(dynamic, 8)
        for (int row = 0; row < grid.side; row++)
            settle_row(grid, row);
#pragma omp for schedule(static)
        for (int first = 0; first < scan.count; first += CPU_CHUNK)
            label_points(grid, scan, cells, first, min_int(CPU_CHUNK, scan.count - first));
    }
}
