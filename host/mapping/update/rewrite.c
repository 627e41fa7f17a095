/* The new map. Tiles that an edit can bear on are built again, and all others are copied as they are. */
#include "host/mapping/build/tile_builder.h"
#include "host/mapping/build/writer.h"
#include "host/mapping/update/updater.h"

#define WIDEST_LANDMARK 4.0

typedef struct {
    int x, y;
} tile_place;

typedef struct {
    plb_map_updater *updater;
    map_writer writer;
    key_table removed, tile_keys;
    ARRAY(tile_place) tiles;
    voxel_store store;

    bool lacks_memory;
} map_rewrite;

static void note_tiles_around(map_rewrite *rewrite, const double at[3]) {
    for (int corner = 0; corner < 4; corner++) {
        tile_place place = {(int)floor((at[0] + (corner & 1 ? TILE_HALO : -TILE_HALO)) / TILE_METRES),
                            (int)floor((at[1] + (corner & 2 ? TILE_HALO : -TILE_HALO)) / TILE_METRES)};
        int number = key_table_add(&rewrite->tile_keys, cell_key(place.x, place.y, 0));
        rewrite->lacks_memory |=
            number < 0 || ((size_t)number == rewrite->tiles.count && !ARRAY_PUSH(&rewrite->tiles, place));
    }
}

static uint64_t point_key(const double at[3]) {
    return map_checksum(at, 3 * sizeof *at);
}

static void keep_unless_removed(void *user, const plb_map_point *point) {
    map_rewrite *rewrite = user;
    if (key_table_find(&rewrite->removed, point_key(point->position)) < 0)
        rewrite->lacks_memory |= !voxel_store_add(&rewrite->store, point->position, (uint8_t)point->kind);
}

static map_class class_of_addition(const plb_map_edit *edit) {
    return fmax(edit->max[0] - edit->min[0], edit->max[1] - edit->min[1]) <= WIDEST_LANDMARK
               ? CLASS_LANDMARK
               : CLASS_STRUCTURE;
}

/* Only maps whose classes came from geometry have such marks, and the rebuilt tile needs them again. */
static plb_status look_for_movable(map_rewrite *rewrite, tile_place place) {
    const plb_map *map = rewrite->updater->map;
    for (int n = 0; n < 9 && !rewrite->store.has_movable_structure; n++) {
        const tile_entry *entry = map_find_tile(map, place.x + n % 3 - 1, place.y + n / 3 - 1);
        const unsigned char *bytes;
        if (!entry)
            continue;
        TRY(map_tile_bytes(rewrite->updater->context, map, entry, &bytes));
        map_layer surfels = tile_view_at(entry, bytes).layers[LAYER_SURFELS];
        for (int i = 0; i < surfels.point_count; i++)
            rewrite->store.has_movable_structure |= (surfels.points[i].traits & TRAIT_MOVABLE) != 0;
    }
    return PLB_OK;
}

static plb_status rebuild_tiles(map_rewrite *rewrite, tile_place place) {
    const plb_map_updater *updater = rewrite->updater;
    const plb_area area = {
        {place.x * (double)TILE_METRES - TILE_HALO, place.y * (double)TILE_METRES - TILE_HALO},
        {(place.x + 1.0) * TILE_METRES + TILE_HALO, (place.y + 1.0) * TILE_METRES + TILE_HALO}};
    voxel_store_free(&rewrite->store);
    TRY(look_for_movable(rewrite, place));
    TRY(plb_map_visit_points(updater->context, updater->map, &area, 0, keep_unless_removed, rewrite));
    for (const edited_point *point = updater->points.items;
         point < updater->points.items + updater->points.count; point++)
        if (updater->edits.items[point->edit].kind == PLB_EDIT_ADDED && area_meets(&area, point->at, 0))
            rewrite->lacks_memory |= !voxel_store_add(&rewrite->store, point->at,
                                                      class_of_addition(&updater->edits.items[point->edit]));
    rewrite->lacks_memory |=
        !voxel_store_flush(&rewrite->store); /* which may add tiles, and move the others */
    const voxel_tile *tile = voxel_store_find(&rewrite->store, place.x, place.y);
    return tile ? map_writer_build(updater->context, &rewrite->writer, &rewrite->store, tile) : PLB_OK;
}

static plb_status write_tiles(map_rewrite *rewrite) {
    const plb_map_updater *updater = rewrite->updater;
    for (const edited_point *point = updater->points.items;
         point < updater->points.items + updater->points.count; point++) {
        plb_edit_kind kind = updater->edits.items[point->edit].kind;
        if (kind == PLB_EDIT_ADDED || kind == PLB_EDIT_REMOVED)
            note_tiles_around(rewrite, point->at);
        rewrite->lacks_memory |=
            kind == PLB_EDIT_REMOVED && key_table_add(&rewrite->removed, point_key(point->at)) < 0;
    }
    for (size_t n = 0; n < rewrite->tiles.count && !rewrite->lacks_memory; n++)
        TRY(rebuild_tiles(rewrite, rewrite->tiles.items[n]));
    const plb_map *map = updater->map;
    for (const tile_entry *entry = map->directory; entry < map->directory + map->header->tile_count;
         entry++) {
        const unsigned char *bytes;
        if (key_table_find(&rewrite->tile_keys, cell_key(entry->x, entry->y, 0)) >= 0)
            continue;
        TRY(map_tile_bytes(updater->context, map, entry, &bytes));
        rewrite->lacks_memory |= !map_writer_append(&rewrite->writer, entry, bytes);
        map_tile_rest(map, entry);
    }
    return rewrite->lacks_memory ? FAIL_MEMORY(updater->context)
                                 : map_writer_finish(updater->context, &rewrite->writer, plb_map_crs(map));
}

plb_status update_write_map(plb_map_updater *updater, draft_file *draft) {
    map_rewrite rewrite = {updater, map_writer_start(draft)};
    plb_status status = write_tiles(&rewrite);
    map_writer_free(&rewrite.writer);
    key_table_free(&rewrite.removed);
    key_table_free(&rewrite.tile_keys);
    voxel_store_free(&rewrite.store);
    free(rewrite.tiles.items);
    return status;
}
