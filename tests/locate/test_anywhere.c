/* Starts from nothing, or from a guess that is tilted or lacks its height, against the simulator's truth. */
#include "host/core/vector_math.h"
#include "tests/support/command.h"
#include "tests/support/towns.h"

static plb_pose_answer find(const plb_map *map, const plb_fix *fix) {
    plb_localizer *localizer;
    plb_pose_answer answer = {.size = sizeof answer};
    plb_localizer_options window = {sizeof window, 3, 60, 4};
    ASSERT_OK(plb_localizer_create(test_context(), map, &window, &localizer));
    ASSERT_OK(plb_localizer_find(localizer, test_scan(), fix, &answer));
    plb_localizer_destroy(localizer);
    return answer;
}

static void assert_found(plb_pose_answer answer, const plb_pose *truth) {
    ck_assert_msg(answer.status == PLB_POSE_OK, "%s", answer.reason);
    ck_assert(answer.cause == PLB_CAUSE_NONE && !answer.reason[0]);
    ASSERT_NEAR_POSE(&answer.pose, truth, 0.06, 0.3);
}

static plb_pose_answer track(plb_tracker *tracker, double time) {
    plb_pose_answer answer = {.size = sizeof answer};
    ASSERT_OK(plb_tracker_update(tracker, test_scan(), time, NULL, &answer));
    return answer;
}

TEST(a_scan_is_found_with_no_guess_and_one_of_another_city_is_not) {
    const town *place = town_of(PLB_SCENE_STREETS);
    for (int trial = 0; trial < 2; trial++) {
        plb_pose truth = town_sweep(place, (plb_lidar)trial, 1 + 5 * trial);
        assert_found(find(place->map, NULL), &truth);
    }
    town other = {0};
    ASSERT_OK(plb_city_create(test_context(), &(plb_city_options){sizeof(plb_city_options), 77, .seconds = 2},
                              &other.city));
    town_sweep(&other, PLB_LIDAR_VLP16, 1);
    plb_pose_answer answer = find(place->map, NULL);
    ASSERT_POSE_STATUS(answer, "lost");
    ASSERT_CONTAINS(answer.reason, "fits nowhere");
    town_close(&other);
    ASSERT_OK(plb_scan_set(test_scan(), &(plb_points){sizeof(plb_points), .stride = 12, {0, 4, 8}}));
    ck_assert_int_eq(find(place->map, NULL).cause, PLB_CAUSE_FEW_POINTS);
}

TEST(a_guess_may_be_tilted_or_far_too_high_and_one_off_the_map_says_how_far) {
    const town *place = town_of(PLB_SCENE_STREETS);
    plb_pose truth = town_sweep(place, PLB_LIDAR_VLP16, 3);
    const vec3d errors[][2] = {{{5, -4, 1}, {20 * DEGREE, -20 * DEGREE, 0.5}}, {{-7, 3, 45}, {0, 0, -0.6}}};
    for (size_t n = 0; n < COUNT_OF(errors); n++) {
        plb_pose guess = pose_plus(&truth, errors[n][0], errors[n][1]);
        assert_found(locate(place->map, NULL, &guess), &truth);
    }
    plb_map_summary map = {.size = sizeof map};
    plb_map_summarize(place->map, &map);
    truth.m[3] = map.max[0] + 5000;
    plb_pose_answer answer = locate(place->map, NULL, &truth);
    ck_assert_int_eq(answer.cause, PLB_CAUSE_OFF_MAP);
    ASSERT_CONTAINS(answer.reason, "the guess is ");
    ck_assert_double_eq_tol(strtod(answer.reason + strlen("the guess is "), NULL), 5000, 35);
}

LONG_TEST(equal_decks_are_refused_unless_the_height_names_one) {
    town place;
    town_build_without_classes(
        &place, (plb_city_options){sizeof(plb_city_options), 5, PLB_SCENE_DECKS, .seconds = 9});
    plb_pose truth = town_sweep(&place, PLB_LIDAR_HDL64E, 7.5);
    plb_fix fix = {sizeof fix, pose_plus(&truth, (vec3d){1, -1, 0.3}, (vec3d){0, 0, 0.3}), 1, 1};
    assert_found(find(place.map, &fix), &truth);
    fix.pose.m[11] += 1.7; /* nearer to the deck above */
    ck_assert_int_eq(find(place.map, &fix).cause, PLB_CAUSE_SEVERAL_PLACES);
    fix = (plb_fix){sizeof fix, truth, 1, 1, .lacks_height = 1};
    plb_pose_answer answer = find(place.map, &fix);
    ASSERT_POSE_STATUS(answer, "ambiguous");
    ASSERT_CONTAINS(answer.reason, "fits 3 places");
    ASSERT_POSE_STATUS(find(place.map, NULL), "ambiguous");
    town_close(&place);
}

LONG_TEST(a_car_park_is_recognized_though_every_car_has_changed) {
    town place;
    town_build_without_classes(
        &place, (plb_city_options){sizeof(plb_city_options), 5, PLB_SCENE_CAR_PARK, .seconds = 9});
    random_stream random = {8};
    for (int trial = 0; trial < 4; trial++) {
        plb_pose truth = town_sweep(&place, (plb_lidar)(trial % 2), 6 + 0.7 * trial);
        plb_pose guess = disturbed(&truth, &random, 12, 60);
        assert_found(locate(place.map, NULL, &guess), &truth);
    }
    town_close(&place);
}

LONG_TEST(a_tracker_starts_with_no_fix_and_recovers_when_it_is_carried_off) {
    town place;
    town_build(&place, PLB_SCENE_STREETS, 12, 20, 40);
    plb_tracker *tracker;
    ASSERT_OK(plb_tracker_create(test_context(), place.map, NULL, NULL, &tracker));
    for (int frame = 0; frame < 22; frame++) {
        plb_pose truth = town_sweep(&place, PLB_LIDAR_VLP16, 0.1 * frame + (frame < 5 ? 0 : 17));
        plb_pose_answer answer = track(tracker, 0.1 * frame);
        if (frame < 5 || frame > 16 || answer.status == PLB_POSE_OK)
            assert_found(answer, &truth);
        else
            ck_assert(answer.cause != PLB_CAUSE_NONE && answer.reason[0]);
    }
    plb_tracker_destroy(tracker);
    town_close(&place);
}

typedef struct {
    ARRAY(vec3) points;
    vec3 shift;
} copied_points;

static void copy_point(void *user, const plb_map_point *point) {
    copied_points *copy = user;
    ck_assert(ARRAY_PUSH(&copy->points, vec3_add(vec3d_narrow(vec3d_load(point->position)), copy->shift)));
}

/* Each of two places has a twin, but only the true ones are within a drive of each other. */
LONG_TEST(motion_decides_between_places_that_no_single_scan_tells_apart) {
    const double times[2] = {1, 19};
    town place;
    town_build(&place, PLB_SCENE_STREETS, 12, 20, 40);
    copied_points copy = {0};
    ASSERT_OK(plb_map_visit_points(test_context(), place.map, NULL, 0, copy_point, &copy));
    for (int n = 0; n < 2; n++) {
        plb_pose at;
        ASSERT_OK(plb_city_pose(place.city, times[n], &at));
        copy.shift = vec3_make(n ? 2048 : -2048, 0, 0);
        plb_area area = {{at.m[3] - 62, at.m[7] - 62}, {at.m[3] + 62, at.m[7] + 62}};
        ASSERT_OK(plb_map_visit_points(test_context(), place.map, &area, 0, copy_point, &copy));
    }
    plb_map *twins = map_of_points(copy.points.items, NULL, copy.points.count, "twins.plmap");
    plb_tracker *tracker;
    ASSERT_OK(plb_tracker_create(test_context(), twins, NULL, NULL, &tracker));
    town_sweep(&place, PLB_LIDAR_VLP16, times[0]);
    ck_assert_str_eq(track(tracker, times[0]).reason, "fits 2 places, 2048.0 m apart");
    plb_pose truth = town_sweep(&place, PLB_LIDAR_VLP16, times[1]);
    ASSERT_POSE_STATUS(find(twins, NULL), "ambiguous");
    assert_found(track(tracker, times[1]), &truth);
    plb_tracker_destroy(tracker);
    plb_map_close(twins);
    free(copy.points.items);
    town_close(&place);
}

static void assert_run_is_right(const char *flag, const char *value) {
    command_result result =
        PLUMBLINE("run", "street.plmap", "street/drive", "--truth", "street/truth/poses.txt", "-o", "started",
                  "--json", "--no-report", flag, value);
    ASSERT_EXIT(result, 0, "");
    ck_assert_double_eq(json_number(json_line(result.out, 0), "ok"), 6);
    ck_assert_double_lt(json_number(json_line(result.out, 0), "worst_error_m"), 0.05);
}

TEST(the_command_starts_from_nothing_or_from_one_pose) {
    make_small_street();
    plb_pose_file *file;
    plb_fix start = {.size = sizeof start};
    ASSERT_OK(plb_pose_file_read(test_context(), scratch_path("street/truth/poses.txt"), &file));
    ASSERT_OK(plb_pose_file_get(file, 0, &start));
    plb_pose_file_destroy(file);
    const double *m = start.pose.m;
    double yaw = atan2(m[4], m[0]) / DEGREE + 20;
    assert_run_is_right(NULL, NULL);
    assert_run_is_right("--initial-pose", test_format("%f,%f,%f", m[3] + 3, m[7] - 2, yaw));
    assert_run_is_right("--initial-pose", test_format("%f,%f,%f,0,0,%f", m[3], m[7], m[11] + 1, yaw));
    assert_run_is_right("--initial-pose", "street/gps.txt");
    ASSERT_EXIT(PLUMBLINE("run", "street.plmap", "street/drive", "-o", "x", "--initial-pose", "1,2"), 1,
                "'1,2' is none of them");
    ASSERT_EXIT(PLUMBLINE("run", "street.plmap", "street/drive", "-o", "x", "--gps",
                          write_text("one.txt", "1 0 0 0 0 1 0 0 0 0 1 0\n")),
                1, "use --initial-pose");

    command_result result =
        PLUMBLINE("run", "street.plmap", "street/drive", "-o", "far", "--initial-pose", "500000,5400000,0");
    ASSERT_EXIT(result, 0, "6 of 6 frames are not ok, 6 of them for a reason like \"the guess is 54");
    const cJSON *first = json_line(read_whole(scratch_path("far/frames.jsonl"), NULL), 0);
    ck_assert_str_eq(json_text(first, "cause"), "off_map");
    ASSERT_CONTAINS(read_whole(scratch_path("far/report.html"), NULL), json_text(first, "reason"));
}
