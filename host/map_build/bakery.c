#include "host/map_build/bakery.h"

#include "kernels/ground/ground.h"
#include "kernels/runtime/cpu_device.h"

#define TALLEST_TILE 8000.0 /* metres from its middle; what lies beyond is a fault of the survey */

enum {
    MOST_TILE_OBJECTS = 8192
};

bakery *bakery_create(void) {
    bakery *oven = calloc(1, sizeof *oven);
    if (oven && (oven->dev = cpu_device_create(1, VECTORS_AVX512)))
        return oven;
    free(oven);
    return NULL;
}

void bakery_destroy(bakery *oven) {
    if (!oven)
        return;
    void *arrays[] = {oven->detail.items,      oven->surfels.items, oven->neighbours.items,
                      oven->coordinates.items, oven->heights.items, oven->kinds.items,
                      oven->objects.items,     oven->boxes.items,   oven->members.items,
                      oven->landmarks.items,   oven->bytes.items,   oven->voxels.items};
    for (size_t n = 0; n < COUNT_OF(arrays); n++)
        free(arrays[n]);
    layer_index_free(&oven->index);
    device_destroy(oven->dev);
    free(oven);
}

static int compare_doubles(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The median of a sample, so that outliers cannot drag the tile's origin away. */
static double middle_height(const voxel *voxels, size_t count) {
    double heights[63];
    for (size_t n = 0; n < COUNT_OF(heights); n++) {
        double centroid[3];
        voxel_centroid(&voxels[(2 * n + 1) * count / (2 * COUNT_OF(heights))], centroid);
        heights[n] = centroid[2];
    }
    qsort(heights, COUNT_OF(heights), sizeof *heights, compare_doubles);
    return round(heights[COUNT_OF(heights) / 2]);
}

static bool is_near_tile(int cell, int tiles) {
    int margin = (int)BAKERY_HALO * VOXELS_PER_METRE;
    cell += tiles * VOXELS_PER_TILE;
    return cell >= -margin && cell < VOXELS_PER_TILE + margin;
}

static bool gather_tile(bakery *oven, const voxel_store *store, int dx, int dy) {
    const voxel_tile *tile = voxel_store_find(store, oven->entry.x + dx, oven->entry.y + dy);
    size_t count = tile ? voxel_tile_count(tile) : 0;
    const voxel *voxels = count ? voxel_store_read(store, tile, &oven->voxels) : NULL;
    if (count && !voxels)
        return false;
    if (count && !dx && !dy)
        oven->entry.z = middle_height(voxels, count);
    for (size_t n = 0; n < count; n++) {
        if (!is_near_tile(voxels[n].y, dy) || !is_near_tile(voxels[n].x, dx))
            continue;
        double at[3];
        voxel_centroid(&voxels[n], at);
        uint8_t said = voxel_class(&voxels[n]);
        map_point point = {.at = {(float)(at[0] + (double)dx * TILE_METRES),
                                  (float)(at[1] + (double)dy * TILE_METRES), (float)(at[2] - oven->entry.z)},
                           .traits = said == CLASS_UNSAID ? CLASS_STRUCTURE : said | TRAIT_SAID};
        if (is_within_tile(point.at, BAKERY_HALO) && fabsf(point.at.z) < TALLEST_TILE &&
            !ARRAY_PUSH(&oven->detail, point))
            return false;
    }
    return true;
}

/* The points as a scan taken at the tile's middle. */
static scan_view as_scan(const bakery *oven) {
    size_t count = oven->detail.count;
    const float *values = oven->coordinates.items;
    return (scan_view){(int)count,
                       values,
                       values + count,
                       values + 2 * count,
                       {1, 0, 0, 0, 1, 0, 0, 0, 1},
                       oven->heights.items,
                       oven->kinds.items};
}

static bool find_ground(bakery *oven) {
    size_t count = oven->detail.count;
    if (!ARRAY_RESIZE(&oven->coordinates, 3 * count) || !ARRAY_RESIZE(&oven->heights, count) ||
        !ARRAY_RESIZE(&oven->kinds, count))
        return false;
    map_point *points = oven->detail.items;
    for (size_t i = 0; i < count; i++) {
        oven->coordinates.items[i] = points[i].at.x - TILE_METRES / 2;
        oven->coordinates.items[count + i] = points[i].at.y - TILE_METRES / 2;
        oven->coordinates.items[2 * count + i] = points[i].at.z;
    }
    device_ground(oven->dev, &(ground_job){as_scan(oven), BAKERY_SIDE});
    if (device_wait(oven->dev))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!(points[i].traits & TRAIT_SAID) && oven->kinds.items[i] == POINT_GROUND)
            point_set_class(&points[i], CLASS_GROUND);
    return true;
}

static bool is_landmark(const object_box *box) {
    return box_is_pillar(box) ? box->size.z >= 1
                              : box->size.z >= 0.5F && max_float(box->size.x, box->size.y) <= 4;
}

static bool find_landmarks(bakery *oven) {
    map_point *points = oven->detail.items;
    if (!ARRAY_RESIZE(&oven->objects, oven->detail.count) || !ARRAY_RESIZE(&oven->boxes, MOST_TILE_OBJECTS))
        return false;
    for (size_t i = 0; i < oven->detail.count; i++) {
        bool may_be = points[i].traits & TRAIT_SAID ? point_class(&points[i]) == CLASS_LANDMARK
                                                    : point_class(&points[i]) != CLASS_GROUND;
        oven->kinds.items[i] = may_be ? POINT_RAISED : POINT_IGNORED;
    }
    int count = 0;
    device_cluster(oven->dev, &(cluster_job){.scan = as_scan(oven),
                                             .cell = OBJECT_CELL,
                                             .side = (int)(BAKERY_METRES / OBJECT_CELL),
                                             .max_height = OBJECT_MAX_HEIGHT,
                                             .min_points = 10,
                                             .max_objects = MOST_TILE_OBJECTS,
                                             .object_of_point = oven->objects.items,
                                             .boxes = oven->boxes.items,
                                             .object_count = &count});
    if (device_wait(oven->dev))
        return false;
    for (size_t i = 0; i < oven->detail.count; i++) {
        int object = oven->objects.items[i];
        if (object != CLUSTER_NONE && point_class(&points[i]) == CLASS_STRUCTURE &&
            is_landmark(&oven->boxes.items[object]))
            point_set_class(&points[i], CLASS_LANDMARK);
    }
    oven->landmarks.count = 0;
    for (int object = 0; object < count; object++) {
        map_landmark landmark = {oven->boxes.items[object], LANDMARK_FURNITURE};
        landmark.kind = box_is_pillar(&landmark.box) ? LANDMARK_PILLAR : LANDMARK_FURNITURE;
        landmark.box.centre = vec3_add(landmark.box.centre, vec3_make(TILE_METRES / 2, TILE_METRES / 2, 0));
        if (is_landmark(&landmark.box) && is_within_tile(landmark.box.centre, 0) &&
            !ARRAY_PUSH(&oven->landmarks, landmark))
            return false;
    }
    return true;
}

/* Sections are appended in the file's order, so each one's offset depends only on counts already set. */
static bool append(bakery *oven, size_t offset, const void *from, size_t bytes) {
    size_t old = oven->bytes.count;
    if (!ARRAY_RESIZE(&oven->bytes, offset + bytes))
        return false;
    memset(oven->bytes.items + old, 0, offset - old);
    if (bytes)
        memcpy(oven->bytes.items + offset, from, bytes);
    return true;
}

static bool append_layer(bakery *oven, map_layer_id layer, const point_array *points) {
    layer_index *index = &oven->index;
    if (!layer_index_build(index, points, 0, TILE_METRES, layer))
        return false;
    for (size_t i = 0; i < index->points.count; i++)
        index->points.items[i].traits &= (uint8_t)~TRAIT_SAID;
    oven->entry.point_counts[layer] = (uint32_t)index->points.count;
    oven->entry.start_counts[layer] = (uint32_t)index->starts.count;
    tile_sections at = tile_sections_of(&oven->entry);
    return append(oven, at.columns[layer], index->columns.items, index->columns.count * sizeof(map_column)) &&
           append(oven, at.starts[layer], index->starts.items, index->starts.count * sizeof(uint32_t)) &&
           append(oven, at.points[layer], index->points.items, index->points.count * sizeof(map_point));
}

static bool pack(bakery *oven) {
    oven->bytes.count = 0;
    oven->entry.landmark_count = (uint32_t)oven->landmarks.count;
    tile_sections at = tile_sections_of(&oven->entry);
    if (!append(oven, at.score, oven->score, sizeof oven->score) ||
        !append(oven, at.ground, oven->ground, sizeof oven->ground) ||
        !append(oven, at.ceiling, oven->ceiling, sizeof oven->ceiling) ||
        !append_layer(oven, LAYER_SURFELS, &oven->surfels) ||
        !append_layer(oven, LAYER_DETAIL, &oven->detail))
        return false;
    at = tile_sections_of(&oven->entry);
    if (!append(oven, at.landmarks, oven->landmarks.items, oven->landmarks.count * sizeof(map_landmark)) ||
        !append(oven, at.bytes, NULL, 0))
        return false;
    oven->entry.checksum = map_checksum(oven->bytes.items, oven->bytes.count);
    return true;
}

bool bakery_bake(bakery *oven, const voxel_store *store, const voxel_tile *tile) {
    oven->entry = (tile_entry){.x = tile->x, .y = tile->y};
    oven->detail.count = 0;
    for (int place = 4; place < 4 + 9; place++) /* the tile itself first, which sets the height */
        if (!gather_tile(oven, store, place % 3 - 1, place % 9 / 3 - 1))
            return false;
    if (!find_ground(oven) || !bakery_make_surfels(oven) || !find_landmarks(oven))
        return false;
    bakery_make_rasters(oven);
    return pack(oven);
}
