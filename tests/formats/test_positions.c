#include "host/formats/positions/pose_file.h"
#include "tests/support/towns.h"

/* Two scans, half a second apart, from 2024-05-31 14:30:00 UTC. */
static plb_drive *two_scans(const char *folder) {
    scratch_folder(folder);
    write_text(test_format("%s/0.bin", folder), "");
    write_text(test_format("%s/1.bin", folder), "");
    write_text(test_format("%s/times.txt", folder), "1717165800\n2024-05-31T16:30:00.5+02:00\n");
    plb_drive *drive;
    ASSERT_OK(plb_drive_open(test_context(), scratch_path(folder), NULL, &drive));
    ck_assert_double_eq(plb_drive_stamp(drive, 1), 1717165800.5);
    return drive;
}

static plb_fix matched(const char *path, plb_drive *drive, plb_match_options options, size_t index) {
    plb_pose_file *file;
    plb_fix fix = {.size = sizeof fix};
    options.size = sizeof options;
    ASSERT_OK(plb_pose_file_read(test_context(), path, &file));
    ASSERT_OK(plb_pose_file_match(file, drive, &options));
    ASSERT_OK(plb_pose_file_get(file, index, &fix));
    plb_pose_file_destroy(file);
    return fix;
}

static const char *sentence(const char *body) {
    int checksum = 0;
    for (const char *c = body; *c; c++)
        checksum ^= *c;
    return test_format("$%s*%02X\r\n", body, checksum);
}

/* 47.5 N 19.05 E is 353141.25 E 5262572.60 N in UTM zone 34, where grid north lies 1.438 degrees west of
 * true north: (21 - 19.05) sin(47.5). So due east is 1.438 degrees clockwise of the grid's x. */
static void assert_in_budapest_going_east(const plb_fix *fix, double yaw_tolerance) {
    ck_assert(fix->has_position && fix->has_heading);
    ck_assert_double_eq_tol(fix->pose.m[3], 353141.25, 0.05);
    ck_assert_double_eq_tol(fix->pose.m[7], 5262572.60, 0.05);
    ck_assert_double_eq_tol(atan2(fix->pose.m[4], fix->pose.m[0]) / DEGREE, -1.438, yaw_tolerance);
}

TEST(nmea_and_csv_positions_are_projected_and_turned_to_grid_north) {
    plb_drive *drive = two_scans("dated");
    const char *gga = sentence("GNGGA,143000.00,4730.0000,N,01903.0000,E,1,08,1.0,112.5,M,40,M,,");
    const char *const files[] = {
        test_format("\xB5\x62junk$GPGGA,143000.00,0000.0,N,00000.0,E,1,08,1,1,M,,M,,*00\r\n%s%s%s", gga,
                    sentence("GPRMC,143000.00,A,4730.0000,N,01903.0000,E,20.0,90.0,310524,,"),
                    sentence("GPRMC,143001.00,V,,,,,,,310524,,")),
        test_format("%s%s", gga, sentence("GPGGA,143001,4730.0000,N,01903.0200,E,1,08,1.0,112.5,M,40,M,,")),
        "Time;Latitude;Longitude;Altitude (m);Heading\n2024-05-31 14:30:00;47,5;19,05;112,5;90\n",
        "lon,lat,alt,timestamp\n19.05,47.5,112.5,1717165800000\n19.0504,47.5,112.5,1717165801000\n19.0508,47."
        "5,112.5,1717165802000\n"};
    for (size_t n = 0; n < COUNT_OF(files); n++) {
        plb_fix fix = matched(write_text("fixes.log", files[n]), drive,
                              (plb_match_options){.crs = n % 2 ? "EPSG:32634" : NULL}, 0);
        assert_in_budapest_going_east(&fix, 0.005);
        ck_assert_double_eq_tol(fix.pose.m[11], 112.5, 1e-9);
    }
    plb_pose_file *file;
    ASSERT_OK(plb_pose_file_read(test_context(), scratch_path("fixes.log"), &file));
    ASSERT_FAILS(
        plb_pose_file_match(file, drive,
                            &(plb_match_options){sizeof(plb_match_options), town_of(PLB_SCENE_STREETS)->map}),
        PLB_ERROR_FORMAT, "--crs");
    plb_pose_file_destroy(file);
    plb_drive_close(drive);
}

TEST(no_wrong_date_or_time_moves_another_fix_and_rmc_gets_the_height_around_it) {
    for (int wrong = 0; wrong < 12; wrong++) {
        const char *text = "";
        for (int n = 0; n < 6; n++) {
            text =
                test_format("%s%s", text,
                            sentence(test_format("GPRMC,%d300%d.00,A,4730.0000,N,01903.0000,E,10,90,%d0524,,",
                                                 wrong == 6 + n && n % 5 ? 19 : 14, n,
                                                 wrong == n ? 10 + 20 * (n % 2) : 31)));
            if (n % 4 == 0)
                text = test_format(
                    "%s%s", text,
                    sentence(test_format("GPGGA,14300%d.00,4730.0000,N,01903.0000,E,1,08,1.0,%d,M,40,M,,", n,
                                         110 + n)));
        }
        plb_pose_file *file;
        ASSERT_OK(plb_pose_file_read(test_context(), write_text("wrong.nmea", text), &file));
        ck_assert_uint_ge(file->fixes.count, wrong < 6 ? 6 : 5);
        for (const timed_fix *entry = file->fixes.items; entry < file->fixes.items + file->fixes.count;
             entry++) {
            double second = entry->time - 1717165800;
            ck_assert_msg(second >= 0 && second <= 5, "case %d is %.0f s off", wrong, second);
            ck_assert_double_eq_tol(entry->fix.pose.m[11], 110 + fmin(second, 4), 1e-6);
        }
        plb_pose_file_destroy(file);
    }
}

TEST(kitti_raw_has_its_own_times_positions_and_mount) {
    scratch_folder("day/drive/velodyne_points/data");
    scratch_folder("day/drive/oxts/data");
    write_text("day/calib_imu_to_velo.txt",
               "calib_time: 25-May-2012 16:47:16\nR: 1 0 0 0 1 0 0 0 1\nT: 0 0 -0.8\n");
    write_text("day/drive/velodyne_points/data/0000000000.txt", "5 1 -1 0.25\n");
    write_text("day/drive/velodyne_points/timestamps.txt", "2011-09-26 13:02:25.964389445\n");
    write_text("day/drive/oxts/timestamps.txt", "2011-09-26 13:02:25.974389445\n");
    write_text("day/drive/oxts/data/0000000000.txt", "47.5 19.05 112.5 0 0 0 1 2 3 4\n");
    plb_drive *drive;
    ASSERT_OK(plb_drive_open(test_context(), scratch_path("day/drive"), NULL, &drive));
    ck_assert_double_eq_tol(plb_drive_stamp(drive, 0), 1317042145.964389, 1e-5);
    plb_fix fix = matched(scratch_path("day/drive/oxts"), drive, (plb_match_options){0}, 0);
    assert_in_budapest_going_east(&fix, 0.005);
    ck_assert_double_eq_tol(fix.pose.m[11], 113.3, 1e-9);
    plb_drive_close(drive);
}

TEST(kitti_camera_poses_become_the_lidars_and_a_mount_moves_the_vehicles) {
    plb_drive *drive = two_scans("odometry");
    write_text("odometry/calib.txt", "P0: 1 0 0 0 0 1 0 0 0 0 1 0\nTr: 0 -1 0 0 0 0 -1 -0.08 1 0 0 -0.27\n");
    const char *camera = write_text("00.txt", "1 0 0 0 0 1 0 0 0 0 1 0\n1 0 0 0.5 0 1 0 0 0 0 1 4\n");
    const char *lidar = write_text("own.txt", "1 0 0 0 0 1 0 0 0 0 1 0\n1 0 0 4 0 1 0 -0.5 0 0 1 0\n");
    plb_pose expected = {{1, 0, 0, 4, 0, 1, 0, -0.5, 0, 0, 1, 0}};
    for (int n = 0; n < 2; n++) {
        plb_fix fix = matched(n ? lidar : camera, drive, (plb_match_options){0}, 1);
        ASSERT_NEAR_POSE(&fix.pose, &expected, 1e-9, 1e-6);
    }
    plb_pose mount = plb_pose_from_angles((double[]){1, 0, 2, 180, 0, 90});
    plb_fix fix = matched(lidar, drive, (plb_match_options){.mount = &mount}, 1);
    expected = (plb_pose){{0, 1, 0, 5, 1, 0, 0, -0.5, 0, 0, -1, 2}};
    ASSERT_NEAR_POSE(&fix.pose, &expected, 1e-9, 1e-5);
    plb_drive_close(drive);
}
