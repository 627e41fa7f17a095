#include "host/formats/clouds/cloud.h"
#include "tests/support/command.h"
#include "tests/support/towns.h"

static plb_pose between(const plb_pose *from, const plb_pose *to) {
    plb_pose back = plb_pose_inverse(from);
    return plb_pose_compose(&back, to);
}

static plb_pose_answer align_scan(plb_registrar *registrar, const plb_pose *guess) {
    plb_pose_answer answer = {.size = sizeof answer};
    ASSERT_OK(plb_registrar_align(registrar, test_scan(), guess, &answer));
    return answer;
}

static plb_registrar *registrar_by(plb_coarse_step coarse) {
    plb_registrar_options options;
    plb_registrar_options_init(&options, sizeof options);
    options.coarse = coarse;
    plb_registrar *registrar;
    ASSERT_OK(plb_registrar_create(test_context(), &options, &registrar));
    return registrar;
}

TEST(either_method_registers_from_28_metres_off_and_refuses_in_a_tunnel_and_among_columns) {
    for (plb_coarse_step coarse = PLB_COARSE_HOUGH; coarse <= PLB_COARSE_RANSAC; coarse++) {
        plb_registrar *registrar = registrar_by(coarse);
        ASSERT_FAILS(
            plb_registrar_align(registrar, test_scan(), NULL, &(plb_pose_answer){sizeof(plb_pose_answer)}),
            PLB_ERROR_ARGUMENT, "its target first");
        plb_pose first = town_sweep(town_of(PLB_SCENE_STREETS), PLB_LIDAR_VLP16, 1);
        ASSERT_OK(plb_registrar_set_target(registrar, test_scan(), NULL));
        plb_pose second = town_sweep(town_of(PLB_SCENE_STREETS), PLB_LIDAR_VLP16, 1.6);
        plb_pose truth = between(&first, &second);
        plb_pose guess = pose_yawed(&truth, 20 * DEGREE);
        guess.m[7] -= 28;
        plb_pose_answer answer = align_scan(registrar, &guess);
        ASSERT_POSE_STATUS(answer, "ok");
        ASSERT_NEAR_POSE(&answer.pose, &truth, 0.15, 0.6);
        ck_assert_int_eq(answer.raw.is_given, coarse == PLB_COARSE_RANSAC);
        ck_assert_int_eq(answer.raw.is_accepted, coarse == PLB_COARSE_RANSAC);
        if (answer.raw.is_given)
            ASSERT_NEAR_POSE(&answer.pose, &answer.raw.pose, 1e-9, 1e-4);
        guess.m[3] = 1e7;
        ASSERT_POSE_STATUS(align_scan(registrar, &guess), "lost");

        for (plb_scene scene = PLB_SCENE_COLUMNS; scene <= PLB_SCENE_TUNNEL; scene++) {
            town_sweep(town_of(scene), PLB_LIDAR_VLP16, 13);
            ASSERT_OK(plb_registrar_set_target(registrar, test_scan(), NULL));
            town_sweep(town_of(scene), PLB_LIDAR_VLP16, 13.6);
            ck_assert_int_ne(align_scan(registrar, &truth).status, PLB_POSE_OK);
        }
        plb_registrar_destroy(registrar);
    }
}

LONG_TEST(among_columns_no_method_takes_a_twin_for_the_truth) {
    plb_city *city;
    plb_fuser *fuser;
    plb_scan *scans[2] = {NULL, test_scan()};
    plb_registrar *registrars[2] = {registrar_by(PLB_COARSE_HOUGH), registrar_by(PLB_COARSE_RANSAC)};
    ASSERT_OK(plb_scan_create(test_context(), NULL, &scans[0]));
    ASSERT_OK(plb_fuser_create(
        test_context(),
        &(plb_fuser_options){sizeof(plb_fuser_options), {2.4, 2.4, 2.4, 4, 4, 4}, PLB_METHOD_PAPER, 1},
        &fuser));
    ASSERT_OK(plb_city_create(
        test_context(), &(plb_city_options){sizeof(plb_city_options), 1001, PLB_SCENE_COLUMNS, 0, 13, 1},
        &city));
    random_stream random = {7};
    int misled = 0;
    const double times[] = {8.8, 9.8, 10.6};
    for (int trial = 0; trial < 12; trial++) {
        plb_pose poses[2];
        for (int n = 0; n < 2; n++) {
            ASSERT_OK(plb_city_pose(city, times[trial % 3] + 0.6 * n, &poses[n]));
            ASSERT_OK(plb_city_sweep(city, NULL, times[trial % 3] + 0.6 * n, test_cloud()));
            ASSERT_OK(plb_scan_set(scans[n], plb_cloud_points(test_cloud())));
        }
        plb_pose truth = between(&poses[0], &poses[1]);
        for (int method = 0; method < 3; method++) {
            plb_pose guess = truth;
            guess.m[3] += random_between(&random, -1, 1) * (method < 2 ? 20 : 5);
            plb_pose_answer answer = {.size = sizeof answer};
            if (method < 2) {
                ASSERT_OK(plb_registrar_set_target(registrars[method], scans[0], NULL));
                answer = align_scan(registrars[method], &guess);
            } else {
                ASSERT_OK(plb_fuser_align(fuser, scans[0], scans[1], &guess, &answer, NULL));
            }
            misled += answer.raw.is_accepted && fabs(answer.raw.pose.m[3] - truth.m[3]) > 2;
            if (method)
                ck_assert_double_eq(answer.stage_ms[PLB_STAGE_HOUGH], 0);
            if (answer.status == PLB_POSE_OK)
                ASSERT_NEAR_POSE(&answer.pose, &truth, 0.5, 2);
        }
    }
    ck_assert_int_gt(misled, 5);
    plb_city_destroy(city);
    plb_fuser_destroy(fuser);
    plb_scan_destroy(scans[0]);
    plb_registrar_destroy(registrars[0]);
    plb_registrar_destroy(registrars[1]);
}

TEST(a_sensor_on_its_side_registers_with_no_guess_given_its_attitude) {
    plb_registrar *registrar = registrar_by(PLB_COARSE_HOUGH);
    plb_pose mount = plb_pose_from_angles((double[]){0, 0, 0, 90, 20, 0});
    plb_pose poses[2];
    for (int n = 0; n < 2; n++) {
        ASSERT_OK(plb_city_pose(town_of(PLB_SCENE_STREETS)->city, 1 + 0.6 * n, &poses[n]));
        town_sweep(town_of(PLB_SCENE_STREETS), PLB_LIDAR_VLP16, 1 + 0.6 * n);
        plb_pose rotated = pose_yawed(&mount, n * 140 * DEGREE);
        motion into = pose_as_motion(&rotated);
        vec3 *points = points_of(test_cloud());
        plb_points view = view_of(points, plb_cloud_points(test_cloud())->count);
        for (size_t i = 0; i < view.count; i++)
            points[i] = motion_undo(&into, points[i]);
        poses[n] = plb_pose_compose(&poses[n], &rotated);
        ASSERT_OK(plb_scan_set(test_scan(), &view));
        if (!n)
            ASSERT_OK(plb_registrar_set_target(registrar, test_scan(), &mount));
    }
    plb_pose_answer answer = align_scan(registrar, NULL);
    plb_pose truth = between(&poses[0], &poses[1]);
    ASSERT_POSE_STATUS(answer, "ok");
    ASSERT_NEAR_POSE(&answer.pose, &truth, 0.15, 0.6);
    plb_registrar_destroy(registrar);
}

LONG_RECORDED_TEST(the_real_pairs_register_with_no_guess_and_not_with_each_other) {
    const char *const files[] = {"small_gicp/%s.ply", "budapest/%s.pcd"};
    plb_registrar *registrar = registrar_by(PLB_COARSE_HOUGH);
    for (int trial = 0; trial < 3; trial++) {
        for (int side = 0; side < 2; side++) {
            const char *name = test_format(files[trial < 2 ? trial : side], side ? "source" : "target");
            ASSERT_OK(plb_cloud_read(test_cloud(), recorded_path(test_format("pairs/%s", name))));
            ASSERT_OK(plb_scan_set(test_scan(), plb_cloud_points(test_cloud())));
            if (!side)
                ASSERT_OK(plb_registrar_set_target(registrar, test_scan(), NULL));
        }
        plb_pose_answer answer = align_scan(registrar, NULL);
        ASSERT_POSE_STATUS(answer, trial < 2 ? "ok" : "lost");
        plb_pose_file *file;
        plb_fix truth = {.size = sizeof truth};
        ASSERT_OK(plb_pose_file_read(
            test_context(),
            recorded_path(test_format("pairs/%s/T_target_source.txt", trial ? "budapest" : "small_gicp")),
            &file));
        ASSERT_OK(plb_pose_file_get(file, 0, &truth));
        plb_pose_file_destroy(file);
        if (trial < 2)
            ASSERT_NEAR_POSE(&answer.pose, &truth.pose, trial ? 0.15 : 0.05, 0.6);
    }
    plb_registrar_destroy(registrar);
}

static void write_view(plb_city *city, const plb_pose *pose, const char *name) {
    ASSERT_OK(plb_city_sweep(city,
                             &(plb_sweep_options){sizeof(plb_sweep_options), PLB_LIDAR_LAYERS, .noise = 0.1,
                                                  .at_survey = 1, .pose = pose},
                             0, test_cloud()));
    ASSERT_OK(plb_cloud_write(test_cloud(), scratch_path(name)));
}

static const char *write_pose(const char *name, const plb_pose *pose) {
    const char *text = "";
    for (int k = 0; k < 12; k++)
        text = test_format("%s %.9f", text, pose->m[k]);
    write_text(name, text);
    return name;
}

static const cJSON *fuse_with(const char *sigma, const char *method, const char *words) {
    command_result result = PLUMBLINE("fuse", "ours.pcd", "theirs.pcd", "--guess", "guess.txt", "--sigma",
                                      sigma, "--method", method, "-o", "both.ply", "--json");
    ASSERT_EXIT(result, 0, words);
    return json_line(result.out, 0);
}

TEST(fusion_at_a_crossing_marks_each_point_and_refuses_what_it_cannot_vouch_for) {
    plb_city *city = town_of(PLB_SCENE_STREETS)->city;
    plb_pose middle;
    ASSERT_OK(plb_city_crossing(city, 0, &middle));
    plb_pose ours = plb_pose_from_angles((double[]){-16, -1.75, 1.8, 0, 0, 0});
    plb_pose theirs = plb_pose_from_angles((double[]){1.75, -18, 1.8, 0, 0, 90});
    plb_pose truth = between(&ours, &theirs);
    ours = plb_pose_compose(&middle, &ours);
    theirs = plb_pose_compose(&middle, &theirs);
    write_view(city, &ours, "ours.pcd");
    size_t our_count = plb_cloud_points(test_cloud())->count;
    write_view(city, &theirs, "theirs.pcd");
    vec3 their_last = points_of(test_cloud())[plb_cloud_points(test_cloud())->count - 1];
    plb_pose error = plb_pose_from_angles((double[]){3, -2, 2.5, 5, -4, 6});
    plb_pose guess = plb_pose_compose(&truth, &error);
    write_pose("guess.txt", &guess);

    ck_assert_str_eq(
        json_text(fuse_with("2.4,2.4,2.4,0.1,0.1,4", "default", "standard deviations from the guess"),
                  "status"),
        "lost");
    ck_assert(!path_exists(scratch_path("both.ply")));
    ck_assert_str_eq(json_text(fuse_with("2.4,4", "default", ""), "status"), "ok");
    ASSERT_OK(plb_cloud_read(test_cloud(), scratch_path("both.ply")));
    const uint32_t *sensors = plb_cloud_sensors(test_cloud());
    size_t count = plb_cloud_points(test_cloud())->count;
    ck_assert(sensors && sensors[our_count - 1] == 0 && sensors[our_count] == 1);
    motion placed = pose_as_motion(&truth);
    ck_assert_float_lt(
        vec3_length(vec3_sub(points_of(test_cloud())[count - 1], motion_apply(&placed, their_last))), 0.2F);
    write_pose("guess.txt", &truth);
    const cJSON *printed = fuse_with("0.3,1", "paper", "");
    ck_assert_str_eq(json_text(printed, "status"), "ok");
    ck_assert(cJSON_Compare(cJSON_GetObjectItem(printed, "pose"),
                            cJSON_GetObjectItem(cJSON_GetObjectItem(printed, "raw"), "pose"), true));

    /* Two views of one bare wall. */
    ASSERT_OK(plb_city_pose(town_of(PLB_SCENE_TUNNEL)->city, 13, &ours));
    error = plb_pose_from_angles((double[]){2, 0, 0, 0, 0, 10});
    theirs = plb_pose_compose(&ours, &error);
    write_view(town_of(PLB_SCENE_TUNNEL)->city, &ours, "ours.pcd");
    write_view(town_of(PLB_SCENE_TUNNEL)->city, &theirs, "theirs.pcd");
    write_pose("guess.txt", &error);
    ck_assert_str_ne(json_text(fuse_with("0.6,2", "default", "refused, and no cloud is written"), "status"),
                     "ok");
    ASSERT_EXIT(PLUMBLINE("fuse", "ours.pcd", "theirs.pcd", "--guess", "guess.txt", "--sigma", "1,2,3"), 2,
                "--sigma takes");
    ASSERT_EXIT(PLUMBLINE("register", "ours.pcd", "nothing.pcd"), 1, "nothing.pcd");
    write_text("far.xyz", "500000 4000000 1\n");
    ASSERT_EXIT(PLUMBLINE("register", "far.xyz", "ours.pcd"), 1, "far.xyz: lies 4031129 m from its origin");
}

LONG_TEST(noisy_sensors_at_a_crossing_are_seldom_refused) {
    plb_fuser *fuser;
    plb_scan *scans[2] = {test_scan()};
    ASSERT_OK(plb_scan_create(test_context(), NULL, &scans[1]));
    ASSERT_OK(plb_fuser_create(test_context(), NULL, &fuser));
    int refused = 0;
    for (uint64_t seed = 1; seed <= 16; seed++) {
        plb_city *city;
        plb_pose middle;
        plb_pose poses[2];
        ASSERT_OK(plb_city_create(
            test_context(), &(plb_city_options){sizeof(plb_city_options), seed, .seconds = 1, .traffic = 1},
            &city));
        ASSERT_OK(plb_city_crossing(city, 0, &middle));
        for (int n = 0; n < 2; n++) {
            plb_pose in_lane = plb_pose_from_angles(n ? (double[]){1.75, -15, 1.8, 0, 0, 90}
                                                      : (double[]){-15, -1.75, 1.8, 0, 0, 0});
            poses[n] = plb_pose_compose(&middle, &in_lane);
            plb_sweep_options sweep = {sizeof sweep, PLB_LIDAR_LAYERS, .noise = 0.1, .at_survey = 1,
                                       .pose = &poses[n]};
            ASSERT_OK(plb_city_sweep(city, &sweep, 1e-3 * n, test_cloud()));
            ASSERT_OK(plb_scan_set(scans[n], plb_cloud_points(test_cloud())));
        }
        plb_pose back = plb_pose_inverse(&poses[0]);
        plb_pose truth = plb_pose_compose(&back, &poses[1]);
        plb_pose error = plb_pose_from_angles((double[]){0.4, -0.3, 0.2, 0, 0, 1});
        plb_pose guess = plb_pose_compose(&truth, &error);
        plb_pose_answer answer = {.size = sizeof answer};
        ASSERT_OK(plb_fuser_align(fuser, scans[0], scans[1], &guess, &answer, NULL));
        refused += answer.status != PLB_POSE_OK;
        if (answer.status == PLB_POSE_OK)
            ASSERT_NEAR_POSE(&answer.pose, &truth, 0.5, 1);
        plb_city_destroy(city);
    }
    ck_assert_int_le(refused, 2);
    plb_fuser_destroy(fuser);
    plb_scan_destroy(scans[1]);
}
