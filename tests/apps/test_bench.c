#include "bench/locate/drift.h"
#include "bench/locate/iss.h"
#include "bench/perceive/baselines.h"
#include "bench/perceive/object_scores.h"
#include "tests/support/command.h"
#include "tests/support/towns.h"

TEST(the_baselines_tree_and_triangles_are_exact) {
    const double a[3] = {0, 0, 0};
    const double b[3] = {2, 0, 0};
    const double c[3] = {0, 2, 0};
    ck_assert_double_eq_tol(distance_to_triangle((double[]){0.5, 0.5, -3}, a, b, c), 3, 1e-9);
    ck_assert_double_eq_tol(distance_to_triangle((double[]){2, 2, 0}, a, b, c), sqrt(2), 1e-9);
    ck_assert_double_eq_tol(distance_to_triangle((double[]){5, -4, 0}, a, b, c), 5, 1e-9);
    obstacle_tree tree = {0};
    ck_assert(obstacle_tree_build(test_context(), town_of(PLB_SCENE_STREETS)->map, &tree));
    random_stream random = {41};
    for (int trial = 0; trial < 20; trial++) {
        const double *near = tree.points[random_below(&random, (int)tree.count)].at;
        const double query[3] = {near[0] + 0.7, near[1] - 0.4, near[2]};
        neighbours found = obstacle_tree_search(&tree, query, MOST_NEIGHBOURS, INFINITY);
        int as_near = 0;
        for (const tree_point *p = tree.points; p < tree.points + tree.count; p++) {
            const double d[3] = {p->at[0] - query[0], p->at[1] - query[1], p->at[2] - query[2]};
            as_near +=
                d[0] * d[0] + d[1] * d[1] + d[2] * d[2] <= found.distances2[MOST_NEIGHBOURS - 1] + 1e-12;
        }
        ck_assert_int_eq(as_near, MOST_NEIGHBOURS);
    }
    double(*points)[3] = test_memory(500 * sizeof *points);
    for (size_t n = 0; n < 500; n++)
        memcpy(points[n], tree.points[n * (tree.count / 500)].at, sizeof points[n]);
    plb_pose guess = plb_pose_from_angles((double[]){0.02, -0.02, 0.01, 0.005, 0, -0.005});
    plb_pose found = plain_icp(&tree, (const double(*)[3])points, 500, &guess);
    plb_pose truth = pose_identity();
    ASSERT_NEAR_POSE(&found, &truth, 2e-3, 2e-3);
    free(tree.points);
}

TEST(iss_finds_the_keypoints_that_open3d_does) {
    /* From compute_iss_keypoints of Open3D 0.20, with its defaults. */
    const int expected[] = {46, 60, 166, 180, 207, 242, 334, 341, 416, 430, 495, 502, 543};
    double points[600][3];
    bool is_keypoint[COUNT_OF(points)];
    for (int n = 0; n < 600; n++) {
        double turn = n * 2.399963;
        double radius = 0.2 + 0.05 * sin(3 * turn) * cos(n / 60.0) + 0.01 * sin(n * n);
        memcpy(points[n], (double[]){radius * cos(turn), radius * sin(turn), n / 300.0}, sizeof points[n]);
    }
    ck_assert_uint_eq(iss_find((const double(*)[3])points, 600, is_keypoint), COUNT_OF(expected));
    for (size_t n = 0; n < COUNT_OF(expected); n++)
        ck_assert(is_keypoint[expected[n]]);
}

TEST(a_track_that_is_2_percent_long_has_that_drift_and_aligns_by_its_middle) {
    const plb_pose frame = plb_pose_from_angles((double[]){456000, 5429000, 100, 10, 20, 130});
    track own = {0};
    for (int n = 0; n <= 250; n++) {
        plb_pose found = plb_pose_from_angles((double[]){1.02 * 0.999 * n, 0, 0, 0, 0, 0});
        plb_pose truth = plb_pose_from_angles((double[]){0.999 * n, 0, 0, 0, 0, 0});
        truth = plb_pose_compose(&frame, &truth);
        track_add(&own, &found, &truth);
    }
    series errors[3] = {{0}};
    track_add_kitti_errors(&own, &errors[0], &errors[1]);
    track_add_aligned_errors(&own, &errors[2]);
    /* 15 stretches of 101 steps, and 5 of 201; KITTI divides by the nominal length. */
    ck_assert_uint_eq(errors[0].count, 20);
    ck_assert_double_eq_tol(series_mean(&errors[0]), 2 * 0.999 * (15 * 1.01 + 5 * 1.005) / 20, 1e-6);
    ck_assert_double_lt(series_mean(&errors[1]), 1e-5);
    ck_assert_double_eq_tol(series_percentile(&errors[2], 100), 0.02 * 0.999 * 125, 1e-4);
    series_free(errors, 3);
    free(own.poses);
}

TEST(overlaps_and_intervals_follow_their_formulas) {
    const plb_box square = {{5, 7, 0}, {2, 2, 1}, 0.3};
    ck_assert_double_eq_tol(box_overlap(&square, &(plb_box){{5, 7, 0}, {2, 2, 1}, 0.3 + PI / 4}), sqrt(0.5),
                            1e-9);
    ck_assert_double_eq_tol(box_overlap(&square, &(plb_box){{5 + cos(0.3), 7 + sin(0.3), 0}, {2, 2, 1}, 0.3}),
                            1 / 3.0, 1e-9);
    ck_assert_double_eq_tol(box_overlap(&square, &(plb_box){{5, 7, 0}, {10, 8, 1}, 2}), 0.05, 1e-9);
    ck_assert_double_eq(box_overlap(&square, &(plb_box){{8, 7, 0}, {2, 2, 1}, 1}), 0);
    double values[20];
    for (int n = 0; n < 20; n++)
        values[n] = n;
    /* Student's t is 2.776 with 4 degrees of freedom, and 2.093 with 19. */
    ck_assert_double_eq_tol(series_interval(&(series){values, 5}), 2.776 * sqrt(2.5 / 5), 1e-6);
    ck_assert_double_eq_tol(series_interval(&(series){values, 20}), 2.093 * sqrt(35.0 / 20), 0.005);
}

static double figure(const char *table, const char *row, const char *metric) {
    command_result result = PLUMBLINE("bench", table, "--data", "street", "--quick", "--json");
    ASSERT_EXIT(result, 0, "");
    ASSERT_CONTAINS(json_text(json_line(result.out, 0), "hardware"), "CPU");
    return json_number(cJSON_GetObjectItem(cJSON_GetObjectItem(json_line(result.out, 0), "rows"), row),
                       metric);
}

LONG_TEST(tables_are_measured_on_a_folder_in_the_layout_of_a_case) {
    make_small_street();
    ck_assert_double_lt(figure("thesis-4.3", "default with ICP", "tx_m"), 0.02);
    ck_assert_double_gt(figure("thesis-4.5", "Raw GPS", "d_m"), 2);
    ck_assert_double_gt(figure("thesis-4.7", "RangeMRF", "f1_whole"), 0.85);
    ck_assert_double_eq(figure("robustness", "recorded", "correct"), 20);
}

TEST(a_table_is_printed_as_csv_and_plotted) {
    make_small_street();
    command_result result = PLUMBLINE("bench", "stages", "--data", "street", "--csv", "--plot", "stages.svg");
    ASSERT_CONTAINS(result.out, "measured,\"cpu graph_cut\",tracked_p99_ms,");
    ASSERT_CONTAINS(read_whole(scratch_path("stages.svg"), NULL), ">cpu graph_cut</text><rect");
    ASSERT_CONTAINS(PLUMBLINE("bench", "--list").out, "thesis-4.4");
    ASSERT_EXIT(PLUMBLINE("bench", "thesis-9"), 2, "--list");
    ASSERT_EXIT(PLUMBLINE("bench", "stages", "--data", scratch_folder("nothing")), 1,
                "nothing: has no map.pcd");
}
