#include "host/recording/drive.h"

#include <stdarg.h>
#include <unistd.h>

#include "host/io/bytes.h"

void plb_drive_options_init(plb_drive_options *options, size_t size) {
    sized_init(options, size, &(plb_drive_options){0}, sizeof *options);
}

void plb_frame_init(plb_frame *frame, size_t size) {
    sized_init(frame, size, &(plb_frame){.name = ""}, sizeof *frame);
}

void *drive_attach(plb_drive *drive, size_t bytes, scan_reader read, void (*close)(void *source)) {
    drive->source = calloc(1, bytes);
    drive->read = read;
    drive->close = close;
    if (!drive->source)
        context_say(&drive->errors, "out of memory");
    return drive->source;
}

plb_status drive_add_time(plb_drive *drive, double time) {
    if (drive->times.count == MOST_FRAMES)
        return FAIL(&drive->errors, PLB_ERROR_LIMIT, "%s: has more frames than the limit of %d",
                    drive->path.text, MOST_FRAMES);
    double last = drive->times.count ? drive->times.items[drive->times.count - 1] : -1e11;
    return ARRAY_PUSH(&drive->times, fmin(fmax(time, last), 1e11)) ? PLB_OK : FAIL_MEMORY(&drive->errors);
}

void drive_warn(plb_drive *drive, const char *format, ...) {
    size_t used = strlen(drive->warning);
    snprintf(drive->warning + used, sizeof drive->warning - used, "%s%s", used ? "" : drive->path.text,
             used ? "; " : ": ");
    used = strlen(drive->warning);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(drive->warning + used, sizeof drive->warning - used, format, arguments);
    va_end(arguments);
}

static bool is_capture_magic(uint64_t magic) {
    const uint32_t known[] = {0xA1B2C3D4, 0xA1B23C4D, 0x0A0D0D0A};
    for (size_t n = 0; n < COUNT_OF(known); n++)
        if (magic == known[n] || magic == __builtin_bswap32(known[n]))
            return true;
    return false;
}

/* A recording is known by its first bytes, whatever its name; files with no header only by their names. */
static plb_status open_source(plb_drive *drive) {
    const char *path = drive->path.text;
    if (path_is_folder(path))
        return folder_open(drive);
    if (path_ends_with(path, ".csv") && livox_csv_probe(path))
        return livox_csv_open(drive);
    if (cloud_name_is_known(path))
        return path_exists(path) ? single_cloud_open(drive) : FAIL_ERRNO(&drive->errors, path, "open");
    int descriptor;
    size_t bytes;
    unsigned char start[16] = {0};
    TRY(file_open(&drive->errors, path, &descriptor, &bytes));
    plb_status status =
        file_read_at(&drive->errors, path, descriptor, 0, start, bytes < sizeof start ? bytes : sizeof start);
    close(descriptor);
    TRY(status);
    if (is_capture_magic(little_endian(start, 4)) || memcmp(start, "livox_tech", 10) == 0)
        return capture_open(drive, start[0] == 'l');
    if (memcmp(start, "#ROSBAG V2.0\n", 13) == 0 || memcmp(start, "\x89MCAP0\r\n", 8) == 0)
        return bag_open(drive, start[0] != '#');
    if (memcmp(start, "SQLite format 3", 15) == 0)
        return DRIVE_REFUSE(
            drive, "%s",
            "is a ROS 2 bag in SQLite; turn it into MCAP with `ros2 bag convert` or `mcap convert`");
    const char *const endings[] = {".pcap", ".pcapng", ".bag", ".mcap", ".lvx"};
    for (size_t n = 0; n < COUNT_OF(endings); n++)
        if (path_ends_with(path, endings[n]))
            return DRIVE_REFUSE(drive, "%s, or not a %s file: its first bytes are wrong",
                                bytes ? "damaged" : "empty", endings[n]);
    return single_cloud_open(drive);
}

static void read_next(plb_drive *drive) {
    read_ahead *ahead = &drive->ahead;
    cloud_clear(ahead->cloud);
    ahead->status = drive->read(drive, drive->next, ahead->cloud);
    if (ahead->status != PLB_OK)
        cloud_clear(ahead->cloud);
}

static void *read_in_background(void *argument) {
    plb_drive *drive = argument;
    read_ahead *ahead = &drive->ahead;
    pthread_mutex_lock(&ahead->lock);
    while (!ahead->must_stop) {
        if (ahead->has_order) {
            read_next(drive);
            ahead->has_order = false;
            pthread_cond_broadcast(&ahead->changed);
        }
        pthread_cond_wait(&ahead->changed, &ahead->lock);
    }
    pthread_mutex_unlock(&ahead->lock);
    return NULL;
}

static plb_status open_drive(plb_drive *drive, const char *path) {
    plb_drive_options *options = &drive->options;
    if (options->port < 0 || options->port > 65535 ||
        !(options->frame_seconds == 0 || (options->frame_seconds >= 0.01 && options->frame_seconds <= 1)))
        return FAIL(&drive->errors, PLB_ERROR_ARGUMENT, "a port is 0 to 65535, and a frame 0.01 to 1 s");
    options->frame_seconds = options->frame_seconds > 0 ? options->frame_seconds : ASSUMED_PERIOD;
    TRY(path_format(&drive->errors, &drive->path, "%s", path));
    TRY(plb_cloud_create(&drive->errors, &drive->ahead.cloud));
    return open_source(drive);
}

static plb_status open_corrector(plb_drive *drive) {
    plb_depth_correction correction = {.size = sizeof correction};
    TRY(plb_depth_correction_read(drive->context, drive->options.depth_correction, &correction));
    return plb_corrector_create(drive->context, &correction, &drive->corrector);
}

plb_status plb_drive_open(plb_context *context, const char *path, const plb_drive_options *options,
                          plb_drive **drive) {
    REQUIRE(context, context && path && is_null_or_sized(options) && drive);
    plb_drive *made = *drive = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(context);
    made->context = context;
    made->last_time = -INFINITY;
    made->options.size = sizeof made->options;
    made->ahead.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    made->ahead.changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    sized_read(&made->options, options);
    plb_status status = open_drive(made, path);
    if (status != PLB_OK)
        context_say(context, "%s", made->errors.message);
    else if (made->options.depth_correction)
        status = open_corrector(made);
    if (status != PLB_OK) {
        plb_drive_close(made);
        *drive = NULL;
    }
    return status;
}

/* Says whether the next scan has been read already. */
static bool stop_reading_ahead(plb_drive *drive) {
    read_ahead *ahead = &drive->ahead;
    if (ahead->is_running) {
        pthread_mutex_lock(&ahead->lock);
        ahead->must_stop = true;
        pthread_cond_broadcast(&ahead->changed);
        pthread_mutex_unlock(&ahead->lock);
        pthread_join(ahead->thread, NULL);
    }
    bool has_read = ahead->is_running && !ahead->has_order;
    ahead->is_running = ahead->has_order = ahead->must_stop = false;
    return has_read;
}

void plb_drive_close(plb_drive *drive) {
    if (!drive)
        return;
    stop_reading_ahead(drive);
    if (drive->source)
        drive->close(drive->source);
    plb_corrector_destroy(drive->corrector);
    plb_cloud_destroy(drive->ahead.cloud);
    for (size_t n = 0; n < drive->names.count; n++)
        free(drive->names.items[n]);
    free(drive->names.items);
    free(drive->times.items);
    free(drive->fixes.items);
    free(drive);
}

size_t plb_drive_length(const plb_drive *drive) {
    return drive ? drive->times.count : 0;
}

double plb_drive_stamp(const plb_drive *drive, size_t index) {
    return index < plb_drive_length(drive) ? drive->times.items[index] : NAN;
}

int plb_drive_is_recording(const plb_drive *drive) {
    return drive && !drive->is_single_cloud;
}

const char *plb_drive_description(const plb_drive *drive) {
    return drive ? drive->description : "";
}

const char *plb_drive_warning(const plb_drive *drive) {
    return drive && drive->warning[0] ? drive->warning : NULL;
}

/* Points' times count from the stamp, or are on its clock; on any other they tell nothing of the frame's. */
static double middle_of_sweep(const plb_cloud *cloud, double stamp) {
    if (!cloud->view.times)
        return stamp;
    if (fabs(cloud->middle - stamp) < 1 && (stamp > 0.2 || cloud->middle > 0.1))
        return fabs(cloud->middle) < fabs(cloud->middle - stamp) ? stamp + cloud->middle : cloud->middle;
    return fabs(cloud->middle) < 1 ? stamp + cloud->middle : stamp;
}

/* Swaps the finished scan for the caller's old one, whose memory the next will use. */
static plb_status hand_over(plb_drive *drive, plb_cloud *cloud, plb_frame *frame) {
    plb_cloud finished = *drive->ahead.cloud;
    *drive->ahead.cloud = *cloud;
    drive->ahead.cloud->context = &drive->errors;
    *cloud = finished;
    cloud->context = drive->context;
    size_t index = drive->next++;
    if (drive->names.count)
        snprintf(drive->stem, sizeof drive->stem, "%.*s", (int)name_stem_length(drive->names.items[index]),
                 drive->names.items[index]);
    else
        snprintf(drive->stem, sizeof drive->stem, "%06zu", index);
    double stamp = drive->times.items[index];
    drive->last_time = fmax(middle_of_sweep(cloud, stamp), drive->last_time);
    sized_write(frame, &(plb_frame){sizeof(plb_frame), index, drive->last_time, drive->stem, stamp});
    return drive->ahead.status == PLB_OK
               ? PLB_OK
               : FAIL(drive->context, drive->ahead.status, "%s", drive->errors.message);
}

plb_status plb_drive_next(plb_drive *drive, plb_cloud *cloud, plb_frame *frame) {
    REQUIRE(drive ? drive->context : NULL, drive && cloud && cloud->context == drive->context);
    REQUIRE(drive->context, is_null_or_sized(frame));
    if (drive->next == plb_drive_length(drive))
        return FAIL(drive->context, PLB_ERROR_ARGUMENT, "%s: has no more scans", drive->path.text);
    read_ahead *ahead = &drive->ahead;
    pthread_mutex_lock(&ahead->lock);
    while (ahead->has_order)
        pthread_cond_wait(&ahead->changed, &ahead->lock);
    if (!ahead->is_running)
        read_next(drive);
    plb_status status = hand_over(drive, cloud, frame);
    bool has_more = drive->next < plb_drive_length(drive);
    if (!ahead->is_running && has_more && drive->context->threads > 1 && !drive->is_cheap_to_read)
        ahead->is_running = pthread_create(&ahead->thread, NULL, read_in_background, drive) == 0;
    ahead->has_order = ahead->is_running && has_more;
    pthread_cond_broadcast(&ahead->changed);
    pthread_mutex_unlock(&ahead->lock);
    if (status == PLB_OK && drive->corrector &&
        (status = plb_corrector_apply_to_cloud(drive->corrector, cloud)) != PLB_OK) {
        cloud_clear(cloud); /* so that no scan goes on uncorrected */
        return FAIL(drive->context, status, "%s: scan %s: %s", drive->path.text, drive->stem,
                    drive->context->message);
    }
    return status;
}

plb_status plb_drive_next_in_pieces(plb_drive *drive, plb_cloud *cloud, plb_piece_visitor visit, void *user) {
    REQUIRE(drive ? drive->context : NULL, drive && cloud && cloud->context == drive->context && visit);
    if (drive->next < drive->names.count && !drive->corrector) {
        stop_reading_ahead(drive);
        return folder_read_in_pieces(drive, drive->next++, cloud, visit, user);
    }
    TRY(plb_drive_next(drive, cloud, NULL));
    return visit(user, cloud);
}

plb_status plb_drive_seek(plb_drive *drive, size_t index) {
    REQUIRE(drive ? drive->context : NULL, drive && index <= plb_drive_length(drive));
    if (index == drive->next)
        return PLB_OK;
    if (index < drive->next && !drive->names.count)
        return FAIL(drive->context, PLB_ERROR_ARGUMENT, "%s: a recording cannot go back; open it again",
                    drive->path.text);
    bool has_read = stop_reading_ahead(drive);
    if (drive->names.count) { /* only the scan before it bears on its time */
        has_read = false;
        drive->next = index ? index - 1 : 0;
        drive->last_time = -INFINITY;
    }
    for (; drive->next < index; drive->next++, has_read = false) {
        if (!has_read)
            read_next(drive);
        drive->last_time =
            fmax(middle_of_sweep(drive->ahead.cloud, drive->times.items[drive->next]), drive->last_time);
    }
    return PLB_OK;
}
