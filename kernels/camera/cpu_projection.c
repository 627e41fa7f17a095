#include "kernels/camera/projection.h"
#include "kernels/runtime/cpu.h"

void CPU_NAME(project)(device *dev, const project_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic, CPU_CHUNK)
    for (int i = 0; i < job->scan.count; i++)
        job->projections[i] = project_point(job, i);
}

void CPU_NAME(mask)(device *dev, const mask_job *job) {
    mask_grid grid = mask_grid_reserve(dev, job);
    int *waiting = DEVICE_SCRATCH(dev, 2, int, job->count);
    if (dev->fault)
        return;
    int cells = grid.columns * grid.rows;
    int count = 0;
    memset(grid.starts, 0, sizeof(int) * ((size_t)cells + 1));
    for (int i = 0; i < job->count; i++)
        if (job->projections[i].state != PIXEL_OUTSIDE) {
            job->projections[i].state = PIXEL_UNDECIDED;
            grid.starts[mask_cell_of(&grid, &job->projections[i])]++;
            waiting[count++] = i;
        }
    for (int cell = 0; cell < cells; cell++)
        grid.starts[cell + 1] += grid.starts[cell];
    for (int n = 0; n < count; n++)
        grid.members[--grid.starts[mask_cell_of(&grid, &job->projections[waiting[n]])]] = waiting[n];
    /* Each round turns the list round, so that a chain of points ends in few rounds whichever way it runs. */
    for (int *next = DEVICE_SCRATCH(dev, 3, int, job->count); count && !dev->fault;) {
        int left = 0;
        while (count--)
            if ((job->projections[waiting[count]].state = (int32_t)mask_decide(job, &grid, waiting[count])) ==
                PIXEL_UNDECIDED)
                next[left++] = waiting[count];
        memcpy(waiting, next, sizeof *next * (size_t)(count = left));
    }
}

void CPU_NAME(point_classes)(device *dev, const point_classes_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic, CPU_CHUNK)
    for (int i = 0; i < job->count; i++)
        point_classes_add(job, i);
}
