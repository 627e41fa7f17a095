/* Fills a motion log from a file, or from the drive itself. */
#include "host/formats/bags/motion_topics.h"
#include "host/formats/dispatch/open_recording.h"
#include "host/model/drive/drive.h"
#include "host/model/motion/motion_log.h"

/* `source` gets the path, and later any message. */
static plb_status find_source(const plb_drive *drive, const char *path, const char *topic,
                              scan_recording *source, container_kind *kind) {
    *kind = CONTAINER_UNKNOWN;
    TRY(path_format(&source->errors, &source->path, "%s", path ? path : drive->recording.path.text));
    TRY(container_of(&source->errors, source->path.text, kind));
    if (topic && *kind != CONTAINER_BAG)
        return RECORDING_REFUSE(source, "is no bag, so it has no topic '%s'", topic);
    return PLB_OK;
}

static plb_status read_oxts(scan_recording *source) {
    plb_pose_file file = {&source->errors, source->path};
    plb_status status = oxts_read(&file, source->path.text, &source->imu);
    free(file.fixes.items);
    return status;
}

/* Fills the source's readings, or points to the drive's. */
static plb_status read_imu(const plb_drive *drive, const char *path, const char *topic,
                           scan_recording *source, const imu_readings **imu) {
    container_kind kind;
    TRY(find_source(drive, path, topic, source, &kind));
    *imu = &source->imu;
    if (kind == CONTAINER_BAG) {
        TRY(bag_read_imu(&source->errors,
                         (topic_request){source->path.text, topic, drive ? drive->recording.frame : ""},
                         &source->imu));
        *imu =
            path || source->imu.samples.count ? *imu : &drive->recording.imu; /* from an Ouster's packets */
        return PLB_OK;
    }
    if (path_is_folder(source->path.text))
        return read_oxts(source);
    if (!path)
        *imu = &drive->recording.imu;
    else if (kind == CONTAINER_PCAP || kind == CONTAINER_LVX)
        return recording_open(source, path, &(plb_drive_options){sizeof(plb_drive_options)});
    return path ? imu_table_read(&source->errors, path, &source->imu) : PLB_OK;
}

/* Packets and messages may have come out of order. */
static plb_status add_imu(plb_motion_log *log, const imu_readings *imu, scan_recording *source) {
    size_t count = imu->samples.count;
    if (count < 2)
        return RECORDING_REFUSE(source, "has %s IMU readings", count ? "too few" : "no");
    if (!ARRAY_RESIZE(&source->imu.samples, count))
        return FAIL_MEMORY(&source->errors);
    plb_imu_sample *samples = memmove(source->imu.samples.items, imu->samples.items, count * sizeof *samples);
    qsort(samples, count, sizeof *samples, compare_doubles);
    plb_status status = plb_motion_log_add_imu(log, samples, count);
    if (status != PLB_OK)
        return FAIL(&source->errors, status == PLB_ERROR_ARGUMENT ? PLB_ERROR_FORMAT : status, "%s: %s",
                    source->path.text, log->context->message);
    return imu->has_mount ? plb_motion_log_set_imu_mount(log, &imu->T_sensor_imu) : PLB_OK;
}

static plb_status end_source(plb_motion_log *log, scan_recording *source, plb_status status) {
    if (status != PLB_OK)
        context_say(log->context, "%s", source->errors.message);
    recording_close(source);
    return status;
}

plb_status plb_motion_log_read_imu(plb_motion_log *log, const plb_drive *drive, const char *path,
                                   const char *topic) {
    REQUIRE(log ? log->context : NULL, log && (drive || path));
    scan_recording source = {0};
    const imu_readings *imu;
    plb_status status = read_imu(drive, path, topic, &source, &imu);
    return end_source(log, &source, status == PLB_OK ? add_imu(log, imu, &source) : status);
}

/* A file with a line for each scan is taken line by line, unless its times are on their clock. */
static plb_status take_poses(const plb_pose_file *file, const plb_drive *drive, scan_recording *source,
                             wheel_array *wheels) {
    const fix_array *fixes = &file->fixes;
    size_t scans = plb_drive_length(drive);
    bool shares_clock = file->has_times && scans && !drive->recording.times_are_assumed &&
                        fixes->items->time < plb_drive_stamp(drive, scans - 1) &&
                        fixes->items[fixes->count - 1].time > plb_drive_stamp(drive, 0);
    bool is_by_line = fixes->count == scans && !shares_clock;
    if (file->is_geographic)
        return RECORDING_REFUSE(source, "%s",
                                "holds latitudes and longitudes, not the poses of wheel odometry");
    if (!file->has_times && !is_by_line)
        return RECORDING_REFUSE(source, "has %zu poses and no times, but the drive has %zu scans",
                                fixes->count, scans);
    for (size_t n = 0; n < fixes->count; n++) {
        plb_wheel_sample sample = {is_by_line ? plb_drive_stamp(drive, n) : fixes->items[n].time,
                                   fixes->items[n].fix.pose};
        if (fixes->items[n].fix.has_heading && !ARRAY_PUSH(wheels, sample))
            return FAIL_MEMORY(&source->errors);
    }
    return wheels->count ? PLB_OK
                         : RECORDING_REFUSE(source, "%s", "has no headings, which wheel odometry needs");
}

static plb_status read_wheels(plb_motion_log *log, const plb_drive *drive, const char *path,
                              const char *topic, scan_recording *source, wheel_array *wheels) {
    container_kind kind;
    TRY(find_source(drive, path, topic, source, &kind));
    if (!path && kind != CONTAINER_BAG)
        return RECORDING_REFUSE(source, "%s", "has no wheel odometry of its own; only a bag can");
    plb_pose_file *file;
    if (kind == CONTAINER_BAG) {
        TRY(pose_file_create(&source->errors, source->path.text, &file));
        TRY(pose_file_keep_if(
            bag_read_poses(file,
                           (topic_request){source->path.text, topic, drive ? drive->recording.frame : ""},
                           POSES_OF_WHEELS),
            &file));
    } else {
        TRY(plb_pose_file_read(&source->errors, path, &file));
    }
    plb_status status = take_poses(file, drive, source, wheels);
    if (status == PLB_OK && file->has_mount)
        status = plb_motion_log_set_wheel_mount(log, &file->mount);
    memcpy(log->warning, file->warning, sizeof log->warning);
    plb_pose_file_destroy(file);
    return status;
}

plb_status plb_motion_log_read_wheels(plb_motion_log *log, const plb_drive *drive, const char *path,
                                      const char *topic) {
    REQUIRE(log ? log->context : NULL, log && (drive || path));
    scan_recording source = {0};
    wheel_array wheels = {0};
    plb_status status = read_wheels(log, drive, path, topic, &source, &wheels);
    if (status == PLB_OK && wheels.count) {
        qsort(wheels.items, wheels.count, sizeof *wheels.items, compare_doubles);
        if ((status = plb_motion_log_add_wheels(log, wheels.items, wheels.count)) != PLB_OK)
            status = FAIL(&source.errors, status == PLB_ERROR_ARGUMENT ? PLB_ERROR_FORMAT : status, "%s: %s",
                          source.path.text, log->context->message);
    }
    free(wheels.items);
    return end_source(log, &source, status);
}

const char *plb_motion_log_warning(const plb_motion_log *log) {
    return log && log->warning[0] ? log->warning : NULL;
}
