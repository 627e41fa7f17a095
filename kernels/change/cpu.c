#include "kernels/runtime/cpu.h"
#include "kernels/change/change.h"

/* Pixels are visited in narrow strips, top to bottom: those ask the same few map columns. */
enum {
    STRIP = 32
};

static void store_strip_terms(change_energy_job job, int first) {
    int end = min_int(first + STRIP, job.scene.grid.width);
    for (int y = 0; y < job.scene.grid.height; y++)
        for (int x = first; x < end; x++)
            change_store_terms(&job, x, y);
}

/* `change_store_weights` along a row. Away from the grid's border it needs no checks, and vectorizes. */
static void store_row_weights(change_energy_job job, int y) {
    const pixel_grid grid = job.scene.grid;
    bool inner = y < grid.height - 1 && grid.width > 2;
    for (int x = 0; x < grid.width; x += inner ? grid.width - 1 : 1)
        change_store_weights(&job, x, y);
    for (int direction = 0; inner && direction < FORWARD_DIRECTIONS; direction++) {
        const uint64_t *own = job.scene.scan_pixels + (ptrdiff_t)y * grid.width;
        const uint64_t *other = &own[direction_dy(direction) * grid.width + direction_dx(direction)];
        uint16_t *weights = &job.weights[direction * grid_pixels(grid) + y * grid.width];
        VECTORIZE
        for (int x = 1; x < grid.width - 1; x++)
            weights[x] = change_edge_weight(job.scene.as_printed, scan_pixel_range(own[x]),
                                            scan_pixel_range(other[x]));
    }
}

void CPU_NAME(change_energy)(device *dev, const change_energy_job *job) {
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(dynamic) nowait
        for (int first = 0; first < job->scene.grid.width; first += STRIP)
            store_strip_terms(*job, first);
#pragma omp for schedule(dynamic, 4)
        for (int y = 0; y < job->scene.grid.height; y++)
            store_row_weights(*job, y);
    }
}

static void label_chunk(change_labels_job job, int first) {
    for (int i = first; i < min_int(first + CPU_CHUNK, job.scene.scan.count); i++)
        job.labels[i] = change_label_of_point(&job, i);
}

void CPU_NAME(change_labels)(device *dev, const change_labels_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic, 4)
    for (int first = 0; first < job->scene.scan.count; first += CPU_CHUNK)
        label_chunk(*job, first);
}
