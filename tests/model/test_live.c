/* A live source that is fed packets must give what a capture of them gives, whatever happens on the way. */
#include <malloc.h>

#include "host/formats/captures/datagrams.h"
#include "host/formats/text/bytes.h"
#include "tests/support/command.h"
#include "tests/support/towns.h"

enum {
    MOST_PACKETS = 4000,
    PER_FRAME = 75, /* of a VLP-16 */
    FRAMES = 14,
    STAMP = 1200
};

typedef struct {
    plb_packet packets[MOST_PACKETS];
    size_t count;
} packet_list;

typedef struct {
    plb_live *live;
    size_t count, points[64];
    plb_frame frames[64];
    plb_live_counts counts;
    const char *warning;
} live_run;

static packet_list *packets_of(const char *path) {
    scan_recording *recording = TEST_ARRAY(scan_recording, 1);
    packet_list *list = TEST_ARRAY(packet_list, 1);
    datagram_file *file;
    ASSERT_OK(path_format(test_context(), &recording->path, "%s", path));
    ASSERT_OK(pcap_file_open(recording, NULL, &file));
    for (datagram own; list->count < MOST_PACKETS && file->next(file, &own);)
        list->packets[list->count++] =
            (plb_packet){sizeof(plb_packet), memcpy(test_memory(own.count), own.bytes, own.count),
                         own.count,          own.address,
                         own.port,           own.time};
    file->close(file);
    return list;
}

static const char *street_capture(void) {
    return test_format("%s/drive.pcap", captured_street("vlp-16", "14", "60"));
}

static live_run *begin_run(plb_live_options options) {
    live_run *run = TEST_ARRAY(live_run, 1);
    options.size = sizeof options;
    run->warning = "";
    ASSERT_OK(plb_live_open(test_context(), &options, &run->live));
    return run;
}

static bool take_frame(live_run *run) {
    plb_frame frame = {.size = sizeof frame};
    int has_frame;
    ASSERT_OK(plb_live_next(run->live, 0, test_cloud(), &frame, &has_frame));
    if (plb_live_warning(run->live))
        run->warning = test_format("%s", plb_live_warning(run->live));
    if (has_frame) {
        run->points[run->count % 64] = plb_cloud_points(test_cloud())->count;
        run->frames[run->count++ % 64] = frame;
    }
    return has_frame;
}

static void feed(live_run *run, const plb_packet *packet) {
    ASSERT_OK(plb_live_feed(run->live, packet));
    while (take_frame(run))
        ;
}

static live_run *end_run(live_run *run) {
    ASSERT_OK(plb_live_end(run->live));
    while (take_frame(run))
        ;
    run->counts.size = sizeof run->counts;
    plb_live_count(run->live, &run->counts);
    plb_live_close(run->live);
    return run;
}

static void assert_frames_of_capture(const live_run *run, const char *path, const plb_drive_options *reading,
                                     double time_tolerance) {
    plb_drive *drive;
    ASSERT_OK(plb_drive_open(test_context(), path, reading, &drive));
    ck_assert_uint_eq(run->count, plb_drive_length(drive));
    for (size_t n = 0; n < run->count; n++) {
        ASSERT_OK(plb_drive_next(drive, test_cloud(), NULL));
        ck_assert_uint_eq(run->frames[n].index, n);
        ck_assert_uint_eq(run->points[n], plb_cloud_points(test_cloud())->count);
        ck_assert_double_eq_tol(run->frames[n].time, plb_drive_stamp(drive, n), time_tolerance);
    }
    plb_drive_close(drive);
}

static void shift_stamp(plb_packet *packet, int64_t microseconds) {
    const int64_t hour = 3600000000;
    unsigned char *stamp = (unsigned char *)packet->bytes + STAMP;
    put_little_endian(stamp, 4, (uint64_t)(((int64_t)little_endian(stamp, 4) + microseconds + hour) % hour));
}

TEST(fed_packets_give_a_captures_frames_and_so_does_their_record) {
    const char *const sensors[][3] = {{"vlp-16", "14", "60"}, {"hdl-64e", "2", "1"}, {"avia", "1", "1"}};
    for (size_t n = 0; n < COUNT_OF(sensors); n++) {
        const char *folder = captured_street(sensors[n][0], sensors[n][1], sensors[n][2]);
        const char *capture = test_format("%s/drive.pcap", folder);
        plb_drive_options reading = {
            sizeof reading, .calibration = n == 1 ? test_format("%s/calibration.yaml", folder) : NULL};
        const packet_list *list = packets_of(capture);
        live_run *run =
            begin_run((plb_live_options){.reading = &reading, .record = scratch_path("kept.pcap")});
        for (size_t k = 0; k < list->count; k++)
            feed(run, &list->packets[k]);
        ck_assert(path_exists(scratch_path("kept.pcap.part")));
        assert_frames_of_capture(end_run(run), capture, &reading, 1e-6);
        ck_assert(
            !memcmp(&run->counts.dropped_frames, &(plb_live_counts){0}.dropped_frames, 8 * sizeof(size_t)));
        ASSERT_SAME_FILES(test_format("captured-%s/drive.pcap", sensors[n][0]), "kept.pcap");
    }
}

TEST(a_sensor_that_cannot_be_decoded_fails_the_next_wait) {
    const packet_list *list = packets_of(test_format("%s/drive.pcap", captured_street("hdl-64e", "2", "1")));
    live_run *run = begin_run((plb_live_options){0});
    plb_status status = PLB_OK;
    for (size_t k = 0; k < list->count && status == PLB_OK; k++)
        status = plb_live_feed(run->live, &list->packets[k]);
    ck_assert_int_eq(status, PLB_ERROR_FORMAT);
    ASSERT_FAILS(plb_live_next(run->live, 100, test_cloud(), NULL, &(int){0}), PLB_ERROR_FORMAT,
                 "--calibration");
    plb_live_close(run->live);
}

TEST(repeated_and_foreign_packets_are_counted_and_change_no_frame) {
    const packet_list *list = packets_of(street_capture());
    live_run *run = begin_run((plb_live_options){0});
    plb_packet other = list->packets[500];
    other.address++;
    feed(run, &other); /* the first to come is not the sensor */
    for (size_t k = 0; k < list->count; k++) {
        feed(run, &list->packets[k]);
        if (k % 100 != 99)
            continue;
        feed(run, &list->packets[k - k / 11]);
        feed(run, &other);
        feed(run, &(plb_packet){sizeof other, "hello", 5, list->packets[k].address, other.port});
    }
    assert_frames_of_capture(end_run(run), street_capture(), NULL, 1e-6);
    ck_assert_uint_eq(run->counts.repeated_packets, 10);
    ck_assert_uint_eq(run->counts.foreign_packets, 21);
    ASSERT_CONTAINS(run->warning, "192.0.2.201 to port 2368 is used, and the Velodyne from 192.0.2.202");
}

TEST(lost_and_late_packets_cost_only_their_own_points) {
    packet_list *list = packets_of(street_capture());
    live_run *run = begin_run((plb_live_options){0});
    for (size_t k = 0; k < list->count; k++) {
        if (k != 100 && k != 260 && k != 420)
            feed(run, &list->packets[k]);
        if (k == 263 || k == 600) { /* one within its own turn, and one from two turns before */
            list->packets[k == 263 ? 260 : 420].time = list->packets[k].time;
            feed(run, &list->packets[k == 263 ? 260 : 420]);
        }
    }
    ck_assert_uint_eq(end_run(run)->count, FRAMES);
    ck_assert(run->counts.gaps == 3 && run->counts.late_packets == 2 && !run->counts.clock_jumps);
    plb_drive *drive;
    ASSERT_OK(plb_drive_open(test_context(), street_capture(), NULL, &drive));
    for (size_t n = 0; n < FRAMES; n++) {
        ASSERT_OK(plb_drive_next(drive, test_cloud(), NULL));
        size_t missing = plb_cloud_points(test_cloud())->count - run->points[n];
        ck_assert(n == 100 / PER_FRAME || n == 420 / PER_FRAME ? missing > 0 && missing <= 384 : !missing);
        ck_assert_double_eq_tol(run->frames[n].time, plb_drive_stamp(drive, n), 1e-6);
    }
    plb_drive_close(drive);
}

TEST(frames_keep_the_pace_of_arrival_through_jumps_of_the_clock_and_a_restart) {
    packet_list *list = packets_of(street_capture());
    double start = list->packets[0].time + 0.05;
    live_run *run = begin_run((plb_live_options){0});
    for (size_t k = 0; k < list->count; k++) {
        shift_stamp(&list->packets[k], k >= 750 ? -900000000 : k >= 475 ? 500000000 : k >= 250 ? -300000 : 0);
        list->packets[k].time += k >= 750 ? 30 : 0;
        feed(run, &list->packets[k]);
    }
    ck_assert_uint_eq(end_run(run)->count, FRAMES);
    ck_assert(run->counts.clock_jumps == 3 && run->counts.stops == 1 && !run->counts.late_packets);
    for (size_t n = 0; n < FRAMES; n++)
        ck_assert_double_eq_tol(run->frames[n].time, start + 0.1 * (double)n + (n >= 10 ? 30 : 0), 1e-3);
}

TEST(a_caller_that_falls_behind_gets_whole_recent_frames) {
    const packet_list *list = packets_of(street_capture());
    live_run *all = begin_run((plb_live_options){0});
    live_run *slow = begin_run((plb_live_options){0});
    for (size_t k = 0; k < list->count; k++) {
        feed(all, &list->packets[k]);
        ASSERT_OK(plb_live_feed(slow->live, &list->packets[k]));
        if (k % 260 == 259) {
            ck_assert(take_frame(slow));
            ck_assert_uint_ge(slow->frames[slow->count - 1].index + 2, all->count);
        }
    }
    end_run(all);
    ck_assert_uint_ge(end_run(slow)->counts.dropped_frames, 6);
    ck_assert_uint_eq(slow->count + slow->counts.dropped_frames, FRAMES);
    for (size_t n = 0; n < slow->count; n++)
        ck_assert_uint_eq(slow->points[n], all->points[slow->frames[n].index]);
}

TEST(damaged_packets_never_turn_time_back_or_end_the_stream) {
    for (uint64_t seed = 0; seed < 6; seed++) {
        packet_list *list = packets_of(
            seed % 2 ? street_capture() : test_format("%s/drive.pcap", captured_street("avia", "1", "1")));
        random_stream random = random_branch(seed, 0);
        live_run *run = begin_run((plb_live_options){0});
        for (size_t k = 0; k < list->count; k++) {
            plb_packet *packet =
                &list->packets[k < 60 || k % 9 ? k : (size_t)random_below(&random, (int)list->count)];
            for (int n = 0; k >= 60 && k % 4 == 0 && n < 200; n++)
                ((unsigned char *)packet->bytes)[random_below(&random, (int)packet->count)] ^= 0x5A;
            packet->count -= k >= 60 && k % 31 == 0;
            size_t before = run->count;
            double last = before ? run->frames[(before - 1) % 64].time : 0;
            feed(run, packet);
            ck_assert(run->count == before || run->frames[(run->count - 1) % 64].time >= last);
        }
        ck_assert_uint_gt(end_run(run)->count, 0);
    }
}

/* Each frame has only two packets, to be quick. */
LONG_TEST(an_hour_of_frames_and_their_report_take_no_more_memory_than_a_minute) {
    packet_list *list = packets_of(street_capture());
    live_run *run = begin_run((plb_live_options){0});
    plb_output *output;
    ASSERT_OK(plb_output_create(test_context(), scratch_path("hour"), NULL, &output));
    for (size_t k = 0; k < PER_FRAME; k++)
        feed(run, &list->packets[k]);
    size_t early = 0;
    for (size_t n = 0; n < 36000; n++) {
        for (plb_packet *packet = list->packets; packet <= list->packets + 40; packet += 40) {
            shift_stamp(packet, 100000);
            packet->time += 0.1;
            plb_live_feed(run->live, packet);
        }
        plb_frame frame = {.size = sizeof frame};
        plb_pose_answer answer = {sizeof answer, PLB_POSE_OK, .pose = pose_identity()};
        int has_frame;
        if (plb_live_next(run->live, 0, test_cloud(), &frame, &has_frame) != PLB_OK || !has_frame ||
            plb_output_add(output, &(plb_frame_result){sizeof(plb_frame_result), &frame, &answer}) != PLB_OK)
            ck_abort_msg("frame %zu is missing", n);
        early = n == 600 ? mallinfo2().uordblks + mallinfo2().hblkhd : early;
    }
    ck_assert_uint_le(mallinfo2().uordblks + mallinfo2().hblkhd, early + 4096);
    end_run(run);
    ASSERT_OK(plb_output_finish(output));
    plb_output_destroy(output);
    const char *report = read_whole(scratch_path("hour/report.html"), NULL);
    ASSERT_CONTAINS(report, ">36000 ok<");
    ASSERT_CONTAINS(report, "<title>frame 0:");
}

TEST(a_fix_is_carried_on_at_its_velocity_and_then_expires) {
    plb_map *map = map_in_crs("+proj=tmerc +lat_0=0 +lon_0=20 +datum=WGS84 +units=m");
    const double degree = 6378137 * DEGREE; /* along the equator */
    plb_fix_log *log;
    plb_fix fix = {.size = sizeof fix};
    ASSERT_OK(plb_fix_log_create(test_context(), map, &log));
    for (int n = 0; n <= 20; n++)
        ASSERT_OK(plb_fix_log_add(log, 0.1 * n, 0, 20 + 0.2 * n / degree, n < 20 ? NAN : 90));
    ASSERT_OK(plb_fix_log_get(log, 3, &fix));
    ck_assert(fix.has_position && fix.has_heading && fix.lacks_height);
    ck_assert_double_eq_tol(fix.pose.m[3], 6, 1e-3);
    ck_assert_double_eq_tol(fix.pose.m[0], 1, 1e-6);
    ASSERT_OK(plb_fix_log_get(log, 4.5, &fix));
    ck_assert(!fix.has_position);
    ASSERT_FAILS(plb_fix_log_add(log, 5, 91, 20, NAN), PLB_ERROR_ARGUMENT, "outside");
    ASSERT_OK(plb_fix_log_add(log, 0, 0, 20, NAN)); /* a bag starts over */
    ASSERT_OK(plb_fix_log_get(log, 1, &fix));
    ck_assert(fix.has_position && !fix.has_heading && fabs(fix.pose.m[3]) < 1e-6);
    plb_fix_log_destroy(log);
    plb_map_close(map);
}

RECORDED_TEST(real_sensors_give_their_frames_imus_and_positions_live) {
    const char *capture = recorded_path("formats/pcap/velodyne/hdl32e_moving.pcap");
    plb_map *map = map_in_crs("+proj=tmerc +lat_0=37.143015 +lon_0=-121.6630217 +datum=WGS84 +units=m");
    plb_fix_log *fixes;
    ASSERT_OK(plb_fix_log_create(test_context(), map, &fixes));
    const packet_list *list = packets_of(capture);
    live_run *run = begin_run((plb_live_options){.fixes = fixes});
    for (size_t k = 0; k < list->count; k++)
        feed(run, &list->packets[k]);
    assert_frames_of_capture(end_run(run), capture, NULL,
                             INFINITY); /* the file's are in its receiver's UTC */
    plb_fix fix = {.size = sizeof fix};
    ASSERT_OK(plb_fix_log_get(fixes, run->frames[1].time, &fix));
    ck_assert(fix.has_heading && hypot(fix.pose.m[3], fix.pose.m[7]) < 30);
    ck_assert_double_eq_tol(atan2(fix.pose.m[4], fix.pose.m[0]) / DEGREE, 90 - 159.05, 0.8);
    plb_fix_log_destroy(fixes);
    plb_map_close(map);

    capture = recorded_path("formats/pcap/ouster/OS-0-32-U1_v2.2.0_1024x10.pcap");
    plb_drive_options reading = {
        sizeof reading, .calibration = recorded_path("formats/pcap/ouster/OS-0-32-U1_v2.2.0_1024x10.json")};
    plb_motion_log *logs[2];
    ASSERT_OK(plb_motion_log_create(test_context(), &logs[0]));
    ASSERT_OK(plb_motion_log_create(test_context(), &logs[1]));
    ASSERT_OK(plb_motion_log_read_imu(logs[0], NULL, capture, NULL));
    list = packets_of(capture);
    run = begin_run((plb_live_options){.reading = &reading, .motion = logs[1]});
    for (size_t k = 0; k < list->count; k++)
        feed(run, &list->packets[k]);
    assert_frames_of_capture(end_run(run), capture, NULL, 1e-6);
    size_t counts[2];
    const plb_imu_sample *filed = plb_motion_log_imu(logs[0], &counts[0]);
    const plb_imu_sample *live = plb_motion_log_imu(logs[1], &counts[1]);
    ck_assert(counts[0] > 5 && counts[1] == counts[0] && !memcmp(filed, live, counts[0] * sizeof *live));
    plb_motion_log_destroy(logs[0]);
    plb_motion_log_destroy(logs[1]);
}
