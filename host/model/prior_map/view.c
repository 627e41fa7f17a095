#include "host/model/prior_map/view.h"

#include "host/core/pose_math.h"

#define FARTHEST_TILE_HEIGHT 1e5 /* metres above or below the pose; keeps window coordinates small */

vec3 map_view_locate(const map_view *view, const plb_pose *pose) {
    return vec3_make((float)(pose->m[3] - view->origin[0]), (float)(pose->m[7] - view->origin[1]),
                     (float)(pose->m[11] - view->origin[2]));
}

motion map_view_motion(const map_view *view, const plb_pose *pose) {
    motion placed = {.t = map_view_locate(view, pose)};
    pose_rotation_floats(pose, placed.r);
    return placed;
}

plb_status map_view_move(plb_context *context, map_view *view, const plb_pose *pose, double radius) {
    tile_range needed = tile_range_around(pose->m[3], pose->m[7], radius);
    residence_hold(view->map, &view->held, needed);
    int first_x = needed.first[0];
    int first_y = needed.first[1];
    int side = min_int(max_int(needed.end[0] - first_x, needed.end[1] - first_y), MAX_VIEW_SIDE);
    view->origin[0] = (double)first_x * TILE_METRES;
    view->origin[1] = (double)first_y * TILE_METRES;
    view->origin[2] = round(pose->m[11]);

    uint64_t keys[MAX_VIEW_TILES] = {0};
    size_t sizes[MAX_VIEW_TILES] = {0};
    const void *addresses[MAX_VIEW_TILES];
    int present = 0;
    for (int t = 0; t < side * side; t++) {
        int x = t % side;
        int y = t / side;
        bool wanted = tile_range_has(needed, first_x + x, first_y + y);
        const tile_entry *entry = wanted ? map_find_tile(view->map, first_x + x, first_y + y) : NULL;
        view->entries[t] = entry && fabs(entry->z - view->origin[2]) < FARTHEST_TILE_HEIGHT ? entry : NULL;
    }
    map_tiles_check(context, view->map, view->entries, side * side);
    for (int t = 0; t < side * side; t++) {
        const tile_entry *entry = view->entries[t];
        if (!entry)
            continue;
        int x = t % side;
        int y = t / side;
        const unsigned char *bytes;
        TRY(map_tile_bytes(context, view->map, entry, &bytes));
        view->corners[t] =
            vec3_make((float)x * TILE_METRES, (float)y * TILE_METRES, (float)(entry->z - view->origin[2]));
        keys[present] = entry->checksum;
        sizes[present] = tile_sections_of(entry).bytes;
        addresses[present++] = bytes;
    }
    device *dev = context->dev;
    dev->calls->share(dev, present, keys, sizes, addresses);

    map_tile tiles[MAX_VIEW_TILES];
    memset(tiles, 0, sizeof *tiles * (size_t)(side * side));
    for (int t = 0, next = 0; t < side * side && next < present && !dev->fault; t++)
        if (view->entries[t]) {
            tiles[t] = tile_view_at(view->entries[t], addresses[next++]);
            tiles[t].corner = view->corners[t];
        }
    map_tile *on_device = DEVICE_ARRAY(dev, &view->tiles, map_tile, MAX_VIEW_TILES);
    device_upload(dev, on_device, tiles, sizeof *tiles * (size_t)(side * side));
    view->window = (map_window){on_device, side};
    return PLB_OK;
}

plb_status map_view_upload_landmarks(plb_context *context, map_view *view, const map_landmark **landmarks,
                                     int *count) {
    view->landmarks.count = 0;
    for (int t = 0; t < view->window.side * view->window.side; t++)
        for (uint32_t n = 0; view->entries[t] && n < view->entries[t]->landmark_count; n++) {
            map_landmark landmark = map_tile_landmarks(view->map, view->entries[t])[n];
            landmark.box.centre = vec3_add(landmark.box.centre, view->corners[t]);
            if (!ARRAY_PUSH(&view->landmarks, landmark))
                return FAIL_MEMORY(context);
        }
    map_landmark *on_device =
        DEVICE_ARRAY(context->dev, &view->landmark_buffer, map_landmark, view->landmarks.count);
    device_upload(context->dev, on_device, view->landmarks.items, view->landmarks.count * sizeof *on_device);
    *landmarks = on_device;
    *count = (int)view->landmarks.count;
    return PLB_OK;
}

void map_view_release(plb_context *context, map_view *view) {
    residence_hold(view->map, &view->held, (tile_range){0});
    device_release(context->dev, &view->tiles);
    device_release(context->dev, &view->landmark_buffer);
    free(view->landmarks.items);
}
