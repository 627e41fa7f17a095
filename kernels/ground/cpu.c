#include "kernels/runtime/cpu.h"
#include "kernels/ground/ground.h"

/* Leaves each point's level z in its `height`. */
static void locate_points(scan_view scan, int side, int *cells, int first, int end) {
    VECTORIZE
    for (int i = first; i < end; i++) {
        vec3 level = scan_level_point(&scan, i);
        cells[i] = ground_cell_of(side, level);
        scan.height[i] = level.z;
    }
}

static void find_lows(ground_grid grid, const int *cells, const float *z, int count) {
    for (int cell = 0; cell < grid.side * grid.side; cell++)
        grid.low[cell] = FAR_AWAY;
    memset(grid.upright, 0, (size_t)grid.side * (size_t)grid.side);
    /* Neighbouring returns share a cell; four distant streams keep their updates from queueing. */
    int quarter = count / 4;
    for (int n = 0; n < count; n++) {
        int i = n < 4 * quarter ? (n & 3) * quarter + (n >> 2) : n;
        if (cells[i] >= 0)
            grid.low[cells[i]] = min_float(grid.low[cells[i]], z[i]);
    }
}

static void mark_upright(ground_grid grid, const int *cells, const float *z, int first, int end) {
    for (int i = first; i < end; i++)
        if (cells[i] >= 0 && ground_stands_up(z[i], grid.low[cells[i]]) &&
            !__atomic_load_n(&grid.upright[cells[i]], __ATOMIC_RELAXED))
            __atomic_store_n(&grid.upright[cells[i]], 1, __ATOMIC_RELAXED);
}

static void find_floors(ground_grid grid, int row) {
    for (int cell = row * grid.side; cell < (row + 1) * grid.side; cell++)
        grid.floor[cell] = ground_floor(&grid, cell);
}

static void settle_row(ground_grid grid, int row) {
    for (int cell = row * grid.side; cell < (row + 1) * grid.side; cell++)
        if (grid.low[cell] < FAR_AWAY)
            ground_settle(&grid, cell);
}

static void label_points(ground_grid grid, scan_view scan, const int *cells, int first, int end) {
    for (int i = first; i < end; i++)
        ground_label(&grid, &scan, i, cells[i], scan.height[i]);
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
            mark_upright(grid, cells, scan.height, first, min_int(first + CPU_CHUNK, scan.count));
#pragma omp for schedule(dynamic, 8)
        for (int row = 0; row < grid.side; row++)
            find_floors(grid, row);
#pragma omp for schedule(dynamic, 8)
        for (int row = 0; row < grid.side; row++)
            settle_row(grid, row);
#pragma omp for schedule(static)
        for (int first = 0; first < scan.count; first += CPU_CHUNK)
            label_points(grid, scan, cells, first, min_int(first + CPU_CHUNK, scan.count));
    }
}
