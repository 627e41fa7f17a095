/* Gathers, scan by scan and drive by drive, what speaks for and against each change. */
#include "host/core/pose_math.h"
#include "host/mapping/update/updater.h"
#include "host/model/scan/scan.h"

#define SCAN_METRES 1.5
#define LOWEST_CONFIRMED 0.5F /* below this, a ray that ends on the ground nearby seems to meet the point */

enum {
    STANDSTILL_SCANS = 10,
    FEWEST_SEEING = 3, /* scans of a drive that see through a map's point */
    SEEING_PER_MEETING =
        5 /* rays miss thin things often, and traffic stands where things stood now and then */
};

static plb_status tile_at(plb_map_updater *updater, int x, int y, update_tile **tile) {
    int number = ARRAY_RESERVE(&updater->tiles, updater->tiles.count + 1)
                     ? key_table_add(&updater->tile_keys, cell_key(x, y, 0))
                     : -1;
    if (number < 0)
        return FAIL_MEMORY(updater->context);
    if ((size_t)number == updater->tiles.count)
        updater->tiles.items[updater->tiles.count++] = (update_tile){x, y, map_find_tile(updater->map, x, y)};
    *tile = &updater->tiles.items[number];
    return PLB_OK;
}

static int tile_index(double coordinate) {
    return (int)floor(coordinate / TILE_METRES);
}

static void count_one(uint8_t *counter) {
    *counter += *counter < UINT8_MAX;
}

static plb_status note_change(plb_map_updater *updater, const double at[3], bool is_traffic) {
    update_tile *tile;
    TRY(tile_at(updater, tile_index(at[0]), tile_index(at[1]), &tile));
    int number = ARRAY_RESERVE(&tile->cells, tile->cells.count + 1)
                     ? key_table_add(&tile->keys, key_at(at, UPDATE_CELL))
                     : -1;
    if (number < 0)
        return FAIL_MEMORY(updater->context);
    new_cell *cell = &tile->cells.items[number];
    if ((size_t)number == tile->cells.count++)
        *cell = (new_cell){0};
    else
        tile->cells.count--;
    uint8_t within[3];
    int eighth = 0;
    for (int axis = 0; axis < 3; axis++) {
        cell->cell[axis] = (int32_t)floor(at[axis] / UPDATE_CELL);
        within[axis] = (uint8_t)fmin(256 * (at[axis] / UPDATE_CELL - cell->cell[axis]), UINT8_MAX);
        eighth |= within[axis] >> 7 << axis;
    }
    if (!(cell->filled >> eighth & 1))
        memcpy(cell->at[eighth], within, sizeof within);
    cell->filled |= (uint8_t)(1 << eighth);
    if (!cell->record.met || cell->last_scan != (uint8_t)updater->scans)
        count_one(&cell->record.met);
    cell->last_scan = (uint8_t)updater->scans;
    cell->returns++;
    cell->traffic += is_traffic;
    return PLB_OK;
}

void new_cell_point(const new_cell *cell, int eighth, double at[3]) {
    for (int axis = 0; axis < 3; axis++)
        at[axis] = UPDATE_CELL * (cell->cell[axis] + (cell->at[eighth][axis] + 0.5) / 256);
}

static void question_cells(const plb_map_updater *updater, update_tile *tile) {
    for (new_cell *cell = tile->cells.items; cell < tile->cells.items + tile->cells.count; cell++) {
        double at[3];
        new_cell_point(cell, __builtin_ctz(cell->filled), at);
        pose_apply(&updater->seen.T_sensor_map, at, at);
        if (vec3_length(vec3_of(at)) < UPDATE_REACH &&
            visibility_check(&updater->seen, vec3_of(at)) == RAY_EVIDENCE_FREE)
            count_one(&cell->record.seen_through);
    }
}

static plb_status question_map(plb_map_updater *updater, update_tile *tile) {
    const unsigned char *bytes;
    TRY(map_tile_bytes(updater->context, updater->map, tile->entry, &bytes));
    const map_tile view = tile_view_at(tile->entry, bytes);
    const map_layer *layer = &view.layers[LAYER_DETAIL];
    if (!tile->mapped && !(tile->mapped = calloc((size_t)layer->point_count + 1, sizeof *tile->mapped)))
        return FAIL_MEMORY(updater->context);
    plb_pose T_map_tile = plb_pose_from_angles(
        (double[]){(double)tile->x * TILE_METRES, (double)tile->y * TILE_METRES, tile->entry->z, 0, 0, 0});
    plb_pose T_sensor_tile = plb_pose_compose(&updater->seen.T_sensor_map, &T_map_tile);
    const motion to_sensor = pose_as_motion(&T_sensor_tile);
#pragma omp parallel for num_threads(updater->context->threads) schedule(static, 1024)
    for (int i = 0; i < layer->point_count; i++) {
        const map_point *point = &layer->points[i];
        vec3 p = motion_apply(&to_sensor, point->at);
        if (point_class(point) == CLASS_GROUND || point_class(point) == CLASS_VEGETATION ||
            vec3_dot(p, p) > UPDATE_REACH * UPDATE_REACH)
            continue;
        ray_evidence seen = visibility_check(&updater->seen, p);
        if (seen == RAY_EVIDENCE_FREE)
            count_one(&tile->mapped[i].seen_through);
        else if (seen == RAY_EVIDENCE_OCCUPIED &&
                 window_height((map_window){&view, 1}, point->at) > LOWEST_CONFIRMED)
            count_one(&tile->mapped[i].met);
    }
    return PLB_OK;
}

static plb_status make_visibility_image(plb_map_updater *updater, plb_scan *scan, const plb_pose *pose) {
    size_t count = plb_scan_length(scan);
    if (!ARRAY_RESIZE(&updater->coordinates, 3 * count))
        return FAIL_MEMORY(updater->context);
    float *x = updater->coordinates.items;
    TRY(scan_fetch_points(scan, x));
    visibility_image_make(&updater->seen, (const float *[]){x, x + count, x + 2 * count}, 1, count, pose,
                          &updater->nearest);
    return PLB_OK;
}

static plb_status take_scan(plb_map_updater *updater, plb_scan *scan, const plb_pose_answer *where) {
    const double *m = where->pose.m;
    TRY(plb_change_detector_label(updater->changes, scan, where, &(plb_changes){sizeof(plb_changes)}));
    TRY(plb_object_detector_find(updater->objects, scan, NULL, 0, &(plb_objects){sizeof(plb_objects)}));
    TRY(make_visibility_image(updater, scan, &where->pose));
    for (size_t n = 0; n < updater->objects->set.points.count; n++) {
        vec3 at = updater->objects->set.points.items[n].at;
        if (vec3_length(at) < UPDATE_REACH)
            TRY(note_change(updater, (double[]){m[3] + at.x, m[7] + at.y, m[11] + at.z},
                            objects_claim(updater->objects, n)));
    }
    for (int y = tile_index(m[7] - UPDATE_REACH); y <= tile_index(m[7] + UPDATE_REACH); y++)
        for (int x = tile_index(m[3] - UPDATE_REACH); x <= tile_index(m[3] + UPDATE_REACH); x++) {
            update_tile *tile;
            TRY(tile_at(updater, x, y, &tile));
            question_cells(updater, tile);
            if (tile->entry && fabs(tile->entry->z - m[11]) < 1e4)
                TRY(question_map(updater, tile));
        }
    return PLB_OK;
}

plb_status plb_map_updater_add(plb_map_updater *updater, plb_scan *scan, const plb_pose_answer *where) {
    REQUIRE(updater ? updater->context : NULL, updater && scan && is_sized(where));
    plb_pose_answer answer = {.size = sizeof answer};
    sized_read(&answer, where);
    REQUIRE(updater->context, pose_is_rigid(&answer.pose));
    double metres;
    plb_pose_difference(&updater->last_pose, &answer.pose, &metres, NULL);
    if (answer.status != PLB_POSE_OK ||
        (updater->scans_of_drive && metres < SCAN_METRES && ++updater->scans_passed_over < STANDSTILL_SCANS))
        return PLB_OK;
    updater->scans++;
    updater->scans_of_drive++;
    updater->scans_passed_over = 0;
    updater->last_pose = answer.pose = pose_normalized(&answer.pose);
    return take_scan(updater, scan, &answer);
}

static void close_record(spot_record *record, bool agrees, bool disagrees, int scans) {
    record->drives = disagrees ? 0 : record->drives + agrees;
    record->scans = (uint16_t)(disagrees ? 0 : record->scans + (agrees ? scans : 0));
    record->is_confirmed = disagrees || (record->is_confirmed && !agrees);
    record->met = record->seen_through = 0;
}

/* Cells that no drive speaks for, as those of passing traffic, are forgotten. */
static bool close_tile(update_tile *tile, int least_drives) {
    for (uint32_t i = 0; tile->mapped && i < tile->entry->point_counts[LAYER_DETAIL]; i++) {
        spot_record *record = &tile->mapped[i];
        bool is_gone =
            record->seen_through >= FEWEST_SEEING && record->seen_through >= SEEING_PER_MEETING * record->met;
        close_record(record, is_gone, !is_gone && record->met >= 2, record->seen_through);
    }
    key_table_clear(&tile->keys);
    size_t kept = 0;
    for (new_cell *cell = tile->cells.items; cell < tile->cells.items + tile->cells.count; cell++) {
        spot_record *record = &cell->record;
        close_record(record, record->met && record->seen_through <= record->met,
                     record->seen_through > max_int(record->met, 1), record->met);
        cell->has_stayed |= record->drives >= least_drives;
        if (!record->drives && !cell->has_stayed)
            continue;
        if (key_table_add(&tile->keys, cell_key(cell->cell[0], cell->cell[1], cell->cell[2])) < 0)
            return false;
        tile->cells.items[kept++] = *cell;
    }
    tile->cells.count = kept;
    return true;
}

plb_status plb_map_updater_end_drive(plb_map_updater *updater, size_t *scans) {
    REQUIRE(updater ? updater->context : NULL, updater);
    if (updater->drives == PLB_MAX_UPDATE_DRIVES)
        return FAIL(updater->context, PLB_ERROR_LIMIT, "an update takes at most %d drives",
                    PLB_MAX_UPDATE_DRIVES);
    for (size_t n = 0; n < updater->tiles.count; n++)
        if (!close_tile(&updater->tiles.items[n], updater->least_drives))
            return FAIL_MEMORY(updater->context);
    if (scans)
        *scans = updater->scans_of_drive;
    updater->drives++;
    updater->scans_of_drive = 0;
    return PLB_OK;
}
