#include "kernels/runtime/cpu.h"
#include "kernels/change/change.h"
#include "kernels/map_grid/nearest_batch.h"

/* Pixels are visited in narrow strips, top to bottom: those ask the same few map columns. */
enum {
    STRIP = 32
};

/* Points whose gaps to the map are to be found. */
typedef struct {
    int count;
    int points[NEAREST_BATCH + STRIP], pixels[NEAREST_BATCH + STRIP];
    float ranges[NEAREST_BATCH + STRIP];
    uint16_t costs[STATE_COUNT][NEAREST_BATCH];
    int notes[NEAREST_BATCH];
} gap_batch;

/* What a batch knows of its points, field by field. */
typedef struct {
    vec3_batch rays, normals, offsets;
    int kinds[NEAREST_BATCH], shapes[NEAREST_BATCH];
    float distances2[NEAREST_BATCH], heights[NEAREST_BATCH];
    uint32_t vegetation[NEAREST_BATCH];
} gap_fields;

static change_terms terms_at(const gap_batch *gaps, int n) {
    return (change_terms){{gaps->costs[0][n], gaps->costs[1][n], gaps->costs[2][n]}, (uint8_t)gaps->notes[n]};
}

PORTABLE void match_points(const change_scene *scene, const gap_batch *gaps, int count, gap_fields *fields) {
    nearest_batch nearest;
    nearest.count = 0;
    for (int n = 0; n < count; n++) {
        vec3_put(&fields->rays, n, scan_point(&scene->scan, gaps->points[n]));
        fields->heights[n] = scene->scan.height[gaps->points[n]];
        fields->vegetation[n] = vegetation_at(scene, gaps->pixels[n]);
    }
    VECTORIZE
    for (int n = 0; n < count; n++)
        vec3_put(&fields->rays, n, rotate(scene->T_window_sensor.r, vec3_at(&fields->rays, n)));
    for (int n = 0; n < count; n++)
        nearest_batch_add(&nearest, vec3_add(vec3_at(&fields->rays, n), scene->T_window_sensor.t),
                          CHANGE_SEARCH_RADIUS);
    nearest_batch_search(scene->window, LAYER_DETAIL, CHANGE_NEAR_ENOUGH, &nearest);
    for (int n = 0; n < count; n++) {
        matched_surface surface = surface_of(nearest.matches[n]);
        fields->kinds[n] = surface.kind;
        fields->shapes[n] = surface.shape;
        vec3_put(&fields->normals, n, surface.normal);
        vec3_put(&fields->offsets, n, surface.offset);
        fields->distances2[n] = surface.distance2;
    }
}

/* `gap_terms` of the first NEAREST_BATCH, whose count it returns. */
static int find_gaps(change_scene scene, gap_batch *gaps) {
    int count = min_int(gaps->count, NEAREST_BATCH);
    gap_fields fields;
    match_points(&scene, gaps, count, &fields);
    float odds[NEAREST_BATCH];
    float to_foliage[NEAREST_BATCH];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        matched_surface surface = {fields.kinds[n], fields.shapes[n], vec3_at(&fields.normals, n),
                                   vec3_at(&fields.offsets, n), fields.distances2[n]};
        gap_evidence seen = gap_to_nearest(&scene, surface, vec3_at(&fields.rays, n), gaps->ranges[n]);
        odds[n] = seen.odds;
        to_foliage[n] = seen.gap_to_foliage;
        gaps->notes[n] = seen.notes;
    }
    for (int n = 0; n < count; n++) {
        if (!gap_needs_explaining(odds[n]))
            continue;
        gap_evidence seen =
            gap_explained(&scene, (gap_evidence){odds[n], to_foliage[n], gaps->notes[n]},
                          vec3_at(&fields.rays, n), gaps->ranges[n], fields.heights[n], gaps->pixels[n]);
        odds[n] = seen.odds;
        to_foliage[n] = seen.gap_to_foliage;
        gaps->notes[n] = seen.notes;
    }
    VECTORIZE
    for (int n = 0; n < count; n++) {
        change_terms terms = terms_of_gap((gap_evidence){odds[n], to_foliage[n], 0}, gaps->ranges[n],
                                          fields.heights[n], fields.vegetation[n]);
        gaps->costs[0][n] = terms.costs[0];
        gaps->costs[1][n] = terms.costs[1];
        gaps->costs[2][n] = terms.costs[2];
    }
    return count;
}

static void store_gaps(const change_energy_job *job, gap_batch *gaps) {
    int count = find_gaps(job->scene, gaps);
    for (int n = 0; n < count; n++)
        change_store_pixel(job, gaps->pixels[n], terms_at(gaps, n));
    gaps->count -= count;
    memmove(gaps->points, gaps->points + count, sizeof(int) * (size_t)gaps->count);
    memmove(gaps->pixels, gaps->pixels + count, sizeof(int) * (size_t)gaps->count);
    memmove(gaps->ranges, gaps->ranges + count, sizeof(float) * (size_t)gaps->count);
}

static void store_strip_terms(change_energy_job job, int first) {
    const pixel_grid grid = job.scene.grid;
    int end = min_int(first + STRIP, grid.width);
    gap_batch gaps;
    gaps.count = 0;
    for (int y = 0; y < grid.height; y++) {
        int ahead = min_int(y + 2, grid.height - 1) * grid.width;
        for (int x = first; x < end; x += 8) {
            __builtin_prefetch(&job.scene.scan_pixels[ahead + x]);
            __builtin_prefetch(&job.scene.vegetation[ahead + x]);
        }
        for (int pixel = y * grid.width + first; pixel < y * grid.width + end; pixel++) {
            uint64_t held = job.scene.scan_pixels[pixel];
            gaps.points[gaps.count] = (int)(uint32_t)held;
            gaps.pixels[gaps.count] = pixel;
            gaps.ranges[gaps.count] = bits_float((uint32_t)(held >> 32));
            gaps.count += held != EMPTY_SCAN_PIXEL;
        }
        while (gaps.count >= (y + 1 < grid.height ? NEAREST_BATCH : 1))
            store_gaps(&job, &gaps);
    }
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
            weights[x] = change_edge_weight(&job.scene, scan_pixel_range(own[x]), scan_pixel_range(other[x]));
    }
}

/* The default terms start as those of an empty pixel. */
static void start_row_terms(change_energy_job job, int y) {
    const pixel_grid grid = job.scene.grid;
    for (int x = 0; job.scene.as_printed && x < grid.width; x++)
        change_store_terms(&job, x, y);
    if (job.scene.as_printed)
        return;
    for (int state = 0; state < STATE_COUNT; state++)
        memset(&job.costs[state * grid_pixels(grid) + y * grid.width], 0,
               sizeof *job.costs * (size_t)grid.width);
    memset(&job.notes[y * grid.width], 0, (size_t)grid.width);
}

void CPU_NAME(change_energy)(device *dev, const change_energy_job *job) {
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static)
        for (int y = 0; y < job->scene.grid.height; y++) {
            store_row_weights(*job, y);
            start_row_terms(*job, y);
        }
#pragma omp for schedule(dynamic) nowait
        for (int first = 0; first < (job->scene.as_printed ? 0 : job->scene.grid.width); first += STRIP)
            store_strip_terms(*job, first);
    }
}

static void label_hidden(const change_labels_job *job, gap_batch *hidden) {
    int count = find_gaps(job->scene, hidden);
    for (int n = 0; n < count; n++)
        job->labels[hidden->points[n]] = label_of_own_terms(terms_at(hidden, n));
    hidden->count = 0;
}

static void label_chunk(change_labels_job job, int first) {
    int end = min_int(first + CPU_CHUNK, job.scene.scan.count);
    float ranges[CPU_CHUNK];
    int judged[CPU_CHUNK];
    VECTORIZE
    for (int i = first; i < end; i++)
        job.labels[i] = label_off_image(&job, i);
    if (!job.states)
        return;
    VECTORIZE
    for (int i = first; i < end; i++) {
        ranges[i - first] = vec3_length(scan_point(&job.scene.scan, i));
        judged[i - first] = is_to_be_checked(&job, i);
    }
    int listed[CPU_CHUNK] = {0};
    int count = 0;
#pragma GCC unroll 8
    for (int i = first; i < end; i++) {
        listed[count] = i;
        count += judged[i - first];
    }
    /* Most points are their own pixel's, which takes no branch to see. */
    int left = 0;
    for (int n = 0; n < count; n++) {
        int i = listed[n];
        int pixel = max_int(job.pixel_of_point[i], 0);
        job.labels[i] = label_of_state(job.states[pixel], job.notes[pixel]);
        listed[left] = i;
        left += (job.pixel_of_point[i] < 0) | !pixel_shows(&job.scene, pixel, ranges[i - first]);
    }
    gap_batch hidden;
    hidden.count = 0;
    for (int n = 0; n < left; n++) {
        int i = listed[n];
        float range = ranges[i - first];
        if (label_from_image(&job, i, range, &job.labels[i]))
            continue;
        hidden.points[hidden.count] = i;
        hidden.pixels[hidden.count] = job.pixel_of_point[i];
        hidden.ranges[hidden.count++] = range;
        if (hidden.count == NEAREST_BATCH)
            label_hidden(&job, &hidden);
    }
    label_hidden(&job, &hidden);
}

void CPU_NAME(change_labels)(device *dev, const change_labels_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(dynamic, 4)
    for (int first = 0; first < job->scene.scan.count; first += CPU_CHUNK)
        label_chunk(*job, first);
}
