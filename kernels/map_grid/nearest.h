/* Exact nearest-neighbour search in a layer of the map window. */
#ifndef KERNELS_MAP_GRID_NEAREST_H
#define KERNELS_MAP_GRID_NEAREST_H

#include "kernels/map_grid/map_grid.h"

/* Squared distance above, index below: the least key is the nearest point, and the first of equals. */
PORTABLE uint64_t nearest_key(const map_point *points, uint32_t i, vec3 query) {
#ifdef __CUDA_ARCH__
    float4 whole = __ldg((const float4 *)&points[i]); /* one load, which nvcc would split into three */
    vec3 offset = vec3_sub(query, vec3_make(whole.x, whole.y, whole.z));
#else
    vec3 offset = vec3_sub(query, points[i].at);
#endif
    return (uint64_t)float_bits(vec3_dot(offset, offset)) << 32 | i;
}

#ifdef NEAREST_LANES
#include "kernels/map_grid/nearest_lanes.cuh"
#elif defined(__AVX2__) && !defined(__CUDACC__)
#include "kernels/map_grid/nearest_avx2.h"
#elif defined(__aarch64__) && !defined(__CUDACC__)
#include "kernels/map_grid/nearest_neon.h"
#else
/* The least key of a run that is not empty. */
PORTABLE uint64_t nearest_in_run(const map_point *points, uint32_t first, uint32_t end, vec3 query) {
    uint64_t least = UINT64_MAX;
    for (uint32_t i = first; i < end; i++) {
        uint64_t key = nearest_key(points, i, query);
        least = key < least ? key : least;
    }
    return least;
}
#endif

/* Improves `best` from the points of column x, y within `reach` of the query's height. */
PORTABLE void nearest_in_column(map_window window, map_layer_id id, int x, int y, vec3 query, float reach,
                                map_match *best) {
    int index = 0;
    const map_tile *tile = window_tile(window, layer_shift(id), x, y, &index);
    if (!tile)
        return;
    const map_layer *layer = &tile->layers[id];
    vec3 local = vec3_sub(query, tile->corner);
    uint32_t first;
    uint32_t end;
    column_run(layer, &layer->columns[index], local.z - reach, local.z + reach, &first, &end);
    if (first == end)
        return;
    uint64_t key = nearest_in_run(layer->points, first, end, local);
    float distance2 = bits_float((uint32_t)(key >> 32));
    if (distance2 < best->distance2) {
        best->point = &layer->points[(uint32_t)key];
        best->offset = vec3_sub(local, best->point->at);
        best->distance2 = distance2;
    }
}

/* How far a coordinate lies outside a column, both in columns. */
PORTABLE float column_gap(float coordinate, int column) {
    return max_float(max_float((float)column - coordinate, coordinate - (float)(column + 1)), 0);
}

/* How far up and down the query's own column is searched at first. Most queries lie on a surface. */
PORTABLE float nearest_first_reach(map_layer_id id) {
    return id == LAYER_SURFELS ? 0.25F : 0.1F;
}

/* Improves `best` from the columns around the query's own. */
PORTABLE void nearest_around(map_window window, map_layer_id id, vec3 query, map_match *best) {
    float scale = layer_columns_per_metre(id);
    float u = query.x * scale;
    float v = query.y * scale;
    float reach = sqrtf(best->distance2) * scale;
    int first_x = floor_int(u - reach);
    int last_x = floor_int(u + reach);
    int last_y = floor_int(v + reach);
    for (int y = floor_int(v - reach); y <= last_y; y++)
        for (int x = first_x; x <= last_x; x++) {
            float aside2 = (square(column_gap(u, x)) + square(column_gap(v, y))) / (scale * scale);
            if (aside2 < best->distance2 && (x != floor_int(u) || y != floor_int(v)))
                nearest_in_column(window, id, x, y, query, sqrtf(best->distance2 - aside2), best);
        }
}

/* The nearest point within `radius`. If the query's own column has one within `enough`, the search
 * ends with it; 0 keeps the answer exact. */
PORTABLE map_match map_nearest(map_window window, map_layer_id id, vec3 query, float radius, float enough) {
    const float first_reach = nearest_first_reach(id);
    map_match best = {NULL, {0, 0, 0}, radius * radius};
    int own_x = floor_int(query.x * layer_columns_per_metre(id));
    int own_y = floor_int(query.y * layer_columns_per_metre(id));
    nearest_in_column(window, id, own_x, own_y, query, first_reach, &best);
    if (best.distance2 < enough * enough)
        return best;
    if (best.distance2 > first_reach * first_reach)
        nearest_in_column(window, id, own_x, own_y, query, sqrtf(best.distance2), &best);
    nearest_around(window, id, query, &best);
    return best;
}

#endif
