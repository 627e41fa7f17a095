#include "kernels/range_image/range_image.h"
#include "kernels/runtime/cpu.h"

static void count_rays(scan_view scan, int first, int count, ray_histogram *histogram) {
    int elevations[CPU_CHUNK];
    int azimuths[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++)
        histogram_bins(&scan, first + n, &elevations[n], &azimuths[n]);
    for (int n = 0; n < count; n++)
        if (elevations[n] >= 0) {
            histogram->elevations[elevations[n]]++;
            histogram->azimuths[azimuths[n]]++;
        }
}

void CPU_NAME(ray_histogram)(device *dev, const ray_histogram_job *job) {
    ray_histogram *sum = memset(job->histogram, 0, sizeof *sum);
    int total = job->scan.count / HISTOGRAM_STRIDE;
#pragma omp parallel num_threads(dev->threads)
    {
        ray_histogram own = {{0}, {0}};
#pragma omp for schedule(static) nowait
        for (int first = 0; first < total; first += CPU_CHUNK)
            count_rays(job->scan, first, min_int(CPU_CHUNK, total - first), &own);
#pragma omp critical
        {
            for (int bin = 0; bin < ELEVATION_BINS; bin++)
                sum->elevations[bin] += own.elevations[bin];
            for (int bin = 0; bin < AZIMUTH_BINS; bin++)
                sum->azimuths[bin] += own.azimuths[bin];
        }
    }
}

/* The window's ground as one raster, tile after tile, which spares each point the search for its tile. */
static void unpack_ground(map_tile tile, float *ground) {
    if (!tile.score) {
        for (int index = 0; index < RASTER_CELLS; index++)
            ground[index] = -FAR_AWAY;
        return;
    }
    VECTORIZE
    for (int index = 0; index < RASTER_CELLS; index++)
        ground[index] = tile.ground[index] == RASTER_UNKNOWN ? -FAR_AWAY : tile_ground(&tile, index);
}

/* Outside the window, it is the cell past the last. */
static inline int ground_index(int tiles, vec3 at) {
    int x = floor_int(at.x * (1 / RASTER_CELL));
    int y = floor_int(at.y * (1 / RASTER_CELL));
    int tile = (y >> RASTER_SHIFT) * tiles + (x >> RASTER_SHIFT);
    int index = tile * RASTER_CELLS + (y & (RASTER_SIDE - 1)) * RASTER_SIDE + (x & (RASTER_SIDE - 1));
    return min_int(min_int(x, y), tiles * RASTER_SIDE - 1 - max_int(x, y)) >= 0
               ? index
               : tiles * tiles * RASTER_CELLS;
}

/* `scan_image_pixel`, with the lookups apart from the arithmetic. */
static void locate_points(scan_image_job job, const float *ground, int first, omp_lock_t *image_lock) {
    int count = min_int(CPU_CHUNK, job.scan.count - first);
    int indices[CPU_CHUNK] = {0};
    float ranges[CPU_CHUNK];
    float heights[CPU_CHUNK];
    float grounds[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        vec3 p = scan_point(&job.scan, first + n);
        vec3 at = motion_apply(&job.T_window_sensor, p);
        ranges[n] = vec3_length(p);
        heights[n] = at.z;
        indices[n] = ground_index(job.window.side, at);
    }
    look_up_floats(ground, indices, count, grounds);
    int wanted[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        wanted[n] = scan_image_wants(&job, job.scan.kind[first + n], heights[n] - grounds[n], ranges[n]);
        job.pixel_of_point[first + n] = -1;
    }
    int listed = 0;
#pragma GCC unroll 8
    for (int n = 0; n < count; n++) {
        indices[listed] = first + n;
        listed += wanted[n];
    }
    float axes[3][CPU_CHUNK];
    look_up_floats(job.scan.x, indices, listed, axes[0]);
    look_up_floats(job.scan.y, indices, listed, axes[1]);
    look_up_floats(job.scan.z, indices, listed, axes[2]);
    int bins[CPU_CHUNK];
    int columns[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < listed; n++) {
        vec3 p = vec3_make(axes[0][n], axes[1][n], axes[2][n]);
        bins[n] = elevation_bin(ray_elevation(p));
        columns[n] = (int)lattice_column(&job.lattice, p);
    }
    for (int n = 0; n < listed; n++)
        bins[n] = job.lattice.row_of_bin[bins[n]];
    VECTORIZE
    for (int n = 0; n < listed; n++)
        columns[n] = grid_pixel(job.lattice.grid, columns[n], bins[n]);
    for (int n = 0; n < listed; n++)
        job.pixel_of_point[indices[n]] = columns[n];
    /* Threads take turns at the image, which is cheaper than an atomic for each point. */
    omp_set_lock(image_lock);
    for (int n = 0; n < listed; n++)
        if (columns[n] >= 0) {
            uint64_t ours = scan_pixel_make(ranges[indices[n] - first], indices[n]);
            job.pixels[columns[n]] = ours < job.pixels[columns[n]] ? ours : job.pixels[columns[n]];
        }
    omp_unset_lock(image_lock);
}

void CPU_NAME(scan_image)(device *dev, const scan_image_job *job) {
    int tiles = job->window.side * job->window.side;
    const pixel_grid grid = job->lattice.grid;
    float *ground = DEVICE_SCRATCH(dev, 7, float, tiles *RASTER_CELLS + 1);
    if (dev->fault)
        return;
    ground[tiles * RASTER_CELLS] = -FAR_AWAY;
    omp_lock_t image_lock;
    omp_init_lock(&image_lock);
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static) nowait
        for (int y = 0; y < grid.height; y++)
            memset(&job->pixels[y * grid.width], 0xFF, sizeof *job->pixels * (size_t)grid.width);
#pragma omp for schedule(static)
        for (int t = 0; t < tiles; t++)
            unpack_ground(job->window.tiles[t], ground + t * RASTER_CELLS);
#pragma omp for schedule(dynamic, 8) nowait
        for (int first = 0; first < job->scan.count; first += CPU_CHUNK)
            locate_points(*job, ground, first, &image_lock);
    }
    omp_destroy_lock(&image_lock);
}
