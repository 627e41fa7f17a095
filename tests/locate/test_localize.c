#include "host/core/key_table.h"
#include "kernels/runtime/symmetric.h"
#include "tests/support/towns.h"

TEST(every_lidar_is_found_from_a_poor_guess_and_within_its_covariance) {
    const town *place = town_of(PLB_SCENE_STREETS);
    random_stream random = {21};
    for (int trial = 0; trial < 8; trial++) {
        plb_pose truth = town_sweep(place, (plb_lidar)(trial % 4), 0.3 * trial);
        plb_pose guess = disturbed(&truth, &random, 12, 60);
        plb_pose_answer answer = locate(place->map, NULL, &guess);
        ASSERT_POSE_STATUS(answer, "ok");
        ASSERT_NEAR_POSE(&answer.pose, &truth, 0.05, 0.15);
        for (size_t axis = 0; axis < 3; axis++) {
            double sigma = sqrt(answer.covariance[7 * axis]);
            ck_assert(sigma < 0.08 && fabs(answer.pose.m[4 * axis + 3] - truth.m[4 * axis + 3]) < 3 * sigma);
        }
        ck_assert(symmetric_solve(6, answer.covariance, (double[6]){0})); /* positive definite */
    }
}

TEST(a_wide_search_finds_a_sensor_mounted_on_its_side_among_bad_returns) {
    const town *place = town_of(PLB_SCENE_STREETS);
    plb_pose truth = town_sweep(place, PLB_LIDAR_HDL64E, 4);
    size_t count = plb_scan_length(test_scan());
    vec3 *points = points_of(test_cloud());
    const vec3 faults[] = {
        {NAN, NAN, NAN}, {0, 0, 0}, {INFINITY, 1, 1}, {3e38F, -3e38F, 1e20F}, {900, 2, -300}};
    for (size_t i = 0; i < count; i++)
        points[i] =
            i % 16 < COUNT_OF(faults) ? faults[i % 16] : vec3_make(points[i].x, points[i].z, -points[i].y);
    plb_points view = view_of(points, count);
    ASSERT_OK(plb_scan_set(test_scan(), &view));
    truth = plb_pose_compose(&truth, &(plb_pose){{1, 0, 0, 0, 0, 0, -1, 0, 0, 1, 0, 0}});
    plb_pose guess = pose_yawed(&truth, 170 * DEGREE);
    guess.m[3] += 27;
    plb_localizer_options wide = {sizeof wide, 30, 180, 4};
    plb_pose_answer answer = locate(place->map, &wide, &guess);
    ASSERT_POSE_STATUS(answer, "ok");
    ASSERT_NEAR_POSE(&answer.pose, &truth, 0.03, 0.1);
}

LONG_TEST(a_row_of_equal_columns_is_ambiguous) {
    const town *place = town_of(PLB_SCENE_COLUMNS);
    random_stream random = {22};
    for (int trial = 0; trial < 4; trial++) {
        plb_pose truth = town_sweep(place, (plb_lidar)(trial % 2), 12 + 0.5 * trial);
        plb_pose guess = disturbed(&truth, &random, 12, 60);
        ASSERT_POSE_STATUS(locate(place->map, NULL, &guess), "ambiguous");
    }
}

LONG_TEST(a_bare_tunnel_is_degenerate_along_its_axis) {
    const town *place = town_of(PLB_SCENE_TUNNEL);
    random_stream random = {23};
    for (int trial = 0; trial < 4; trial++) {
        plb_pose truth = town_sweep(place, (plb_lidar)(trial % 2), 12 + 0.5 * trial);
        plb_pose guess = disturbed(&truth, &random, 12, 60);
        plb_pose_answer answer = locate(place->map, NULL, &guess);
        ASSERT_POSE_STATUS(answer, "degenerate");
        char *rest = answer.reason + strlen("free along ");
        double said_x = strtod(rest, &rest);
        ck_assert_msg(fabs(said_x * truth.m[0] + strtod(rest, NULL) * truth.m[4]) > 0.98, "%s",
                      answer.reason);
        const double *c = answer.covariance;
        double x = truth.m[0];
        double y = truth.m[4];
        ck_assert_double_gt(c[0] * x * x + 2 * c[1] * x * y + c[7] * y * y, 1000);
        ck_assert_double_lt(c[0] * y * y - 2 * c[1] * x * y + c[7] * x * x, 0.1);
    }
}

LONG_TEST(a_truth_outside_the_window_is_never_ok) {
    const town *place = town_of(PLB_SCENE_STREETS);
    for (int trial = 0; trial < 10; trial++) {
        plb_pose guess = town_sweep(place, PLB_LIDAR_VLP16, 0.2 * trial);
        double along = trial < 9 ? -22.0 - 4 * trial : 9e7;
        guess.m[3] += along * guess.m[0];
        guess.m[7] += along * guess.m[4];
        plb_pose_answer answer = locate(place->map, NULL, &guess);
        ck_assert_int_ne(answer.status, PLB_POSE_OK);
        ck_assert_double_gt(answer.covariance[0] + answer.covariance[7], 100);
    }
}

TEST(scans_with_nothing_in_them_are_lost_at_their_guess) {
    const town *place = town_of(PLB_SCENE_STREETS);
    plb_pose guess = town_sweep(place, PLB_LIDAR_VLP16, 0);
    const vec3 points[] = {{0, 0, 0}, {NAN, 1, 1}, {5, 5, 0}, {5, 5, 1}};
    for (size_t count = 0; count <= COUNT_OF(points); count++) {
        plb_points view = view_of(points, count);
        ASSERT_OK(plb_scan_set(test_scan(), &view));
        plb_localizer_options options = {sizeof options, 12, 5, 4, (plb_method)(count % 2)};
        plb_pose_answer answer = locate(place->map, &options, &guess);
        ASSERT_POSE_STATUS(answer, "lost");
        ASSERT_NEAR_POSE(&answer.pose, &guess, 1e-9, 1e-5);
    }
}

TEST(refinement_alone_corrects_all_six_axes) {
    const town *place = town_of(PLB_SCENE_STREETS);
    plb_pose truth = town_sweep(place, PLB_LIDAR_HDL64E, 2);
    plb_pose error = plb_pose_from_quaternion((double[]){0.4, -0.4, 0.3}, (double[]){0.01, -0.012, 0.015, 1});
    plb_pose guess = plb_pose_compose(&truth, &error);
    plb_localizer *localizer;
    plb_pose_answer answer = {.size = sizeof answer};
    ASSERT_OK(plb_localizer_create(test_context(), place->map, NULL, &localizer));
    ASSERT_OK(plb_localizer_refine(localizer, test_scan(), &guess, &answer));
    ASSERT_POSE_STATUS(answer, "ok");
    ASSERT_NEAR_POSE(&answer.pose, &truth, 0.015, 0.03);
    ck_assert(!answer.searched && answer.rmse > 0.01 && answer.rmse < 0.035); /* ranges have 2 cm of noise */
    guess.m[5] = NAN;
    ASSERT_FAILS(plb_localizer_refine(localizer, test_scan(), &guess, &answer), PLB_ERROR_ARGUMENT, "rigid");
    plb_localizer_destroy(localizer);
}

RECORDED_TEST(real_scans_are_found_even_with_their_ground_gone) {
    const char *const names[] = {"avenue", "crossing", "revisit", "yard"};
    random_stream random = {24};
    for (size_t n = 0; n < COUNT_OF(names); n++) {
        plb_pose truth;
        plb_map *map = recorded_case(names[n], 0, &truth);
        vec3 *points = points_of(test_cloud());
        plb_points view = view_of(points, plb_scan_length(test_scan()));
        for (int trial = 0; trial < 3; trial++) {
            plb_pose guess = disturbed(&truth, &random, 12, 60);
            plb_pose_answer answer = locate(map, NULL, &guess);
            ASSERT_POSE_STATUS(answer, "ok");
            ASSERT_NEAR_POSE(&answer.pose, &truth, 0.15, 0.5);
            for (size_t i = 0; i < view.count; i++)
                points[i].x = is_ground_label(plb_cloud_classes(test_cloud(), PLB_CLASSES_LABEL)[i])
                                  ? NAN
                                  : points[i].x;
            ASSERT_OK(plb_scan_set(test_scan(), &view));
        }
        plb_map_close(map);
    }
}

/* Of each cubic metre the first point is kept, which is a worse map than the centroids are. */
RECORDED_TEST(real_scans_are_found_in_maps_thinned_to_a_metre) {
    const char *const names[] = {"avenue", "crossing", "revisit", "yard"};
    random_stream random = {25};
    for (size_t n = 0; n < COUNT_OF(names); n++) {
        ASSERT_OK(plb_cloud_read(test_cloud(), recorded_path(test_format("cases/%s/map.pcd", names[n]))));
        vec3 *points = points_of(test_cloud());
        key_table cubes = {0};
        for (size_t i = 0; i < plb_cloud_points(test_cloud())->count; i++) {
            size_t kept = cubes.keys.count;
            vec3 at = points[i];
            if (key_table_add(&cubes, cell_key(floor_int(at.x), floor_int(at.y), floor_int(at.z))) ==
                (int)kept)
                points[kept] = at;
        }
        plb_map *map = map_of_points(points, NULL, cubes.keys.count, "thin.plmap");
        key_table_free(&cubes);
        plb_pose truth;
        plb_map_close(recorded_case(names[n], 0, &truth));
        plb_pose guess = disturbed(&truth, &random, 12, 60);
        plb_pose_answer answer = locate(map, NULL, &guess);
        ASSERT_POSE_STATUS(answer, "ok");
        ASSERT_NEAR_POSE(&answer.pose, &truth, 0.2, 1);
        plb_map_close(map);
    }
}

LONG_TEST(a_well_fitting_pose_just_beside_the_truth_is_not_called_ok) {
    town place;
    town_build(&place, PLB_SCENE_COLUMNS, 1040, 15.6, 150);
    plb_pose truth = town_sweep(&place, PLB_LIDAR_HDL64E, 3);
    random_stream random = {5};
    int verified = 0;
    for (int trial = 0; trial < 12; trial++) {
        plb_pose guess = disturbed(&truth, &random, 12, 60);
        plb_pose_answer answer = locate(place.map, NULL, &guess);
        double metres;
        plb_pose_difference(&answer.pose, &truth, &metres, NULL);
        ck_assert_msg((answer.status == PLB_POSE_OK) == (metres < 0.2), "%s, and %.2f m off",
                      plb_pose_status_name(answer.status), metres);
        verified += answer.status == PLB_POSE_OK;
    }
    ck_assert_int_ge(verified, 10);
    town_close(&place);
}
