/* A live source: one thread feeds packets to an assembler, and another takes its frames. */
#include <signal.h>
#include <stdatomic.h>

#include "host/core/pose_math.h"
#include "host/formats/live/frame_assembler.h"
#include "host/formats/live/udp_ports.h"
#include "host/model/drive/drive.h"
#include "kernels/runtime/cpu_device.h"

#define KEPT_MOTION 10.0 /* seconds */
#define LONGEST_WAIT 1e6 /* seconds */

enum {
    WAITING_FRAMES = 2, /* so that one slow frame, such as a search, drops none */
    POLL_MILLISECONDS = 50,
    SILENT_MILLISECONDS = 250, /* after which the last frame is not waited for */
    MOST_DRAINED_PACKETS = 20000
};

struct plb_live {
    plb_context *context;
    plb_live_options options; /* without its texts */
    char *calibration;
    bool has_imu_mount;
    plb_corrector *corrector;
    char name[24], description[192], warning[WARNING_BYTES];
    double arrival;

    udp_ports ports;
    pthread_t listener;
    bool is_listening;
    atomic_bool must_stop;

    pthread_mutex_t lock; /* of all that follows */
    pthread_cond_t changed;
    frame_assembler assembler;
    plb_status status;
    bool has_ended;
    draft_file record;
    live_frame waiting[WAITING_FRAMES];
    size_t first_waiting, waiting_count;
};

void plb_live_options_init(plb_live_options *options, size_t size) {
    sized_init(options, size, &(plb_live_options){0}, sizeof *options);
}

void plb_packet_init(plb_packet *packet, size_t size) {
    sized_init(packet, size, &(plb_packet){0}, sizeof *packet);
}

void plb_live_counts_init(plb_live_counts *counts, size_t size) {
    sized_init(counts, size, &(plb_live_counts){0}, sizeof *counts);
}

int plb_is_live(const char *path) {
    return path && strncmp(path, UDP_SCHEME, strlen(UDP_SCHEME)) == 0;
}

static void queue_frame(void *user, live_frame *frame) {
    plb_live *live = user;
    frame_assembler *assembler = &live->assembler;
    if (live->waiting_count == WAITING_FRAMES) {
        assembler->counts.dropped_frames += WAITING_FRAMES;
        live->waiting_count = 0;
    }
    live_frame *slot = &live->waiting[(live->first_waiting + live->waiting_count++) % WAITING_FRAMES];
    plb_cloud *spare = slot->cloud;
    *slot = *frame;
    frame->cloud = spare;
    if (assembler->record && (fflush(assembler->record) != 0 || ferror(assembler->record))) {
        recording_warn(&assembler->recording, "%s cannot be written (%m), so recording has stopped",
                       live->record.temporary.text);
        assembler->record = NULL;
    }
    pthread_cond_signal(&live->changed);
}

/* With no packet, it ends the frame. Gives the count of the sensor's packets so far. */
static plb_status feed(plb_live *live, const datagram *packet, size_t *packets) {
    pthread_mutex_lock(&live->lock);
    if (live->status == PLB_OK && !live->has_ended)
        live->status =
            packet ? frame_assembler_feed(&live->assembler, packet) : frame_assembler_flush(&live->assembler);
    plb_status status = live->has_ended ? PLB_ERROR_ARGUMENT : live->status;
    if (status != PLB_OK)
        pthread_cond_signal(&live->changed);
    *packets = live->assembler.counts.packets;
    pthread_mutex_unlock(&live->lock);
    return status;
}

plb_status plb_live_feed(plb_live *live, const plb_packet *packet) {
    plb_packet ours = {sizeof ours};
    if (!live || !is_sized(packet))
        return PLB_ERROR_ARGUMENT;
    sized_read(&ours, packet);
    if (!ours.bytes || ours.count > LONGEST_UDP_PAYLOAD || !(ours.time >= 0 && ours.time <= UINT32_MAX))
        return PLB_ERROR_ARGUMENT;
    datagram own = {ours.bytes, ours.count, ours.address, ours.port,
                    ours.time > 0 ? ours.time : seconds_since_epoch()};
    return feed(live, &own, &(size_t){0});
}

static void *listen_for_packets(void *argument) {
    plb_live *live = argument;
    size_t packets = 0;
    double heard = monotonic_milliseconds();
    datagram packet;
    while (!atomic_load(&live->must_stop)) {
        size_t before = packets;
        if (udp_ports_receive(&live->ports, POLL_MILLISECONDS, &packet))
            feed(live, &packet, &packets);
        if (packets != before)
            heard = monotonic_milliseconds();
        else if (monotonic_milliseconds() > heard + SILENT_MILLISECONDS)
            feed(live, NULL, &packets);
    }
    for (int n = 0; n < MOST_DRAINED_PACKETS && udp_ports_receive(&live->ports, 0, &packet); n++)
        feed(live, &packet, &packets);
    return NULL;
}

static plb_status start_listener(plb_live *live) {
    sigset_t all;
    sigset_t former;
    sigfillset(&all); /* signals are for the caller's threads */
    pthread_sigmask(SIG_SETMASK, &all, &former);
    live->is_listening = pthread_create(&live->listener, NULL, listen_for_packets, live) == 0;
    pthread_sigmask(SIG_SETMASK, &former, NULL);
    return live->is_listening ? PLB_OK : FAIL(live->context, PLB_ERROR_MEMORY, "cannot start a thread");
}

/* Under a name of its own from the start, so that what was recorded outlasts a crash. */
static plb_status open_record(plb_live *live, const char *path) {
    path_text part;
    TRY(path_format(live->context, &part, "%s.part", path));
    if (path_exists(part.text))
        return FAIL(live->context, PLB_ERROR_IO,
                    "%s: holds a recording that did not end; rename it to keep it, or remove it", part.text);
    TRY(draft_open(live->context, path, &live->record));
    TRY(draft_continue(live->context, &live->record, part.text, 0));
    pcap_print_header(live->assembler.record = live->record.stream);
    return PLB_OK;
}

static plb_status open_assembler(plb_live *live, const char *name, plb_drive_options reading) {
    frame_assembler *assembler = &live->assembler;
    plb_context *errors = &assembler->recording.errors;
    assembler->on_frame = queue_frame;
    assembler->user = live;
    if (reading.calibration && !(reading.calibration = live->calibration = strdup(reading.calibration)))
        return FAIL_MEMORY(errors);
    if (reading.calibration && !path_exists(reading.calibration))
        return FAIL_ERRNO(errors, reading.calibration, "open");
    TRY(recording_begin(&assembler->recording, name, &reading));
    for (size_t n = 0; n < WAITING_FRAMES; n++)
        TRY(plb_cloud_create(errors, &live->waiting[n].cloud));
    return plb_cloud_create(errors, &assembler->frame.cloud);
}

static plb_status open_parts(plb_live *live) {
    const plb_live_options *options = &live->options;
    plb_drive_options reading = {sizeof reading};
    sized_read(&reading, options->reading);
    plb_status status =
        open_assembler(live, options->address ? options->address : "the live stream", reading);
    if (status != PLB_OK)
        return FAIL(live->context, status, "%s", live->assembler.recording.errors.message);
    if (reading.depth_correction)
        TRY(corrector_open(live->context, reading.depth_correction, &live->corrector));
    if ((live->has_imu_mount = options->motion && options->imu_mount))
        TRY(plb_motion_log_set_imu_mount(options->motion, options->imu_mount));
    if (options->address)
        TRY(udp_ports_open(live->context, options->address, &live->ports));
    if (options->record)
        TRY(open_record(live, options->record));
    return options->address ? start_listener(live) : PLB_OK;
}

plb_status plb_live_open(plb_context *context, const plb_live_options *options, plb_live **live) {
    REQUIRE(context, context && is_null_or_sized(options) && live);
    plb_live_options chosen = {sizeof chosen};
    sized_read(&chosen, options);
    REQUIRE(context, is_null_or_sized(chosen.reading));
    plb_live *made = *live = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(context);
    made->context = context;
    made->options = chosen;
    made->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    made->changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    plb_status status = open_parts(made);
    if (status != PLB_OK) {
        plb_live_close(made);
        *live = NULL;
    }
    return status;
}

plb_status plb_live_end(plb_live *live) {
    REQUIRE(NULL, live);
    atomic_store(&live->must_stop, true);
    if (live->is_listening)
        pthread_join(live->listener, NULL);
    live->is_listening = false;
    udp_ports_close(&live->ports);
    pthread_mutex_lock(&live->lock);
    if (live->status == PLB_OK)
        live->status = frame_assembler_finish(&live->assembler);
    size_t packets = live->assembler.counts.packets;
    live->has_ended = true;
    bool is_whole = live->assembler.record != NULL;
    live->assembler.record = NULL;
    pthread_mutex_unlock(&live->lock);
    if (!live->record.stream || !packets) { /* an empty record replaces no earlier one */
        draft_discard(&live->record);
        return PLB_OK;
    }
    if (is_whole && fflush(live->record.stream) == 0)
        return draft_commit(live->context, &live->record);
    plb_status status =
        FAIL(live->context, PLB_ERROR_IO, "%s: could not be written whole; its start is in %s",
             live->record.path.text, live->record.temporary.text);
    live->record.temporary.text[0] = '\0';
    draft_discard(&live->record);
    return status;
}

void plb_live_close(plb_live *live) {
    if (!live)
        return;
    live->context = NULL; /* the message of what ended the caller's work must stay */
    plb_live_end(live);
    for (size_t n = 0; n < WAITING_FRAMES; n++)
        plb_cloud_destroy(live->waiting[n].cloud);
    frame_assembler_release(&live->assembler);
    plb_corrector_destroy(live->corrector);
    free(live->calibration);
    free(live);
}

/* A reading that is out of order or beyond belief is left out. */
static void pass_readings(plb_live *live, double time) {
    scan_recording *recording = &live->assembler.recording;
    plb_motion_log *log = live->options.motion;
    if (log && recording->imu.has_mount && !live->has_imu_mount)
        live->has_imu_mount = plb_motion_log_set_imu_mount(log, &recording->imu.T_sensor_imu) == PLB_OK;
    for (size_t n = 0; log && n < recording->imu.samples.count; n++)
        plb_motion_log_add_imu(log, &recording->imu.samples.items[n], 1);
    plb_motion_log_forget(log, time - KEPT_MOTION);
    for (size_t n = 0; live->options.fixes && n < recording->fixes.count; n++) {
        const timed_fix *entry = &recording->fixes.items[n];
        const double *m = entry->fix.pose.m;
        plb_fix_log_add(live->options.fixes, entry->time, m[7], m[3],
                        entry->fix.has_heading ? 90 - atan2(m[4], m[0]) / DEGREE : NAN);
    }
    recording->imu.samples.count = recording->fixes.count = 0;
}

static void hand_over(plb_live *live, plb_cloud *cloud, plb_frame *frame) {
    live_frame *oldest = &live->waiting[live->first_waiting++ % WAITING_FRAMES];
    live->waiting_count--;
    cloud_swap(oldest->cloud, cloud);
    snprintf(live->name, sizeof live->name, "%06zu", oldest->index);
    sized_write(frame,
                &(plb_frame){sizeof(plb_frame), oldest->index, oldest->time, live->name, oldest->time});
    live->arrival = oldest->arrival;
    pass_readings(live, oldest->time);
}

static void wait_for_frame(plb_live *live, double seconds) {
    double deadline = monotonic_milliseconds() / 1e3 + seconds;
    struct timespec until = {(time_t)deadline, (long)(1e9 * fmod(deadline, 1))};
    for (int result = 0; !result && !live->waiting_count && live->status == PLB_OK && !live->has_ended;)
        result = pthread_cond_clockwait(&live->changed, &live->lock, CLOCK_MONOTONIC, &until);
}

plb_status plb_live_next(plb_live *live, double seconds, plb_cloud *cloud, plb_frame *frame, int *has_frame) {
    REQUIRE(live ? live->context : NULL, live && cloud && cloud->context == live->context && has_frame);
    REQUIRE(live->context, is_null_or_sized(frame) && seconds >= 0);
    scan_recording *recording = &live->assembler.recording;
    pthread_mutex_lock(&live->lock);
    if (seconds > 0 && !live->waiting_count)
        wait_for_frame(live, fmin(seconds, LONGEST_WAIT));
    if ((*has_frame = live->waiting_count > 0))
        hand_over(live, cloud, frame);
    snprintf(live->description, sizeof live->description, "%s", recording->description);
    memcpy(live->warning, recording->warning, sizeof live->warning);
    recording->warning[0] = '\0';
    plb_status status = *has_frame || live->status == PLB_OK
                            ? PLB_OK
                            : FAIL(live->context, live->status, "%s", recording->errors.message);
    pthread_mutex_unlock(&live->lock);
    return *has_frame && live->corrector ? plb_corrector_apply_to_cloud(live->corrector, cloud) : status;
}

void plb_live_count(plb_live *live, plb_live_counts *counts) {
    if (!live || !is_sized(counts))
        return;
    pthread_mutex_lock(&live->lock);
    plb_live_counts ours = live->assembler.counts;
    pthread_mutex_unlock(&live->lock);
    ours.size = sizeof ours;
    ours.arrival = live->arrival;
    sized_write(counts, &ours);
}

const char *plb_live_description(const plb_live *live) {
    return live ? live->description : "";
}

const char *plb_live_warning(const plb_live *live) {
    return live && live->warning[0] ? live->warning : NULL;
}
