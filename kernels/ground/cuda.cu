#include "kernels/ground/ground.h"
#include "kernels/runtime/cuda_grid.cuh"

/* Leaves each point's level z in its `height`. */
ON_DEVICE void find_lows(const ground_grid *grid, const scan_view *scan, int *cells) {
    for (int cell = element_index(); cell < grid->side * grid->side; cell += grid_threads()) {
        grid->low[cell] = FAR_AWAY;
        grid->upright[cell] = 0;
    }
    grid_sync();
    for (int i = element_index(); i < scan->count; i += grid_threads()) {
        vec3 level = scan_level_point(scan, i);
        int cell = ground_cell_of(grid->side, level);
        cells[i] = cell;
        scan->height[i] = level.z;
        if (cell >= 0)
            lower_float(&grid->low[cell], level.z);
    }
    grid_sync();
    for (int i = element_index(); i < scan->count; i += grid_threads())
        if (cells[i] >= 0 && ground_stands_up(scan->height[i], grid->low[cells[i]]))
            grid->upright[cells[i]] = 1;
}

ON_DEVICE void find_floors(const ground_job *job, const ground_grid *grid) {
    int cells = grid->side * grid->side;
    for (int cell = element_index(); cell < cells; cell += grid_threads())
        if (grid->low[cell] < FAR_AWAY)
            grid->base[cell] = ground_low_without_pit(grid, cell, job->highest_road);
    grid_sync();
    for (int block = element_index(); block < cells / (GROUND_BLOCK * GROUND_BLOCK); block += grid_threads())
        ground_finish_block(grid, block, job->stray_cells);
    grid_sync();
    for (int cell = element_index(); cell < cells; cell += grid_threads())
        grid->floor[cell] = ground_floor(grid, cell);
    grid_sync();
    for (int cell = element_index(); cell < cells; cell += grid_threads())
        if (grid->low[cell] < FAR_AWAY)
            ground_settle(grid, cell);
}

__global__ void __launch_bounds__(BLOCK, 2)
    ground_kernel(SHARED_BY_GRID ground_job job, SHARED_BY_GRID ground_grid grid, int *cells) {
    find_lows(&grid, &job.scan, cells);
    grid_sync();
    find_floors(&job, &grid);
    grid_sync();
    for (int i = element_index(); i < job.scan.count; i += grid_threads())
        ground_label(&grid, &job.scan, i, cells[i], job.scan.height[i]);
}

void cuda_ground(device *dev, const ground_job *job) {
    ground_grid grid = ground_grid_reserve(dev, job);
    int *cells = DEVICE_SCRATCH(dev, 6, int, job->scan.count);
    int elements = job->scan.count ? max_int(job->scan.count, grid.side * grid.side) : 0;
    LAUNCH_RESIDENT(dev, ground_kernel, divide_up(elements, BLOCK), BLOCK, *job, grid, cells);
}
