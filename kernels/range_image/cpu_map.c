#include "kernels/range_image/range_image.h"
#include "kernels/runtime/cpu.h"

enum {
    BATCH = 256,
    LANES = CPU_LANES
};

typedef uint32_t pixel_lanes __attribute__((vector_size(LANES * sizeof(uint32_t))));
typedef int32_t index_lanes __attribute__((vector_size(LANES * sizeof(int32_t))));

typedef float float_alias __attribute__((may_alias));

_Static_assert(offsetof(map_point, traits) == 15, "a point is read as four words");

static inline void lower_pixels(uint32_t *pixels, const pixel_lanes *values) {
    VECTORIZE
    for (int lane = 0; lane < LANES; lane++)
        pixels[lane] = (*values)[lane] < pixels[lane] ? (*values)[lane] : pixels[lane];
}

static inline void draw(const image_lattice *lattice, const map_splat *splat, uint32_t *pixels) {
    const pixel_grid grid = lattice->grid;
    int top;
    int bottom;
    splat_rows(lattice, splat, &top, &bottom);
    if (splat->left >= 0 && splat->right + LANES <= grid.width) {
        /* On fixed boundaries, a splat can load what the last one stored without waiting for it. */
        for (int x = splat->left & -LANES; x <= splat->right; x += LANES) {
            index_lanes columns;
            memcpy(&columns, (const int32_t[]){0, 1, 2, 3, 4, 5, 6, 7}, sizeof columns);
            columns += x;
            index_lanes beyond = (columns > splat->right) | (columns < splat->left);
            pixel_lanes values = (pixel_lanes)beyond | splat->value;
            for (int y = top; y <= bottom; y++)
                lower_pixels(&pixels[y * grid.width + x], &values);
        }
        return;
    }
    for (int y = top; y <= bottom; y++)
        for (int x = splat->left; x <= splat->right; x++) {
            int pixel = grid_pixel(grid, x, y);
            if (pixel >= 0 && splat->value < pixels[pixel])
                pixels[pixel] = splat->value;
        }
}

static void draw_batch(map_image_job job, vec3 corner, const map_point *points, int total, uint32_t *pixels) {
    float x[BATCH];
    float y[BATCH];
    float z[BATCH];
    int kinds[BATCH];
    int count = 0;
    map_point non_ground[BATCH];
#pragma GCC unroll 4
    for (int n = 0; n < total; n++) {
        non_ground[count] = points[n];
        count += point_class(&points[n]) != CLASS_GROUND;
    }
    VECTORIZE
    for (int n = 0; n < count; n++) {
        const float_alias *values = (const float_alias *)non_ground + 4 * n;
        x[n] = values[0];
        y[n] = values[1];
        z[n] = values[2];
        kinds[n] = (int)(float_bits(values[3]) >> 24 & 3);
    }
    uint32_t values[BATCH];
    int bounds[4][BATCH];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        map_splat splat = map_image_splat(&job, corner, vec3_make(x[n], y[n], z[n]), (map_class)kinds[n]);
        values[n] = splat.value;
        bounds[0][n] = splat.left;
        bounds[1][n] = splat.right;
        bounds[2][n] = splat.top_bin;
        bounds[3][n] = splat.bottom_bin;
    }
    for (int n = 0; n < count; n++)
        if (values[n] != EMPTY_MAP_PIXEL)
            draw(&job.lattice,
                 &(map_splat){values[n], bounds[0][n], bounds[1][n], bounds[2][n], bounds[3][n]}, pixels);
}

void CPU_NAME(map_image)(device *dev, const map_image_job *job) {
    size_t pixels = (size_t)grid_pixels(job->lattice.grid);
    uint32_t *spares = DEVICE_SCRATCH(dev, 0, uint32_t, pixels * (size_t)(dev->threads - 1));
    if (dev->fault)
        return;
#pragma omp parallel num_threads(dev->threads)
    {
        size_t thread = (size_t)omp_get_thread_num();
        uint32_t *own = thread ? spares + (thread - 1) * pixels : job->pixels;
        memset(own, 0xFF, sizeof *own * pixels);
        for (int t = 0; t < job->window.side * job->window.side; t++) {
            const map_tile *tile = &job->window.tiles[t];
            const map_layer *layer = &tile->layers[job->layer];
            if (!map_image_sees_tile(job, tile))
                continue;
#pragma omp for schedule(dynamic, 2) nowait
            for (int first = 0; first < layer->point_count; first += BATCH)
                draw_batch(*job, tile->corner, layer->points + first,
                           min_int(BATCH, layer->point_count - first), own);
        }
#pragma omp barrier
        uint32_t *merged = job->pixels;
        for (size_t other = 0; other + 1 < (size_t)omp_get_num_threads(); other++) {
            const uint32_t *spare = spares + other * pixels;
#pragma omp for simd schedule(static)
            for (size_t pixel = 0; pixel < pixels; pixel++)
                merged[pixel] = spare[pixel] < merged[pixel] ? spare[pixel] : merged[pixel];
        }
    }
}

static void relax_row(const vegetation_distance_job *job, int y, uint32_t *padded) {
    const pixel_grid grid = job->grid;
    uint32_t *line = padded + VEGETATION_REACH;
    for (int x = 0; x < grid.width; x++)
        line[x] = NO_VEGETATION;
    for (int row = max_int(y - VEGETATION_REACH, 0); row <= min_int(y + VEGETATION_REACH, grid.height - 1);
         row++) {
        const uint32_t *source = job->map_pixels + (ptrdiff_t)row * grid.width;
        VECTORIZE
        for (int x = 0; x < grid.width; x++)
            line[x] = vegetation_relax(line[x], vegetation_seed(source[x]), row - y);
    }
    for (int step = 1; step <= VEGETATION_REACH; step++) {
        line[-step] = grid.wraps ? line[grid.width - step] : NO_VEGETATION;
        line[grid.width - 1 + step] = grid.wraps ? line[step - 1] : NO_VEGETATION;
    }
    uint32_t *nearest = job->nearest + (ptrdiff_t)y * grid.width;
    VECTORIZE
    for (int x = 0; x < grid.width; x++) {
        uint32_t best = NO_VEGETATION;
        UNROLL
        for (int step = -VEGETATION_REACH; step <= VEGETATION_REACH; step++) {
            best = vegetation_relax(best, line[x + step], step);
        }
        nearest[x] = best;
    }
}

void CPU_NAME(vegetation_distance)(device *dev, const vegetation_distance_job *job) {
    ptrdiff_t pitch = job->grid.width + 2 * VEGETATION_REACH + 16;
    uint32_t *lines = DEVICE_SCRATCH(dev, 2, uint32_t, pitch * dev->threads);
    if (dev->fault)
        return;
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int y = 0; y < job->grid.height; y++)
        relax_row(job, y, lines + pitch * omp_get_thread_num());
}
