#include "host/formats/recording/recording.h"

#include <arpa/inet.h>
#include <stdarg.h>

plb_status recording_begin(scan_recording *recording, const char *path, const plb_drive_options *options) {
    if (options->port < 0 || options->port > 65535 ||
        !(options->frame_seconds == 0 || (options->frame_seconds >= 0.01 && options->frame_seconds <= 1)))
        return FAIL(&recording->errors, PLB_ERROR_ARGUMENT, "a port is 0 to 65535, and a frame 0.01 to 1 s");
    recording->has_address = options->address != NULL;
    if (options->address && inet_pton(AF_INET, options->address, &recording->address) != 1)
        return FAIL(&recording->errors, PLB_ERROR_ARGUMENT, "'%s' is not an IPv4 address", options->address);
    recording->address = ntohl(recording->address);
    recording->options = *options;
    recording->options.frame_seconds = options->frame_seconds > 0 ? options->frame_seconds : ASSUMED_PERIOD;
    recording->reading.keeps_units = options->keeps_units;
    if (options->columns && !(recording->reading.columns = strdup(options->columns)))
        return FAIL_MEMORY(&recording->errors);
    return path_format(&recording->errors, &recording->path, "%s", path);
}

void *recording_attach(scan_recording *recording, size_t bytes, scan_reader read,
                       void (*close)(void *source)) {
    recording->source = calloc(1, bytes);
    recording->read = read;
    recording->close = close;
    if (!recording->source)
        context_say(&recording->errors, "out of memory");
    return recording->source;
}

plb_status recording_add_time(scan_recording *recording, double time) {
    if (recording->times.count == MOST_FRAMES)
        return FAIL(&recording->errors, PLB_ERROR_LIMIT, "%s: has more frames than the limit of %d",
                    recording->path.text, MOST_FRAMES);
    double last = recording->times.count ? recording->times.items[recording->times.count - 1] : -1e11;
    return ARRAY_PUSH(&recording->times, fmin(fmax(time, last), 1e11)) ? PLB_OK
                                                                       : FAIL_MEMORY(&recording->errors);
}

void recording_warn(scan_recording *recording, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    warning_add(recording->warning, sizeof recording->warning, recording->path.text, format, arguments);
    va_end(arguments);
}

void recording_warn_of_tai(scan_recording *recording) {
    recording_warn(
        recording,
        "the sensor's clock is TAI, 37 s ahead of the recorder's, and its times are turned into UTC");
}

void recording_close(scan_recording *recording) {
    if (recording->source)
        recording->close(recording->source);
    for (size_t n = 0; n < recording->names.count; n++)
        free(recording->names.items[n]);
    free(recording->reading.columns);
    free(recording->names.items);
    free(recording->times.items);
    free(recording->fixes.items);
    free(recording->imu.samples.items);
}
