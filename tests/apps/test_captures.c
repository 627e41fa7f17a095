/* Captures of the simulated street, whose frames are also there as clouds to compare with. */
#include "host/formats/clouds/cloud.h"
#include "tests/support/command.h"
#include "tests/support/towns.h"

/* The simulator's scans are in firing order too, but with each firing's lasers from the lowest up. */
static void assert_same_returns(const plb_cloud *decoded, const plb_cloud *simulated) {
    size_t count = plb_cloud_points(simulated)->count;
    ck_assert_uint_eq(plb_cloud_points(decoded)->count, count);
    const vec3 *ours = points_of(decoded);
    const vec3 *theirs = points_of(simulated);
    for (size_t i = 0; i < count; i += 97) {
        size_t j = i > 64 ? i - 64 : 0;
        while (j < count && j < i + 64 &&
               vec3_length(vec3_sub(ours[j], theirs[i])) > 0.002F + 1e-4F * vec3_length(theirs[i]))
            j++;
        ck_assert_msg(j < count && j < i + 64, "point %zu has no twin", i);
        ck_assert_uint_eq(plb_cloud_rings(decoded)[j], plb_cloud_rings(simulated)[i]);
        ck_assert_float_eq_tol(plb_cloud_points(decoded)->times[j], plb_cloud_points(simulated)->times[i],
                               3e-4);
    }
}

TEST(packets_decode_to_the_scans_that_were_sent_through_the_hourly_wrap) {
    const char *const sensors[][3] = {{"vlp-16", "14", "60"}, {"hdl-64e", "2", "1"}, {"avia", "1", "1"}};
    plb_cloud *simulated;
    ASSERT_OK(plb_cloud_create(test_context(), &simulated));
    for (size_t n = 0; n < COUNT_OF(sensors); n++) {
        const char *folder = captured_street(sensors[n][0], sensors[n][1], sensors[n][2]);
        plb_drive_options options = {.size = sizeof options};
        plb_drive *drive;
        if (n == 1) {
            ASSERT_FAILS(plb_drive_open(test_context(), test_format("%s/drive.pcap", folder), NULL, &drive),
                         PLB_ERROR_FORMAT, "--calibration");
            options.calibration = test_format("%s/calibration.yaml", folder);
        }
        ASSERT_OK(plb_drive_open(test_context(), test_format("%s/drive.pcap", folder), &options, &drive));
        ck_assert_uint_eq(plb_drive_length(drive), strtoul(sensors[n][1], NULL, 10));
        ck_assert_ptr_null(plb_drive_warning(drive));
        for (size_t index = 0; index < plb_drive_length(drive); index++) {
            plb_frame frame = {.size = sizeof frame};
            ASSERT_OK(plb_drive_next(drive, test_cloud(), &frame));
            ck_assert_double_eq_tol(frame.time, 1700002799 + 0.1 * (double)index, 3e-4);
            ASSERT_OK(plb_cloud_read(simulated, test_format("%s/drive/velodyne/%06zu.pcd", folder, index)));
            if (n < 2)
                assert_same_returns(test_cloud(), simulated);
            else /* the last packet runs into the next frame */
                ck_assert_double_eq_tol(cloud_value(test_cloud(), 5000, ROLE_Y),
                                        cloud_value(simulated, 5000, ROLE_Y), 6e-4);
        }
        plb_drive_close(drive);
    }
    plb_cloud_destroy(simulated);
}

LONG_TEST(run_works_straight_from_a_capture_and_deskewing_sharpens_it) {
    const char *folder = captured_street("vlp-16", "14", "60");
    const char *gps = test_format("%s/gps.txt", folder);
    const char *truth = test_format("%s/truth/poses.txt", folder);
    const char *capture = test_format("%s/drive.pcap", folder);
    ASSERT_EXIT(PLUMBLINE("map", "build", test_format("%s/map.pcd", folder), "-o", "captured.plmap"), 0, "");
    ASSERT_EXIT(PLUMBLINE("convert", capture, "untimed", "--format", "bin"), 0, "");
    ASSERT_EXIT(PLUMBLINE("convert", capture, "untimed"), 1, "already holds");
    const cJSON *last[2];
    for (int timed = 0; timed < 2; timed++) {
        command_result result = PLUMBLINE("run", "captured.plmap", timed ? capture : "untimed", "--gps", gps,
                                          "--truth", truth, "-o", "from-capture", "--json");
        ASSERT_EXIT(result, 0, "");
        last[timed] = json_line(read_whole(scratch_path("from-capture/frames.jsonl"), NULL), 13);
        if (timed)
            ck_assert_msg(json_number(json_line(result.out, 0), "ok") == 14 &&
                              json_number(json_line(result.out, 0), "mean_error_m") < 0.04,
                          "%s", result.out);
    }
    ck_assert_double_gt(json_number(last[1], "fit"), json_number(last[0], "fit") + 0.05);
    ASSERT_EXIT(PLUMBLINE("map", "build", capture, "--poses", truth, "-o", "own-capture.plmap"), 0, "");
    command_result result = PLUMBLINE("run", "own-capture.plmap", capture, "--gps", gps, "--truth", truth,
                                      "-o", "from-capture", "--json");
    ck_assert_msg(json_number(json_line(result.out, 0), "mean_error_m") < 0.04, "%s", result.out);
}

TEST(a_cut_or_leaky_capture_gives_its_frames_and_a_warning) {
    enum {
        HEADER = 24,
        RECORD = 16 + 42 + 1206,
        PER_FRAME = 75
    };
    size_t bytes;
    char *capture = read_whole(test_format("%s/drive.pcap", captured_street("vlp-16", "14", "60")), &bytes);
    command_result result =
        PLUMBLINE("info", write_bytes("cut.pcap", capture, HEADER + 3 * PER_FRAME * RECORD + 500), "--json");
    ASSERT_EXIT(result, 0, "cut.pcap: it ends within a record");
    ck_assert_double_eq(json_number(json_line(result.out, 0), "frames"), 3);
    /* From the middle of frame 1 to a little further round in frame 2, so that the azimuth never falls. */
    size_t gap = HEADER + (PER_FRAME + 30) * RECORD;
    memmove(capture + gap, capture + gap + (PER_FRAME + 2) * RECORD, bytes - gap - (PER_FRAME + 2) * RECORD);
    result =
        PLUMBLINE("info", write_bytes("leaky.pcap", capture, bytes - (PER_FRAME + 2) * RECORD), "--json");
    ASSERT_EXIT(result, 0, "packets are missing in 1 places");
    ck_assert_double_eq(json_number(json_line(result.out, 0), "frames"), 14);
    ASSERT_EXIT(PLUMBLINE("info", write_bytes("bare.pcap", capture, HEADER)), 1,
                "bare.pcap: has no Velodyne, Ouster, Hesai or Livox packets");
}

RECORDED_TEST(a_real_capture_tells_its_model_and_its_own_positions) {
    plb_drive *drive;
    ASSERT_OK(plb_drive_open(
        test_context(), recorded_path("formats/pcap/velodyne/vlp16_wrong_product_id.pcap"), NULL, &drive));
    ck_assert_str_eq(plb_drive_description(drive), "Velodyne VLP-16");
    plb_pose_file *file;
    ASSERT_FAILS(plb_pose_file_from_drive(drive, &file), PLB_ERROR_FORMAT, "no position packets");
    plb_drive_close(drive);
    /* Its sentence: 22:02:43 on 2012-12-11, 37 08.5809 N, 121 39.7813 W, on a course of 158.3
     * degrees, which is 159.8 a second later. */
    ASSERT_OK(plb_drive_open(test_context(), recorded_path("formats/pcap/velodyne/hdl32e_moving.pcap"), NULL,
                             &drive));
    ck_assert_double_eq_tol(plb_drive_stamp(drive, 0), 1355263363 + 1, 1);
    plb_fix fix = {.size = sizeof fix};
    ASSERT_OK(plb_pose_file_from_drive(drive, &file));
    plb_map *map = map_in_crs("+proj=tmerc +lat_0=37.143015 +lon_0=-121.6630217 +datum=WGS84 +units=m");
    ASSERT_OK(plb_pose_file_match(file, drive, &(plb_match_options){sizeof(plb_match_options), map}));
    ASSERT_OK(plb_pose_file_get(file, 0, &fix));
    ck_assert(fix.has_heading && hypot(fix.pose.m[3], fix.pose.m[7]) < 20);
    ck_assert_double_eq_tol(fix.pose.m[11], 57 + 1.5, 0.02);
    ck_assert_double_eq_tol(atan2(fix.pose.m[4], fix.pose.m[0]) / DEGREE, 90 - 159.05, 0.8);
    plb_map_close(map);
    plb_pose_file_destroy(file);
    plb_drive_close(drive);
}
