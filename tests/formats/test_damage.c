/* Whatever is done to a file, it is read or refused by name; the sanitizers see to the rest. */
#include "tests/support/support.h"

enum {
    TRIALS = 40
};

static void read_all_of(const char *path) {
    plb_drive *drive;
    plb_pose_file *poses;
    if (plb_drive_open(test_context(), path, NULL, &drive) == PLB_OK) {
        for (size_t n = 0; n < plb_drive_length(drive); n++) {
            ck_assert(isfinite(plb_drive_stamp(drive, n)) &&
                      (!n || plb_drive_stamp(drive, n) >= plb_drive_stamp(drive, n - 1)));
            if (plb_drive_next(drive, test_cloud(), NULL) != PLB_OK)
                ASSERT_CONTAINS(plb_context_message(test_context()), path);
        }
        plb_drive_close(drive);
    } else {
        ASSERT_CONTAINS(plb_context_message(test_context()), path);
    }
    if (plb_pose_file_read(test_context(), path, &poses) == PLB_OK)
        plb_pose_file_destroy(poses);
    else
        ASSERT_CONTAINS(plb_context_message(test_context()), path);
}

static void damage(const char *name, const void *whole, size_t count, size_t most_bytes) {
    random_stream random = {count};
    count = count < most_bytes ? count : most_bytes;
    unsigned char *bytes = TEST_ARRAY(unsigned char, count);
    for (int trial = 0; trial < TRIALS; trial++) {
        memcpy(bytes, whole, count);
        for (int n = 0; n <= trial % 8; n++) /* headers get more than their share */
            bytes[(size_t)(pow(random_between(&random, 0, 1), 1 + trial % 3) * (double)(count - 1))] =
                (unsigned char)(trial % 2 ? random_bits(&random) : 0xFF);
        read_all_of(write_bytes(name, bytes, trial % 5 ? count : (size_t)random_below(&random, (int)count)));
    }
}

RECORDED_TEST(damaged_recordings_are_read_or_refused_by_name) {
    const char *const files[] = {"traps/ros2_sqlite/ros2_sqlite.db3",
                                 "traps/messages_compressed.mcap",
                                 "traps/livox_custom_msg.mcap",
                                 "traps/chunks_out_of_order.bag",
                                 "traps/mid360.pcap",
                                 "traps/avia_with_extrinsics.lvx",
                                 "traps/las_heights_in_feet_keys.las",
                                 "more_formats/pcap/hesai_xt32_from_nebula.pcap",
                                 "more_formats/ouster/512x10_raw.bag",
                                 "more_formats/poses/navsatfix_odometry.bag"};
    for (size_t n = 0; n < COUNT_OF(files); n++) {
        size_t count;
        const char *whole = read_whole(recorded_path(files[n]), &count);
        damage(test_format("damaged%s", strrchr(files[n], '.')), whole, count,
               strstr(files[n], "pcap") ? 20000 : SIZE_MAX);
    }
}

TEST(damaged_tables_are_read_or_refused_by_name) {
    const char *const tables[] = {
        "# drive 7\n# t [ms], x (mm), y, z, roll, pitch, heading, note\n0,0,0,0,0,0,1.5,\"a\nb\"\n"
        "100,2000,0,0,0,0,1.5,c\n200,4000,0,0,0,0,1.6,d\n300,6000,0,0,0,0,1.6,e\n",
        "x;y;z;qw;qx;qy;qz\r\nm;m;ft;-;-;-;-\r\n1,5;2;3;1;0;0;0\r\n"};
    for (size_t n = 0; n < COUNT_OF(tables); n++)
        damage("damaged.csv", tables[n], strlen(tables[n]), SIZE_MAX);
}
