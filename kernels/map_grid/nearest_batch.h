/* `map_nearest` for many queries on the CPU, with the same results.
 *
 * One search is a chain of loads and of branches that cannot be foreseen. Here each link is taken for all
 * queries before the next, so the loads overlap, and the branches become lists. */
#ifndef KERNELS_MAP_GRID_NEAREST_BATCH_H
#define KERNELS_MAP_GRID_NEAREST_BATCH_H

#include "kernels/map_grid/nearest.h"

enum {
    NEAREST_BATCH = 128,
    MOST_VISITS = 4 * NEAREST_BATCH,
    WIDEST_REACH = 2 /* columns; a wider search is done alone */
};

typedef struct {
    int count;
    vec3 queries[NEAREST_BATCH];
    map_match matches[NEAREST_BATCH];
} nearest_batch;

typedef struct {
    int query, x, y;
    float aside2;
} column_visit;

/* Vectors that lie axis by axis, for the loops before and after a search. */
typedef struct {
    float x[NEAREST_BATCH], y[NEAREST_BATCH], z[NEAREST_BATCH];
} vec3_batch;

PORTABLE vec3 vec3_at(const vec3_batch *batch, int n) {
    return vec3_make(batch->x[n], batch->y[n], batch->z[n]);
}

PORTABLE void vec3_put(vec3_batch *batch, int n, vec3 value) {
    batch->x[n] = value.x;
    batch->y[n] = value.y;
    batch->z[n] = value.z;
}

PORTABLE void nearest_batch_add(nearest_batch *batch, vec3 query, float radius) {
    batch->queries[batch->count] = query;
    batch->matches[batch->count++] = (map_match){NULL, {0, 0, 0}, radius * radius};
}

/* With no `reach`, each looks as far as its best match so far allows. */
static inline void visit_columns(map_window window, map_layer_id id, float reach, const column_visit *visits,
                                 int count, nearest_batch *batch) {
    struct {
        const map_tile *tile;
        uint32_t first, end;
        int query;
        float aside2;
    } runs[MOST_VISITS];
    int listed = 0;
    for (const column_visit *visit = visits; visit < visits + count; visit++) {
        int index = 0;
        const map_tile *tile = window_tile(window, layer_shift(id), visit->x, visit->y, &index);
        if (!tile)
            continue;
        const map_layer *layer = &tile->layers[id];
        float z = batch->queries[visit->query].z - tile->corner.z;
        float up = reach > 0 ? reach : sqrtf(batch->matches[visit->query].distance2 - visit->aside2);
        column_run(layer, &layer->columns[index], z - up, z + up, &runs[listed].first, &runs[listed].end);
        UNROLL
        for (int line = 0; line < 4; line++) {
            __builtin_prefetch(
                &layer->points[min_int((int)runs[listed].first + 4 * line, (int)runs[listed].end)]);
        }
        runs[listed].tile = tile;
        runs[listed].query = visit->query;
        runs[listed].aside2 = visit->aside2;
        listed += runs[listed].first != runs[listed].end;
    }
    for (int n = 0; n < listed; n++) {
        map_match *best = &batch->matches[runs[n].query];
        if (runs[n].aside2 >= best->distance2)
            continue;
        const map_point *points = runs[n].tile->layers[id].points;
        vec3 local = vec3_sub(batch->queries[runs[n].query], runs[n].tile->corner);
        uint64_t key = nearest_in_run(points, runs[n].first, runs[n].end, local);
        map_match found = {&points[(uint32_t)key], vec3_sub(local, points[(uint32_t)key].at),
                           bits_float((uint32_t)(key >> 32))};
        map_match discarded;
        *(found.distance2 < best->distance2 ? best : &discarded) = found;
    }
}

/* Appends the columns around the query's own that may hold a nearer point. */
PORTABLE int list_neighbours(const column_visit *own, float u, float v, float scale, float distance2,
                             int reach, column_visit *visits, int count) {
    const column_visit centre = *own; /* or each store would make it load and work out everything again */
    UNROLL
    for (int dy = -reach; dy <= reach; dy++) {
        UNROLL
        for (int dx = -reach; dx <= reach; dx++) {
            float aside2 = (square(column_gap(u, centre.x + dx)) + square(column_gap(v, centre.y + dy))) /
                           (scale * scale);
            visits[count] = (column_visit){centre.query, centre.x + dx, centre.y + dy, aside2};
            count += (dx || dy) && aside2 < distance2;
        }
    }
    return count;
}

PORTABLE void nearest_batch_search(map_window window, map_layer_id id, float enough, nearest_batch *batch) {
    if (batch->count <= 0)
        return;
    const float first_reach = nearest_first_reach(id);
    const float scale = layer_columns_per_metre(id);
    column_visit own[NEAREST_BATCH];
    column_visit visits[MOST_VISITS];
    visits[0] = own[0] = (column_visit){0};
    for (int n = 0; n < batch->count; n++)
        own[n] = (column_visit){n, floor_int(batch->queries[n].x * scale),
                                floor_int(batch->queries[n].y * scale), 0};
    visit_columns(window, id, first_reach, own, batch->count, batch);

    int open = 0;
    int count = 0;
    for (int n = 0; n < batch->count; n++) {
        float distance2 = batch->matches[n].distance2;
        visits[count] = own[open] = own[n];
        open += distance2 >= enough * enough;
        count += (distance2 >= enough * enough) & (distance2 > first_reach * first_reach);
    }
    visit_columns(window, id, 0, visits, count, batch);

    count = 0;
    for (const column_visit *centre = own; centre < own + open; centre++) {
        vec3 query = batch->queries[centre->query];
        float distance2 = batch->matches[centre->query].distance2;
        float columns2 = distance2 * scale * scale;
        if (columns2 <= 1)
            count =
                list_neighbours(centre, query.x * scale, query.y * scale, scale, distance2, 1, visits, count);
        else if (columns2 <= WIDEST_REACH * WIDEST_REACH)
            count = list_neighbours(centre, query.x * scale, query.y * scale, scale, distance2, WIDEST_REACH,
                                    visits, count);
        else
            nearest_around(window, id, query, &batch->matches[centre->query]);
        if (count + (2 * WIDEST_REACH + 1) * (2 * WIDEST_REACH + 1) > MOST_VISITS ||
            centre + 1 == own + open) {
            visit_columns(window, id, 0, visits, count, batch);
            count = 0;
        }
    }
}

#endif
