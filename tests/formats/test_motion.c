/* Tables of IMU readings, and the log that holds them. */
#include "host/formats/motion/readings.h"
#include "tests/support/support.h"

static plb_status read_table(const char *text, plb_imu_sample *last, size_t *count) {
    plb_motion_log *log;
    ASSERT_OK(plb_motion_log_create(test_context(), &log));
    plb_status status = plb_motion_log_read_imu(log, NULL, write_text("imu.csv", text), NULL);
    const plb_imu_sample *samples = plb_motion_log_imu(log, count);
    if (*count)
        *last = samples[*count - 1];
    plb_motion_log_destroy(log);
    return status;
}

static void assert_table_ends_with(const char *text, const double expected[7]) {
    plb_imu_sample last = {0};
    size_t count;
    ASSERT_OK(read_table(text, &last, &count));
    ck_assert_uint_eq(count, 2);
    ck_assert_double_eq_tol(last.time, expected[0], 1e-6);
    for (int axis = 0; axis < 3; axis++) {
        ck_assert_double_eq_tol(last.angular[axis], expected[1 + axis], 1e-9);
        ck_assert_double_eq_tol(last.acceleration[axis], expected[4 + axis], 1e-9);
    }
}

TEST(imu_columns_are_found_by_name_in_any_order_and_unit) {
    static const char *const names[2][7] = {{"t", "wx", "wy", "wz", "ax", "ay", "az"},
                                            {"time [ms]", "gyro_x (deg/s)", "gyro_y (deg/s)",
                                             "gyro_z (deg/s)", "acc_x [g]", "acc_y [g]", "acc_z [g]"}};
    const double units[7] = {
        1e-3, DEGREE, DEGREE, DEGREE, STANDARD_GRAVITY, STANDARD_GRAVITY, STANDARD_GRAVITY};
    random_stream random = {19};
    for (int trial = 0; trial < 60; trial++) {
        int first = random_below(&random, 7);
        int stride = 1 + random_below(&random, 6);
        char separator = ",;\t"[trial % 3];
        const char *lines[3] = {"temperature", "20", "21"};
        double expected[7];
        for (int place = 0; place < 7; place++) {
            int column = (first + place * stride) % 7;
            bool has_unit = random_chance(&random, 0.5);
            expected[column] = random_between(&random, column ? -20 : 1, 20);
            lines[0] = test_format("%s%c%s", lines[0], separator, names[has_unit][column]);
            lines[1] = test_format("%s%c0", lines[1], separator);
            lines[2] = test_format("%s%c%.17g", lines[2], separator,
                                   expected[column] / (has_unit ? units[column] : 1));
        }
        assert_table_ends_with(test_format("%s\r\n%s\r\n%s", lines[0], lines[1], lines[2]), expected);
    }
}

TEST(bare_rows_and_eurocs_table_are_read) {
    assert_table_ends_with("0 0 0 0 0 0 9\n0.5 1 2 3 4 5 6\n", (double[]){0.5, 1, 2, 3, 4, 5, 6});
    assert_table_ends_with("#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
                           "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n"
                           "1403636579758555392,0,0,0,0,0,9\n1403636579763555584,1,2,3,4,5,6\n",
                           (double[]){1403636579.763556, 1, 2, 3, 4, 5, 6});
}

TEST(a_bad_imu_table_is_refused_by_its_cause) {
    static const char *const cases[][2] = {
        {"", "imu.csv: "},
        {"t,wx,wy,wz,ax,ay,az\n", "imu.csv: has no IMU readings"},
        {"t,wx,wy,wz,ax,ay\n0,0,0,0,0,0\n", "imu.csv: has no column 'az'"},
        {"t,wx [rpm],wy,wz,ax,ay,az\n", "the unit 'rpm' of the column 'wx' is not known"},
        {"0,0,0,0,0,0,9\n1,0,0,0,0,9\n", "imu.csv: line 2 has 6 values"},
        {"0,0,0,0,0,0,9\n1,0,nan,0,0,0,9\n", "imu.csv: line 2: 'nan' is not a finite number"},
        {"2,0,0,0,0,0,9\n1,0,0,0,0,0,9\n", "imu.csv: line 2: the time goes back"}};
    for (size_t n = 0; n < COUNT_OF(cases); n++) {
        size_t count;
        ASSERT_FAILS(read_table(cases[n][0], &(plb_imu_sample){0}, &count), PLB_ERROR_FORMAT, cases[n][1]);
        ck_assert_uint_eq(count, 0);
    }
}

TEST(a_log_takes_all_samples_or_none_and_forgets_old_ones) {
    plb_motion_log *log;
    size_t count;
    ASSERT_OK(plb_motion_log_create(test_context(), &log));
    ASSERT_OK(plb_motion_log_add_imu(log, (plb_imu_sample[]){{1}, {2}, {2}, {3}}, 4));
    ck_assert(plb_motion_log_add_imu(log, (plb_imu_sample[]){{4}, {3.5}}, 2) == PLB_ERROR_ARGUMENT);
    ck_assert(plb_motion_log_add_imu(log, (plb_imu_sample[]){{4}, {5, {NAN}}}, 2) == PLB_ERROR_ARGUMENT);
    ck_assert(plb_motion_log_add_wheels(log, &(plb_wheel_sample){1}, 1) == PLB_ERROR_ARGUMENT);
    plb_motion_log_imu(log, &count);
    ck_assert_uint_eq(count, 3);
    plb_motion_log_forget(log, 2.5);
    const plb_imu_sample *kept = plb_motion_log_imu(log, &count);
    ck_assert(count < 3 && kept[count - 1].time == 3);
    plb_motion_log_destroy(log);
}
