#include "kernels/local_map/top_views.h"
#include "kernels/runtime/cpu.h"

static void widen_horizon(scan_view scan, int first, horizon *seen) {
    int count = min_int(CPU_CHUNK, scan.count - first);
    int bins[CPU_CHUNK];
    float runs[CPU_CHUNK];
    float slopes[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        vec3 p = scan_level_point(&scan, first + n);
        bins[n] = horizon_bin(p);
        runs[n] = horizontal_range(p);
        slopes[n] = p.z / max_float(runs[n], 0.1F);
    }
    float rise = seen->rise;
    float fall = seen->fall;
    for (int n = 0; n < count; n++) {
        if (runs[n] > seen->reach[bins[n]])
            seen->reach[bins[n]] = runs[n];
        rise = max_float(slopes[n], rise);
        fall = max_float(-slopes[n], fall);
    }
    seen->rise = rise;
    seen->fall = fall;
}

static void cover_row(coverage_job job, const horizon *seen, int y) {
    int bins[LOCAL_RASTER_SIDE];
    float runs[LOCAL_RASTER_SIDE];
    VECTORIZE
    for (int x = 0; x < LOCAL_RASTER_SIDE; x++) {
        bins[x] = horizon_bin(coverage_offset(&job, x, y));
        runs[x] = horizontal_range(coverage_offset(&job, x, y));
    }
    for (int left = 0; left < LOCAL_RASTER_SIDE; left += RASTER_SIDE) {
        int16_t *row = &job.ceiling[local_raster_index(left, y)];
        VECTORIZE
        for (int x = 0; x < RASTER_SIDE; x++)
            row[x] = coverage_ceiling(&job, seen, bins[left + x], runs[left + x]);
    }
}

void CPU_NAME(coverage)(device *dev, const coverage_job *job) {
    memset(job->seen, 0, sizeof *job->seen);
#pragma omp parallel num_threads(dev->threads)
    {
        horizon own = {{0}};
#pragma omp for schedule(static) nowait
        for (int first = 0; first < job->scan.count; first += CPU_CHUNK)
            widen_horizon(job->scan, first, &own);
#pragma omp critical
        {
            for (int bin = 0; bin < HORIZON_BINS; bin++)
                job->seen->reach[bin] = max_float(own.reach[bin], job->seen->reach[bin]);
            job->seen->rise = max_float(own.rise, job->seen->rise);
            job->seen->fall = max_float(own.fall, job->seen->fall);
        }
#pragma omp barrier
#pragma omp for schedule(static)
        for (int y = 0; y < (job->ceiling ? LOCAL_RASTER_SIDE : 0); y++)
            cover_row(*job, job->seen, y);
    }
}

void CPU_NAME(local_scores)(device *dev, const local_scores_job *job) {
    uint8_t *upright = DEVICE_SCRATCH(dev, 0, uint8_t, 3 * SCORE_PLANE);
    if (dev->fault)
        return;
    uint8_t *nearness = upright + SCORE_PLANE;
    uint8_t *sums = nearness + SCORE_PLANE;
    memset(upright, 0, (size_t)3 * SCORE_PLANE);
    for (int rank = 0; rank < *job->surfels.count; rank++)
        if (score_upright_place(&job->surfels, rank) >= 0)
            upright[score_upright_place(&job->surfels, rank)] = 1;
    for (int y = 0; y < LOCAL_RASTER_SIDE; y++) {
        VECTORIZE
        for (int place = score_place(0, y); place < score_place(LOCAL_RASTER_SIDE, y); place++)
            nearness[place] = score_nearness(upright + place);
        VECTORIZE
        for (int place = score_place(0, y); place < score_place(LOCAL_RASTER_SIDE, y); place++)
            sums[place] = (uint8_t)score_sum(nearness + place, 1);
    }
    for (int row = 0; row < LOCAL_RASTER_SIDE * LOCAL_TILES; row++) {
        int place = score_place(row % LOCAL_TILES * RASTER_SIDE, row / LOCAL_TILES);
        uint8_t *scores =
            &job->scores[local_raster_index(row % LOCAL_TILES * RASTER_SIDE, row / LOCAL_TILES)];
        VECTORIZE
        for (int x = 0; x < RASTER_SIDE; x++)
            scores[x] = score_of(nearness[place + x], score_sum(sums + place + x, SCORE_PITCH));
    }
}
