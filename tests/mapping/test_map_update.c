#include "host/core/key_table.h"
#include "host/model/prior_map/map.h"
#include "tests/support/command.h"
#include "tests/support/towns.h"

TEST(a_key_table_numbers_keys_and_groups_cells_as_a_flood_would) {
    key_table table = {0};
    for (int n = 0; n < 3000; n++) /* rows of ten, with gaps between the rows */
        ck_assert_int_eq(key_table_add(&table, cell_key(n % 1500 % 10 - 5, n % 1500 / 10 * 2 - 150, n % 2)),
                         n % 1500);
    ck_assert_int_eq(key_table_find(&table, cell_key(0, 1, 0)), -1);
    int *groups = TEST_ARRAY(int, 1500);
    ck_assert_int_eq(key_table_group_cells(&table, NULL, groups), 150);
    for (int n = 0; n < 1500; n++)
        ck_assert_int_eq(groups[n], n / 10);
    key_table_free(&table);
}

typedef struct {
    plb_pose start;
    plb_box nearest[2]; /* the pole, and the kiosk */
    const plb_box *searched;
    size_t points;
} works;

static double distance_to(const plb_box *box, const plb_pose *pose) {
    return box->extent[0] > 0 ? hypot(box->centre[0] - pose->m[3], box->centre[1] - pose->m[7]) : INFINITY;
}

static void keep_nearest(void *user, const plb_box *box, int is_new) {
    works *known = user;
    if (distance_to(box, &known->start) < distance_to(&known->nearest[is_new], &known->start))
        known->nearest[is_new] = *box;
}

static void count_point(void *user, const plb_map_point *point) {
    works *known = user;
    known->points += point->kind != PLB_MAP_GROUND && point->kind != PLB_MAP_VEGETATION &&
                     box_holds(known->searched, point->position, 0.1);
}

static size_t points_in(const plb_map *map, works *known, int is_new) {
    known->searched = &known->nearest[is_new];
    known->points = 0;
    ASSERT_OK(plb_map_visit_points(test_context(), map, NULL, 0, count_point, known));
    return known->points;
}

static plb_city_options city_on(int day, int works_done) {
    return (plb_city_options){sizeof(plb_city_options), 1001, .seconds = 4, .traffic = 2, .day = day,
                              .works = works_done};
}

static void drive_past(plb_map_updater *updater, plb_city_options options) {
    town place = {0};
    ASSERT_OK(plb_city_create(test_context(), &options, &place.city));
    for (int frame = 0; frame < 14; frame++) {
        plb_pose truth = town_sweep(&place, PLB_LIDAR_VLP16, 0.25 * frame);
        ASSERT_OK(plb_map_updater_add(
            updater, test_scan(), &(plb_pose_answer){sizeof(plb_pose_answer), PLB_POSE_OK, .pose = truth}));
    }
    ASSERT_OK(plb_map_updater_end_drive(updater, NULL));
    plb_city_destroy(place.city);
}

static void count_edits(plb_map_updater *updater, const works *known, int counts[4]) {
    const plb_map_edit *edits;
    size_t count;
    memset(counts, 0, 4 * sizeof *counts);
    ASSERT_OK(plb_map_updater_decide(updater, &edits, &count));
    for (const plb_map_edit *edit = edits; edit < edits + count; edit++) {
        const double middle[3] = {(edit->min[0] + edit->max[0]) / 2, (edit->min[1] + edit->max[1]) / 2,
                                  (edit->min[2] + edit->max[2]) / 2};
        counts[edit->kind] += edit->kind > PLB_EDIT_REMOVED ||
                              box_holds(&known->nearest[edit->kind == PLB_EDIT_ADDED], middle, 0.3);
    }
}

/* The cars of the last day, by their labels. */
static void assert_cars_are_still_change(const plb_map *map, const town *place) {
    plb_change_detector *detector;
    plb_changes changes = {.size = sizeof changes};
    ASSERT_OK(plb_change_detector_create(test_context(), map, NULL, &detector));
    plb_pose truth = town_sweep(place, PLB_LIDAR_VLP16, 1);
    ASSERT_OK(plb_change_detector_label(
        detector, test_scan(), &(plb_pose_answer){sizeof(plb_pose_answer), PLB_POSE_OK, .pose = truth},
        &changes));
    const uint32_t *labels = plb_cloud_classes(test_cloud(), PLB_CLASSES_LABEL);
    size_t cars = 0;
    size_t mapped = 0;
    for (size_t i = 0; i < changes.count; i++) {
        cars += (labels[i] & 0xFFFF) == 10;
        mapped += (labels[i] & 0xFFFF) == 10 && changes.labels[i] == PLB_LABEL_UNCHANGED;
    }
    ck_assert_msg(cars > 1000 && 200 * mapped < cars, "%zu of %zu", mapped, cars);
    plb_change_detector_destroy(detector);
}

LONG_TEST(three_drives_add_a_kiosk_and_take_a_pole_but_not_the_cars_that_never_moved) {
    town place;
    town_build_from(&place, city_on(1, 1), 100);
    works known = {0};
    ASSERT_OK(plb_city_pose(place.city, 1.5, &known.start));
    ASSERT_OK(plb_city_visit_works(place.city, keep_nearest, &known));
    plb_map_updater *updater;
    ASSERT_OK(plb_map_updater_create(test_context(), place.map, NULL, &updater));
    int counts[4];
    for (int drive = 1; drive <= 3; drive++) {
        drive_past(updater, city_on(1, 1));
        count_edits(updater, &known, counts);
        ck_assert_int_eq(counts[PLB_EDIT_ADDED] > 0, drive == 3);
        ck_assert_int_eq(counts[PLB_EDIT_REMOVED], drive == 3);
    }
    ck_assert_int_gt(counts[PLB_EDIT_TRAFFIC], 5);
    ASSERT_OK(plb_map_updater_write(updater, scratch_path("new.plmap"), scratch_path("new.jsonl"),
                                    scratch_path("new.html")));
    plb_map *updated;
    ASSERT_OK(plb_map_open(test_context(), scratch_path("new.plmap"), &updated));
    ASSERT_OK(plb_map_check(test_context(), updated));
    ck_assert(points_in(place.map, &known, 0) > 40 && points_in(updated, &known, 0) == 0);
    ck_assert(points_in(place.map, &known, 1) == 0 && points_in(updated, &known, 1) > 300);
    assert_cars_are_still_change(updated, &place);
    ASSERT_CONTAINS(read_whole(scratch_path("new.jsonl"), NULL), "\"kind\":\"removed\"");
    ASSERT_CONTAINS(read_whole(scratch_path("new.html"), NULL), ": added</h3>");

    drive_past(updater, city_on(2, 0)); /* the kiosk is gone again */
    count_edits(updater, &known, counts);
    ck_assert_int_eq(counts[PLB_EDIT_ADDED], 0);
    plb_map_close(updated);
    plb_map_updater_destroy(updater);
    town_close(&place);
}

static int movable_surfels(const plb_map *map, const tile_entry *entry) {
    const unsigned char *bytes;
    ASSERT_OK(map_tile_bytes(test_context(), map, entry, &bytes));
    map_layer surfels = tile_view_at(entry, bytes).layers[LAYER_SURFELS];
    int count = 0;
    for (int i = 0; i < surfels.point_count; i++)
        count += (surfels.points[i].traits & TRAIT_MOVABLE) != 0;
    return count;
}

LONG_TEST(an_updated_map_without_classes_still_knows_what_may_have_moved) {
    town place;
    town_build_without_classes(&place, city_on(1, 1));
    plb_map_updater *updater;
    ASSERT_OK(plb_map_updater_create(test_context(), place.map, NULL, &updater));
    for (int drive = 0; drive < 3; drive++)
        drive_past(updater, city_on(1, 1));
    ASSERT_OK(plb_map_updater_decide(updater, &(const plb_map_edit *){NULL}, &(size_t){0}));
    ASSERT_OK(plb_map_updater_write(updater, scratch_path("new.plmap"), NULL, NULL));
    plb_map *updated;
    ASSERT_OK(plb_map_open(test_context(), scratch_path("new.plmap"), &updated));
    int before = 0;
    int after = 0;
    for (const tile_entry *old = place.map->directory;
         old < place.map->directory + place.map->header->tile_count; old++) {
        const tile_entry *rebuilt = map_find_tile(updated, old->x, old->y);
        before += rebuilt->checksum != old->checksum ? movable_surfels(place.map, old) : 0;
        after += rebuilt->checksum != old->checksum ? movable_surfels(updated, rebuilt) : 0;
    }
    ck_assert_msg(before > 100 && 2 * after > before, "%d of %d", after, before);
    plb_map_close(updated);
    plb_map_updater_destroy(updater);
    town_close(&place);
}

TEST(map_update_never_touches_the_old_map_and_wants_several_drives) {
    make_small_street();
    size_t bytes;
    const char *old = read_whole(scratch_path("street.plmap"), &bytes);
    ASSERT_EXIT(PLUMBLINE("map", "update", "street.plmap", "street/drive", "-o", "next.plmap"), 2,
                "2 drives must agree, but 1 is given");
    ASSERT_EXIT(
        PLUMBLINE("map", "update", "street.plmap", "street/drive", "street/drive/", "-o", "next.plmap"), 1,
        "is given twice");
    ASSERT_EXIT(PLUMBLINE("map", "update", "street.plmap", "street/drive", "--min-drives", "1", "-o",
                          "./street.plmap"),
                1, "needs a name of its own");
    command_result result = PLUMBLINE("map", "update", "street.plmap", "street/drive", "--min-drives", "1",
                                      "-o", "next.plmap", "--json", "--no-report");
    ck_assert_double_gt(json_number(json_line(result.out, 0), "traffic"), 2);
    ck_assert_double_eq(json_number(json_line(result.out, 0), "removed"), 0);
    ck_assert(memcmp(old, read_whole(scratch_path("street.plmap"), NULL), bytes) == 0);
    ASSERT_EXIT(PLUMBLINE("info", "next.plmap"), 0, "");
}
