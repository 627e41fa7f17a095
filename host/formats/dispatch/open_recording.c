#include "host/formats/dispatch/open_recording.h"

#include <unistd.h>

#include "host/formats/bags/scan_topic.h"
#include "host/formats/captures/capture.h"
#include "host/formats/text/bytes.h"

static bool is_capture_magic(uint64_t magic) {
    const uint32_t known[] = {0xA1B2C3D4, 0xA1B23C4D, 0x0A0D0D0A};
    for (size_t n = 0; n < COUNT_OF(known); n++)
        if (magic == known[n] || magic == __builtin_bswap32(known[n]))
            return true;
    return false;
}

plb_status container_of(plb_context *context, const char *path, container_kind *kind) {
    *kind = bag_is_at(path) ? CONTAINER_BAG : CONTAINER_UNKNOWN;
    if (*kind == CONTAINER_BAG || path_is_folder(path))
        return PLB_OK;
    int descriptor;
    size_t bytes;
    unsigned char start[16] = {0};
    TRY(file_open(context, path, &descriptor, &bytes));
    plb_status status =
        file_read_at(context, path, descriptor, 0, start, bytes < sizeof start ? bytes : sizeof start);
    close(descriptor);
    *kind = is_capture_magic(little_endian(start, 4)) ? CONTAINER_PCAP
            : memcmp(start, "livox_tech", 10) == 0    ? CONTAINER_LVX
            : bytes                                   ? CONTAINER_UNKNOWN
                                                      : CONTAINER_EMPTY;
    return status;
}

/* A recording is known by its first bytes, whatever its name; files with no header only by their names. */
static plb_status open_source(scan_recording *recording) {
    const char *path = recording->path.text;
    if (path_is_folder(path))
        return bag_is_at(path) ? bag_drive_open(recording) : folder_open(recording);
    if (path_ends_with(path, ".csv") && livox_csv_probe(path))
        return livox_csv_open(recording);
    if (cloud_name_is_known(path))
        return path_exists(path) ? single_cloud_open(recording)
                                 : FAIL_ERRNO(&recording->errors, path, "open");
    container_kind kind;
    TRY(container_of(&recording->errors, path, &kind));
    if (kind == CONTAINER_PCAP || kind == CONTAINER_LVX)
        return capture_open(recording,
                            (packet_origin){kind == CONTAINER_LVX ? lvx_file_open : pcap_file_open});
    if (kind == CONTAINER_BAG)
        return bag_drive_open(recording);
    const char *const endings[] = {".pcap", ".pcapng", ".bag", ".mcap", ".db3", ".lvx", ".lvx2"};
    for (size_t n = 0; n < COUNT_OF(endings); n++)
        if (path_ends_with(path, endings[n]))
            return RECORDING_REFUSE(recording, "%s, or not a %s file: its first bytes are wrong",
                                    kind != CONTAINER_EMPTY ? "damaged" : "empty", endings[n]);
    return single_cloud_open(recording);
}

plb_status recording_open(scan_recording *recording, const char *path, const plb_drive_options *options) {
    if (strstr(path, "://") && !path_exists(path))
        return FAIL(
            &recording->errors, PLB_ERROR_ARGUMENT,
            "%s: is no file; only run, detect, odometry, map survey and densify take a live sensor, as "
            "udp://ADDRESS:PORT",
            path);
    TRY(recording_begin(recording, path, options));
    return open_source(recording);
}
