#include "kernels/runtime/cpu.h"
#include "kernels/cluster/cluster.h"

static int find_root(int *parent, int cell) {
    while (parent[cell] != cell) {
        parent[cell] = parent[parent[cell]];
        cell = parent[cell];
    }
    return cell;
}

static void drop_flat_cells(const cluster_job *job, cell_heights *heights, int *population) {
    int *owner = job->object_of_point;
    for (int i = 0; i < job->scan.count; i++)
        if (owner[i] != CLUSTER_NONE)
            heights[owner[i]] = (cell_heights){FAR_AWAY, -FAR_AWAY};
    for (int i = 0; i < job->scan.count; i++)
        if (owner[i] != CLUSTER_NONE)
            heights[owner[i]] = (cell_heights){min_float(heights[owner[i]].low, job->scan.height[i]),
                                               max_float(heights[owner[i]].high, job->scan.height[i])};
    for (int i = 0; i < job->scan.count; i++)
        if (owner[i] != CLUSTER_NONE && cluster_cell_is_flat(job, heights, owner[i])) {
            population[owner[i]] = 0;
            owner[i] = CLUSTER_NONE;
        }
}

/* Makes each used cell point at the first cell of its component, and sums the populations there. */
static void join_cells(const cluster_job *job, const cell_heights *heights, int *parent, int *population) {
    int side = job->side;
    for (int cell = 0; cell < side * side; cell++) {
        if (!population[cell])
            continue;
        parent[cell] = cell;
        for (int which = 0; which < 4; which++) {
            int other = cluster_earlier_neighbour(side, cell, which);
            if (population[other] && cluster_cells_join(job, heights, cell, other)) {
                int ours = find_root(parent, cell);
                int theirs = find_root(parent, other);
                parent[max_int(ours, theirs)] = min_int(ours, theirs);
            }
        }
    }
    for (int cell = 0; cell < side * side; cell++)
        if (population[cell] && parent[cell] != cell) {
            parent[cell] = parent[parent[cell]];
            population[parent[cell]] += population[cell];
        }
}

/* Replaces each used cell's parent by its object's number. */
static int number_objects(const cluster_job *job, int *parent, const int *population) {
    int count = 0;
    for (int cell = 0; cell < job->side * job->side; cell++) {
        if (!population[cell])
            continue;
        if (parent[cell] != cell) {
            parent[cell] = parent[parent[cell]];
        } else if (population[cell] >= job->min_points && count < job->max_objects) {
            job->boxes[count].points = population[cell];
            parent[cell] = count++;
        } else {
            parent[cell] = CLUSTER_NONE;
        }
    }
    return count;
}

static void extend(box_extent *extent, vec3 p) {
    UNROLL
    for (int axis = 0; axis < BOX_AXES; axis++) {
        extent->low[axis] = min_float(extent->low[axis], box_project(p, axis));
        extent->high[axis] = max_float(extent->high[axis], box_project(p, axis));
    }
}

void CPU_NAME(cluster)(device *dev, const cluster_job *job) {
    int cells = job->side * job->side;
    int *parent = DEVICE_SCRATCH(dev, 0, int, cells);
    int *population = DEVICE_SCRATCH(dev, 3, int, cells);
    box_extent *extents = DEVICE_SCRATCH(dev, 4, box_extent, job->max_objects);
    cell_heights *heights = DEVICE_SCRATCH(dev, 8, cell_heights, job->least_spread > 0 ? cells : 0);
    if (dev->fault)
        return;
    int *owner = job->object_of_point;
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int i = 0; i < job->scan.count; i++)
        owner[i] = cluster_cell_of(job, i);
    memset(population, 0, sizeof *population * (size_t)cells);
    for (int i = 0; i < job->scan.count; i++)
        if (owner[i] != CLUSTER_NONE)
            population[owner[i]]++;
    if (job->least_spread > 0)
        drop_flat_cells(job, heights, population);
    join_cells(job, heights, parent, population);
    int count = number_objects(job, parent, population);

    for (int object = 0; object < count; object++)
        for (int axis = 0; axis < BOX_AXES; axis++) {
            extents[object].low[axis] = FAR_AWAY;
            extents[object].high[axis] = -FAR_AWAY;
        }
    for (int i = 0; i < job->scan.count; i++) {
        owner[i] = owner[i] == CLUSTER_NONE ? CLUSTER_NONE : parent[owner[i]];
        if (owner[i] != CLUSTER_NONE)
            extend(&extents[owner[i]], scan_level_point(&job->scan, i));
    }
    for (int object = 0; object < count; object++)
        job->boxes[object] = box_from_extent(&extents[object], job->boxes[object].points);
    *job->object_count = count;
}
