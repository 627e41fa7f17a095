/* Connected components by lock-free union-find. A root is always the least cell of its tree, so the
 * result does not depend on the order of the unions. */
#include "kernels/cluster/cluster.h"
#include "kernels/runtime/cuda_block.cuh"

typedef struct {
    int cells;
    int *parent, *population;
    int *is_object, *number; /* per cell: a root with enough points, and how many such come before it */
    box_extent *extents;
    cell_heights *heights; /* NULL without Wang's rules */
} cluster_grid;

__global__ void cluster_clear_kernel(cluster_grid grid, int max_objects) {
    int n = element_index();
    if (n < grid.cells) {
        grid.parent[n] = n;
        grid.population[n] = 0;
    }
    if (n < grid.cells && grid.heights) {
        grid.heights[n].low = FAR_AWAY;
        grid.heights[n].high = -FAR_AWAY;
    }
    if (n < max_objects * BOX_AXES) {
        grid.extents[n / BOX_AXES].low[n % BOX_AXES] = FAR_AWAY;
        grid.extents[n / BOX_AXES].high[n % BOX_AXES] = -FAR_AWAY;
    }
}

__global__ void cluster_count_kernel(SHARED_BY_GRID cluster_job job, cluster_grid grid) {
    int i = element_index();
    int cell = i < job.scan.count ? cluster_cell_of(&job, i) : CLUSTER_NONE;
    unsigned sharers = __match_any_sync(WHOLE_WARP, cell);
    if (cell != CLUSTER_NONE && __ffs((int)sharers) - 1 == i % WARP)
        atomicAdd(&grid.population[cell], __popc(sharers));
    if (i < job.scan.count)
        job.object_of_point[i] = cell;
    if (cell != CLUSTER_NONE && grid.heights) {
        lower_float(&grid.heights[cell].low, job.scan.height[i]);
        raise_float(&grid.heights[cell].high, job.scan.height[i]);
    }
}

__global__ void cluster_drop_flat_kernel(SHARED_BY_GRID cluster_job job, cluster_grid grid) {
    if (element_index() < grid.cells && cluster_cell_is_flat(&job, grid.heights, element_index()))
        grid.population[element_index()] = 0;
}

ON_DEVICE int find_root(const int *parent, int cell) {
    for (int above; (above = FRESH(parent[cell])) != cell;)
        cell = above;
    return cell;
}

ON_DEVICE void unite(int *parent, int a, int b) {
    for (a = find_root(parent, a), b = find_root(parent, b); a != b;) {
        int lower = min_int(a, b);
        int higher = max_int(a, b);
        int old = atomicMin(&parent[higher], lower);
        /* If another thread hung `higher` first, its new parent must be joined with ours. */
        a = lower;
        b = old == higher ? lower : old;
    }
}

__global__ void cluster_unite_kernel(SHARED_BY_GRID cluster_job job, cluster_grid grid) {
    int cell = element_index();
    if (cell >= grid.cells || !grid.population[cell])
        return;
    for (int which = 0; which < 4; which++) {
        int other = cluster_earlier_neighbour(job.side, cell, which);
        if (grid.population[other] && cluster_cells_join(&job, grid.heights, cell, other))
            unite(grid.parent, cell, other);
    }
}

__global__ void cluster_flatten_kernel(cluster_grid grid) {
    int cell = element_index();
    int root = cell < grid.cells ? find_root(grid.parent, cell) : cell;
    if (root == cell)
        return;
    grid.parent[cell] = root;
    atomicAdd(&grid.population[root], grid.population[cell]);
}

__global__ void cluster_flag_kernel(cluster_grid grid, int min_points) {
    int cell = element_index();
    if (cell < grid.cells)
        grid.is_object[cell] = grid.parent[cell] == cell && grid.population[cell] >= max_int(min_points, 1);
}

ON_DEVICE int object_of_root(const cluster_job *job, const cluster_grid *grid, int root) {
    return grid->is_object[root] && grid->number[root] < job->max_objects ? grid->number[root] : CLUSTER_NONE;
}

__global__ void cluster_extend_kernel(SHARED_BY_GRID cluster_job job, SHARED_BY_GRID cluster_grid grid) {
    int i = element_index();
    if (i >= job.scan.count || job.object_of_point[i] == CLUSTER_NONE)
        return;
    int object = object_of_root(&job, &grid, grid.parent[job.object_of_point[i]]);
    job.object_of_point[i] = object;
    if (object == CLUSTER_NONE)
        return;
    vec3 p = scan_level_point(&job.scan, i);
    UNROLL
    for (int axis = 0; axis < BOX_AXES; axis++) {
        lower_float(&grid.extents[object].low[axis], box_project(p, axis));
        raise_float(&grid.extents[object].high[axis], box_project(p, axis));
    }
}

__global__ void cluster_boxes_kernel(SHARED_BY_GRID cluster_job job, SHARED_BY_GRID cluster_grid grid) {
    int cell = element_index();
    int object = cell < grid.cells ? object_of_root(&job, &grid, cell) : CLUSTER_NONE;
    if (object != CLUSTER_NONE)
        job.boxes[object] = box_from_extent(&grid.extents[object], grid.population[cell]);
    if (cell == grid.cells - 1) /* on the rim, so it is no object itself */
        *job.object_count = min_int(grid.number[cell], job.max_objects);
}

void cuda_cluster(device *dev, const cluster_job *job) {
    int cells = job->side * job->side;
    cluster_grid grid = {cells,
                         DEVICE_SCRATCH(dev, 0, int, cells),
                         DEVICE_SCRATCH(dev, 3, int, cells),
                         DEVICE_SCRATCH(dev, 5, int, cells),
                         DEVICE_SCRATCH(dev, 6, int, cells),
                         DEVICE_SCRATCH(dev, 4, box_extent, job->max_objects),
                         job->least_spread > 0 ? DEVICE_SCRATCH(dev, 8, cell_heights, cells) : NULL};
    LAUNCH_EACH(dev, cluster_clear_kernel, max_int(cells, job->max_objects * BOX_AXES), grid,
                job->max_objects);
    LAUNCH_EACH(dev, cluster_count_kernel, job->scan.count, *job, grid);
    LAUNCH_EACH(dev, cluster_drop_flat_kernel, grid.heights ? cells : 0, *job, grid);
    LAUNCH_EACH(dev, cluster_unite_kernel, cells, *job, grid);
    LAUNCH_EACH(dev, cluster_flatten_kernel, cells, grid);
    LAUNCH_EACH(dev, cluster_flag_kernel, cells, grid, job->min_points);
    cuda_exclusive_sum(dev, grid.is_object, grid.number, cells);
    LAUNCH_EACH(dev, cluster_extend_kernel, job->scan.count, *job, grid);
    LAUNCH_EACH(dev, cluster_boxes_kernel, cells, *job, grid);
}
