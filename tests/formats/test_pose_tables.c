/* Tables of poses in the ways that programs write them, against the poses that were written. */
#include "host/formats/positions/pose_file.h"
#include "tests/support/towns.h"

static plb_pose_file *table_of(const char *text, const char *columns) {
    plb_pose_file *file;
    ASSERT_OK(plb_pose_file_open(test_context(), write_text("poses.csv", text),
                                 &(plb_pose_file_options){sizeof(plb_pose_file_options), .columns = columns},
                                 &file));
    return file;
}

TEST(a_pose_is_the_same_under_every_header) {
    const char *const tables[] = {
        "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z "
        "[]\n5000000000,1,2,3,0.6964,-0.1228,0.1228,0.6964\n",
        "# stamp a b c rw rx ry rz\n5 1 2 3 0.6964 -0.1228 0.1228 0.6964\n",
        "time,x,y,z,x,y,z,w\n5,1,2,3,-0.1228,0.1228,0.6964,0.6964\n",
        "%time,field.header.stamp,field.pose.position.x,field.pose.position.y,field.pose.position.z,field."
        "pose.orientation.x,"
        "field.pose.orientation.y,field.pose.orientation.z,field.pose.orientation.w\n9,5,1,2,3,-0.1228,0."
        "1228,0.6964,0.6964\n",
        "time_ms,x_mm,y_mm,z_mm,roll_deg,pitch_deg,yaw_deg\n5000,1000,2000,3000,0,20,90\n",
        "t;x;y;z;pitch;yaw\ns;m;m;m;rad;rad\n5;1;2;3;0,34907;1,5708\n",
        "t,east,north,alt,heading (\xC2\xB0),pitch (\xC2\xB0),note\n5,1,2,3,0,-20,\"up;\nthen\tdown\"\n"};
    const plb_pose truth = plb_pose_from_angles((double[]){1, 2, 3, 0, 20, 90});
    for (size_t n = 0; n <= COUNT_OF(tables); n++) {
        plb_pose_file *file = n < COUNT_OF(tables) ? table_of(tables[n], NULL)
                                                   : table_of("90 20 3 2 1 5\n", "yaw_deg,pitch_deg,z,y,x,t");
        ck_assert_msg(file->fixes.count == 1 && file->fixes.items->time == 5 && !plb_pose_file_warning(file),
                      "table %zu", n);
        ASSERT_NEAR_POSE(&file->fixes.items->fix.pose, &truth, 1e-6, 0.02);
        plb_pose_file_destroy(file);
    }
}

/* Round most of a circle, from any heading. */
TEST(a_yaw_or_a_quaternion_with_no_stated_convention_is_told_by_the_course) {
    enum {
        ROWS = 60,
        W_FIRST = 16
    };
    random_stream random = {41};
    for (int kind = 0; kind <= W_FIRST + 1; kind++) {
        char *text = TEST_ARRAY(char, 128 * ROWS);
        char *next = stpcpy(text, kind >= W_FIRST ? "" : kind & 8 ? "t,x,y,z,heading\n" : "t,x,y,z,yaw\n");
        double start = random_between(&random, -PI, PI);
        for (int row = 0; row < ROWS; row++) {
            double yaw = start + 0.08 * row;
            double value = remainder((kind & 1 ? -1 : 1) * (yaw - (kind & 2 ? PI / 2 : 0)), 2 * PI) /
                           (kind & 4 ? 1 : DEGREE);
            next += snprintf(next, 64, "%d,%.3f,%.3f,0,", row, 20 * sin(yaw), -20 * cos(yaw));
            next += kind < W_FIRST    ? snprintf(next, 64, "%.5f\n", value)
                    : kind == W_FIRST ? snprintf(next, 64, "%.6f,0,0,%.6f\n", cos(yaw / 2), sin(yaw / 2))
                                      : snprintf(next, 64, "0,0,%.6f,%.6f\n", sin(yaw / 2), cos(yaw / 2));
        }
        plb_pose_file *file = table_of(text, NULL);
        const plb_fix *fix = &file->fixes.items[7].fix;
        const plb_pose truth = plb_pose_from_angles(
            (double[]){fix->pose.m[3], fix->pose.m[7], 0, 0, 0, (start + 0.56) / DEGREE});
        ASSERT_NEAR_POSE(&fix->pose, &truth, 1e-6, 0.01);
        bool is_usual = kind == 8 + 2 + 1 || kind == W_FIRST + 1;
        ck_assert_msg(!plb_pose_file_warning(file) == is_usual, "kind %d", kind);
        plb_pose_file_destroy(file);
    }
}

TEST(a_heading_that_nothing_explains_is_left_out_and_said_to_be) {
    plb_pose_file *file = table_of("t,x,y,z,heading\n0,0,0,0,1.37\n1,0,0,0,1.38\n", NULL);
    ck_assert(file->fixes.items->fix.has_position && !file->fixes.items->fix.has_heading);
    ASSERT_CONTAINS(plb_pose_file_warning(file), "--pose-columns");
    plb_pose_file_destroy(file);
}

RECORDED_TEST(real_tables_and_bags_of_poses_have_the_values_that_others_read) {
    plb_pose_file *file;
    ASSERT_OK(plb_pose_file_read(test_context(), recorded_path("more_formats/poses/boreas_lidar_poses.csv"),
                                 &file));
    const double *m = file->fixes.items->fix.pose.m;
    ck_assert_double_eq_tol(atan2(m[4], m[0]) / DEGREE, -78.6, 0.1);
    ASSERT_CONTAINS(plb_pose_file_warning(file), "radians clockwise from east");
    plb_pose_file_destroy(file);
    ASSERT_OK(
        plb_pose_file_read(test_context(), recorded_path("more_formats/poses/euroc_V1_01_easy.csv"), &file));
    plb_pose truth = plb_pose_from_quaternion((double[]){0.878895, 2.1834, 0.948427},
                                              (double[]){-0.824237, -0.106942, -0.551702, 0.069433});
    ASSERT_NEAR_POSE(&file->fixes.items->fix.pose, &truth, 1e-6, 1e-3);
    plb_pose_file_destroy(file);
    const char *bag = recorded_path("more_formats/poses/navsatfix_odometry.bag");
    ASSERT_FAILS(plb_pose_file_read(test_context(), bag, &file), PLB_ERROR_FORMAT,
                 "/gps/fix, /novatel/oem7/odom");
    ASSERT_OK(plb_pose_file_open(test_context(), bag,
                                 &(plb_pose_file_options){sizeof(plb_pose_file_options), .prefers_fixes = 1},
                                 &file));
    ck_assert(file->is_geographic && file->fixes.count == 12);
    ck_assert_double_eq_tol(file->fixes.items->fix.pose.m[7], 51.1504, 1e-3);
    plb_pose_file_destroy(file);
    ASSERT_OK(plb_pose_file_read(test_context(), recorded_path("traps/fixes_rostopic.csv"), &file));
    m = file->fixes.items[2].fix.pose.m;
    ck_assert(file->fixes.count == 3 && m[3] == 19.05 && m[7] == 47.5 && m[11] == 110);
    plb_pose_file_destroy(file);
}
