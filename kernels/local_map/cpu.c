#include "kernels/runtime/cpu.h"
#include "kernels/local_map/shapes.h"

static void key_chunk(local_map_job job, int first, int32_t *keys, uint32_t *within) {
    int end = min_int(first + CPU_CHUNK, job.scan.count);
    VECTORIZE
    for (int i = first; i < end; i++)
        keys[i] = local_point_key(&job, i, &within[i]);
}

static void mark(const local_grid *grid, int32_t key) {
    if (key != NO_VOXEL)
        grid->bits[voxel_word(key)] |= voxel_bit(key);
}

static void mark_and_count(const local_map_job *job, const local_grid *grid, const int32_t *keys) {
    for (int n = 0; n < local_old_count(job); n++)
        mark(grid, local_old_key(job, n));
    for (int i = 0; i < job->scan.count; i++)
        if (!i || keys[i] != keys[i - 1])
            mark(grid, keys[i]);
    for (int column = 0, first = 0; column < LOCAL_COLUMNS; column++) {
        grid->firsts[column] = first;
        first += local_column_count(grid, column);
    }
}

/* A scanner's next point is mostly in a voxel that it has just met, whose rank is remembered. */
static void add_points(const local_grid *grid, int count, const int32_t *keys, const uint32_t *within) {
    enum {
        RECENT_BITS = 10
    };
    struct {
        int32_t key, rank;
    } recent[1 << RECENT_BITS];
    memset(recent, 0xFF, sizeof recent);
    for (int i = 0; i < count; i++) {
        uint32_t slot = (uint32_t)keys[i] * 0x9E3779B1U >> (32 - RECENT_BITS);
        if (recent[slot].key != keys[i]) {
            recent[slot].key = keys[i];
            recent[slot].rank = keys[i] == NO_VOXEL ? -1 : voxel_rank(grid, keys[i]);
        }
        if (recent[slot].rank < 0)
            continue;
        voxel_sums *sums = &grid->sums[recent[slot].rank];
        voxel_sums own = voxel_sums_of(within[i]);
        *sums = (voxel_sums){sums->x + own.x, sums->y + own.y,           sums->z + own.z,
                             sums->count + 1, sums->ground + own.ground, sums->low + own.low};
    }
}

void CPU_NAME(local_map)(device *dev, const local_map_job *job) {
    local_grid grid = {DEVICE_SCRATCH(dev, 0, uint64_t, LOCAL_COLUMNS * COLUMN_CELLS),
                       DEVICE_SCRATCH(dev, 2, int, LOCAL_COLUMNS),
                       DEVICE_SCRATCH(dev, 4, voxel_sums, LOCAL_CAPACITY)};
    int32_t *keys = DEVICE_SCRATCH(dev, 6, int32_t, job->scan.count);
    uint32_t *within = DEVICE_SCRATCH(dev, 7, uint32_t, job->scan.count);
    if (dev->fault || !grid.bits)
        return;
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp single nowait
        memset(grid.bits, 0, sizeof *grid.bits * LOCAL_COLUMNS * COLUMN_CELLS);
#pragma omp for schedule(dynamic, 4)
        for (int first = 0; first < job->scan.count; first += CPU_CHUNK)
            key_chunk(*job, first, keys, within);
#pragma omp single
        mark_and_count(job, &grid, keys);
#pragma omp for schedule(static, 256)
        for (int column = 0; column < LOCAL_COLUMNS; column++)
            local_lay_column(job, &grid, column);
#pragma omp single nowait
        add_points(&grid, job->scan.count, keys, within);
#pragma omp for schedule(dynamic, CPU_CHUNK)
        for (int n = 0; n < local_old_count(job); n++)
            local_carry(job, &grid, n);
#pragma omp for schedule(static)
        for (int rank = 0; rank < *job->made.count; rank++)
            local_settle(job, &grid, rank);
#pragma omp for schedule(dynamic, 256)
        for (int rank = 0; rank < *job->made.count; rank++)
            if (grid.sums[rank].count)
                local_fit_shape(job, rank);
    }
}
