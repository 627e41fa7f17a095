#include "kernels/graph_cut/pixel_tiles.cuh"
#include "kernels/range_image/range_image.h"

enum {
    HISTOGRAM_POINTS_PER_THREAD = 8,
    BLOCKS_PER_TILE = 16
};

/* Beams crowd into a few bins, so each block counts in shared memory first. */
__global__ void ray_histogram_kernel(SHARED_BY_GRID ray_histogram_job job) {
    __shared__ ray_histogram ours;
    for (int bin = (int)threadIdx.x; bin < ELEVATION_BINS; bin += BLOCK) {
        ours.elevations[bin] = 0;
        if (bin < AZIMUTH_BINS)
            ours.azimuths[bin] = 0;
    }
    __syncthreads();
    for (int n = element_index(); n < job.scan.count / HISTOGRAM_STRIDE; n += (int)gridDim.x * BLOCK) {
        int elevation;
        int azimuth;
        histogram_bins(&job.scan, n, &elevation, &azimuth);
        if (elevation >= 0) {
            atomicAdd(&ours.elevations[elevation], 1U);
            atomicAdd(&ours.azimuths[azimuth], 1U);
        }
    }
    __syncthreads();
    for (int bin = (int)threadIdx.x; bin < ELEVATION_BINS; bin += BLOCK) {
        if (ours.elevations[bin])
            atomicAdd(&job.histogram->elevations[bin], ours.elevations[bin]);
        if (bin < AZIMUTH_BINS && ours.azimuths[bin])
            atomicAdd(&job.histogram->azimuths[bin], ours.azimuths[bin]);
    }
}

void cuda_ray_histogram(device *dev, const ray_histogram_job *job) {
    cuda_fill(dev, job->histogram, 0, sizeof *job->histogram);
    LAUNCH_EACH(dev, ray_histogram_kernel,
                divide_up(job->scan.count / HISTOGRAM_STRIDE, HISTOGRAM_POINTS_PER_THREAD), *job);
}

__global__ void scan_image_kernel(SHARED_BY_GRID scan_image_job job) {
    int i = element_index();
    if (i >= job.scan.count)
        return;
    vec3 p = scan_point(&job.scan, i);
    float range = vec3_length(p);
    int pixel = scan_image_pixel(&job, i, elevation_bin(ray_elevation(p)),
                                 (int)lattice_column(&job.lattice, p), range);
    job.pixel_of_point[i] = pixel;
    if (pixel >= 0)
        atomicMin((atomic_u64 *)&job.pixels[pixel], (atomic_u64)scan_pixel_make(range, i));
}

void cuda_scan_image(device *dev, const scan_image_job *job) {
    cuda_fill(dev, job->pixels, 0xFF, sizeof *job->pixels * (size_t)grid_pixels(job->lattice.grid));
    LAUNCH_EACH(dev, scan_image_kernel, job->scan.count, *job);
}

/* A row of the grid for each tile. */
__global__ void map_image_kernel(SHARED_BY_GRID map_image_job job) {
    const map_tile *tile = &job.window.tiles[blockIdx.y];
    if (!map_image_sees_tile(&job, tile))
        return;
    const map_layer layer = tile->layers[job.layer];
    for (int n = element_index(); n < layer.point_count; n += BLOCKS_PER_TILE * BLOCK) {
        const map_point point = layer.points[n];
        if (point_class(&point) == CLASS_GROUND)
            continue;
        map_splat splat = map_image_splat(&job, tile->corner, point.at, point_class(&point));
        int top;
        int bottom;
        splat_rows(&job.lattice, &splat, &top, &bottom);
        for (int y = top; y <= bottom && splat.value != EMPTY_MAP_PIXEL; y++)
            for (int x = splat.left; x <= splat.right; x++) {
                int pixel = grid_pixel(job.lattice.grid, x, y);
                if (pixel >= 0 && splat.value < FRESH(job.pixels[pixel]))
                    atomicMin(&job.pixels[pixel], splat.value);
            }
    }
}

void cuda_map_image(device *dev, const map_image_job *job) {
    cuda_fill(dev, job->pixels, 0xFF, sizeof *job->pixels * (size_t)grid_pixels(job->lattice.grid));
    LAUNCH(dev, map_image_kernel, dim3(BLOCKS_PER_TILE, job->window.side * job->window.side), BLOCK, *job);
}

/* Both passes of the transform, on a tile and its halo in shared memory. */
__global__ void vegetation_distance_kernel(vegetation_distance_job job) {
    enum {
        SPAN = 2 * VEGETATION_REACH,
        COLUMNS = TILE_WIDTH + SPAN
    };
    __shared__ uint32_t seeds[TILE_HEIGHT + SPAN][COLUMNS];
    __shared__ uint32_t down_columns[TILE_HEIGHT][COLUMNS];
    tile_place at = place_in_tile(job.grid, (int)blockIdx.x);
    for (int n = thread_index(); n < (TILE_HEIGHT + SPAN) * COLUMNS; n += BLOCK) {
        int pixel = grid_pixel(job.grid, at.left + n % COLUMNS - VEGETATION_REACH,
                               at.top + n / COLUMNS - VEGETATION_REACH);
        seeds[n / COLUMNS][n % COLUMNS] = pixel < 0 ? NO_VEGETATION : vegetation_seed(job.map_pixels[pixel]);
    }
    __syncthreads();
    for (int n = thread_index(); n < TILE_HEIGHT * COLUMNS; n += BLOCK) {
        uint32_t best = NO_VEGETATION;
        for (int k = 0; k <= SPAN; k++)
            best = vegetation_relax(best, seeds[n / COLUMNS + k][n % COLUMNS], k - VEGETATION_REACH);
        down_columns[n / COLUMNS][n % COLUMNS] = best;
    }
    __syncthreads();
    uint32_t best = NO_VEGETATION;
    for (int k = 0; k <= SPAN; k++)
        best = vegetation_relax(best, down_columns[threadIdx.y][(int)threadIdx.x + k], k - VEGETATION_REACH);
    if (at.pixel >= 0)
        job.nearest[at.pixel] = best;
}

void cuda_vegetation_distance(device *dev, const vegetation_distance_job *job) {
    LAUNCH_TILES(dev, vegetation_distance_kernel, job->grid, *job);
}
