#include "kernels/camera/projection.h"
#include "kernels/camera/superpixels.h"
#include "kernels/runtime/cuda_block.cuh"

static_assert(SLIC_STEP * SLIC_STEP == (int)BLOCK, "a block takes one cell");

/* Without `sums`, it seeds them. */
__global__ void slic_centres_kernel(SHARED_BY_GRID superpixels_job job, int cells, const int *sums,
                                    slic_centre *centres) {
    if (element_index() < cells && sums)
        slic_move_centre(&job, sums, element_index(), &centres[element_index()]);
    else if (element_index() < cells)
        centres[element_index()] = slic_seed(&job, element_index());
}

__global__ void __launch_bounds__(BLOCK)
    slic_assign_kernel(SHARED_BY_GRID superpixels_job job, const slic_centre *centres, int *sums) {
    __shared__ int own_sums[SLIC_AROUND * SLIC_TERMS];
    int cell = (int)blockIdx.x;
    int x = cell % slic_cells_along(job.width) * SLIC_STEP + thread_index() % SLIC_STEP;
    int y = cell / slic_cells_along(job.width) * SLIC_STEP + thread_index() / SLIC_STEP;
    if (thread_index() < SLIC_AROUND * SLIC_TERMS)
        own_sums[thread_index()] = 0;
    __syncthreads();
    if (x < job.width && y < job.height) {
        vec3 colour = slic_colour(&job, x, y);
        float least = FAR_AWAY;
        int chosen = 0;
        for (int n = 0; n < SLIC_AROUND; n++) {
            int other = slic_cell_beside(&job, cell, n);
            float distance =
                other < 0 ? FAR_AWAY
                          : slic_distance(centres[other], colour.x, colour.y, colour.z, (float)x, (float)y);
            chosen = distance < least ? n : chosen;
            least = min_float(distance, least);
        }
        job.owners[y * job.width + x] = slic_cell_beside(&job, cell, chosen);
        const int terms[SLIC_TERMS] = {(int)colour.x, (int)colour.y, (int)colour.z, x, y, 1};
        UNROLL
        for (int k = 0; k < SLIC_TERMS; k++) {
            atomicAdd(&own_sums[chosen * SLIC_TERMS + k], terms[k]);
        }
    }
    __syncthreads();
    if (thread_index() < SLIC_AROUND * SLIC_TERMS)
        sums[cell * SLIC_AROUND * SLIC_TERMS + thread_index()] = own_sums[thread_index()];
}

void cuda_superpixels(device *dev, const superpixels_job *job) {
    int cells = slic_cells_along(job->width) * slic_cells_along(job->height);
    slic_centre *centres = DEVICE_SCRATCH(dev, 1, slic_centre, cells);
    int *sums = DEVICE_SCRATCH(dev, 2, int, cells *SLIC_AROUND *SLIC_TERMS);
    for (int round = 0; round < SLIC_ROUNDS; round++) {
        LAUNCH_EACH(dev, slic_centres_kernel, cells, *job, cells, (const int *)(round ? sums : NULL),
                    centres);
        LAUNCH(dev, slic_assign_kernel, cells, BLOCK, *job, (const slic_centre *)centres, sums);
    }
}

__global__ void likeliest_kernel(SHARED_BY_GRID pixel_classes_job job, float *highest, int *counts) {
    int pixel = element_index();
    if (pixel >= job.pixels)
        return;
    int likeliest = 0;
    float best = pixel_score(&job, 0, pixel);
    for (int kind = 1; kind < job.network_classes; kind++) {
        float score = pixel_score(&job, kind, pixel);
        likeliest = score > best ? kind : likeliest;
        best = max_float(score, best);
    }
    highest[pixel] = best;
    if (job.owners && !pixel_is_void(&job, pixel))
        atomicAdd(&counts[job.owners[pixel] * job.network_classes + likeliest], 1);
}

__global__ void softmax_kernel(SHARED_BY_GRID pixel_classes_job job, const float *highest,
                               const int *counts) {
    int pixel = element_index();
    if (pixel >= job.pixels)
        return;
    float *own = job.probabilities + pixel;
    float sharpness = job.owners
                          ? inverse_temperature(counts + (ptrdiff_t)job.owners[pixel] * job.network_classes,
                                                job.network_classes)
                          : 1;
    float total = 0;
    for (ptrdiff_t kind = 0; kind < job.classes; kind++)
        own[kind * job.pixels] = 0;
    for (int kind = 0; kind < job.network_classes; kind++) {
        float weight = exact_exponential((pixel_score(&job, kind, pixel) - highest[pixel]) * sharpness);
        if (job.merged[kind] != NO_CLASS)
            own[(ptrdiff_t)job.merged[kind] * job.pixels] += weight;
        total += weight;
    }
    for (ptrdiff_t kind = 0; kind < job.classes; kind++)
        own[kind * job.pixels] *= pixel_is_void(&job, pixel) ? 0 : 1 / total;
}

void cuda_pixel_classes(device *dev, const pixel_classes_job *job) {
    size_t counters = (size_t)job->superpixels * (size_t)job->network_classes;
    float *highest = DEVICE_SCRATCH(dev, 0, float, job->pixels);
    int *counts = DEVICE_SCRATCH(dev, 2, int, counters);
    cuda_fill(dev, counts, 0, counters * sizeof *counts);
    LAUNCH_EACH(dev, likeliest_kernel, job->pixels, *job, highest, counts);
    LAUNCH_EACH(dev, softmax_kernel, job->pixels, *job, (const float *)highest, (const int *)counts);
}

__global__ void project_kernel(SHARED_BY_GRID project_job job) {
    if (element_index() < job.scan.count)
        job.projections[element_index()] = project_point(&job, element_index());
}

void cuda_project(device *dev, const project_job *job) {
    LAUNCH_EACH(dev, project_kernel, job->scan.count, *job);
}

/* First it counts each cell's points. Then, with the starts known, it counts them down to give each a place.
 */
__global__ void mask_sort_kernel(SHARED_BY_GRID mask_job job, SHARED_BY_GRID mask_grid grid, int *counts,
                                 bool places) {
    int i = element_index();
    if (i >= job.count || job.projections[i].state == PIXEL_OUTSIDE)
        return;
    int cell = mask_cell_of(&grid, &job.projections[i]);
    job.projections[i].state = PIXEL_UNDECIDED;
    if (places)
        grid.members[grid.starts[cell] + atomicSub(&counts[cell], 1) - 1] = i;
    else
        atomicAdd(&counts[cell], 1);
}

ON_DEVICE bool mask_advance(const mask_job *job, const mask_grid *grid, int n) {
    int32_t *state = &job->projections[grid->members[n]].state;
    if (*state == PIXEL_UNDECIDED)
        FRESH(*state) = (int32_t)mask_decide(job, grid, grid->members[n]);
    return *state == PIXEL_UNDECIDED;
}

__global__ void mask_round_kernel(SHARED_BY_GRID mask_job job, SHARED_BY_GRID mask_grid grid) {
    if (element_index() < grid.starts[grid.columns * grid.rows])
        mask_advance(&job, &grid, element_index());
}

/* One block takes the few long chains that are left. The nearest undecided point is decided in every round.
 */
__global__ void __launch_bounds__(BLOCK)
    mask_finish_kernel(SHARED_BY_GRID mask_job job, SHARED_BY_GRID mask_grid grid) {
    for (bool any_left = true; any_left;) {
        bool is_left = false;
        for (int n = thread_index(); n < grid.starts[grid.columns * grid.rows]; n += BLOCK)
            is_left |= mask_advance(&job, &grid, n);
        any_left = __syncthreads_or(is_left);
    }
}

void cuda_mask(device *dev, const mask_job *job) {
    const int wide_rounds = 3;
    mask_grid grid = mask_grid_reserve(dev, job);
    int cells = grid.columns * grid.rows + 1;
    int *counts = DEVICE_SCRATCH(dev, 2, int, cells);
    cuda_fill(dev, counts, 0, sizeof *counts * (size_t)cells);
    LAUNCH_EACH(dev, mask_sort_kernel, job->count, *job, grid, counts, false);
    cuda_exclusive_sum(dev, counts, grid.starts, cells);
    LAUNCH_EACH(dev, mask_sort_kernel, job->count, *job, grid, counts, true);
    for (int round = 0; round < wide_rounds; round++)
        LAUNCH_EACH(dev, mask_round_kernel, job->count, *job, grid);
    LAUNCH(dev, mask_finish_kernel, 1, BLOCK, *job, grid);
}

__global__ void point_classes_kernel(SHARED_BY_GRID point_classes_job job) {
    if (element_index() < job.count)
        point_classes_add(&job, element_index());
}

void cuda_point_classes(device *dev, const point_classes_job *job) {
    LAUNCH_EACH(dev, point_classes_kernel, job->count, *job);
}
