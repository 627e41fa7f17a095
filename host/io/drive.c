#include "host/io/drive.h"

#include <dirent.h>

#include "host/io/cloud.h"
#include "host/io/text.h"

#define ASSUMED_PERIOD 0.1

void plb_drive_options_init(plb_drive_options *options, size_t size) {
    sized_init(options, size, &(plb_drive_options){0}, sizeof *options);
}

void plb_frame_init(plb_frame *frame, size_t size) {
    sized_init(frame, size, &(plb_frame){.name = ""}, sizeof *frame);
}

int natural_compare(const char *a, const char *b) {
    const char *const digits = "0123456789";
    const char *x = a;
    const char *y = b;
    while (*x || *y) {
        if (strspn(x, digits) && strspn(y, digits)) {
            x += strspn(x, "0");
            y += strspn(y, "0");
            size_t length = strspn(x, digits);
            if (length != strspn(y, digits))
                return length < strspn(y, digits) ? -1 : 1;
            int order = memcmp(x, y, length);
            if (order)
                return order;
            x += length;
            y += length;
        } else if (*x++ != *y++) {
            return (unsigned char)x[-1] - (unsigned char)y[-1];
        }
    }
    return strcmp(a, b);
}

static int compare_names(const void *a, const void *b) {
    return natural_compare(*(char *const *)a, *(char *const *)b);
}

static size_t stem_length(const char *name) {
    const char *dot = strrchr(name, '.');
    return dot ? (size_t)(dot - name) : strlen(name);
}

static int compare_stems(const void *a, const void *b) {
    const char *x = *(char *const *)a;
    const char *y = *(char *const *)b;
    if (stem_length(x) != stem_length(y))
        return stem_length(x) < stem_length(y) ? -1 : 1;
    return memcmp(x, y, stem_length(x));
}

static plb_status add_name(plb_drive *drive, const char *name) {
    char *copy = strdup(name);
    if (copy && ARRAY_PUSH(&drive->names, copy))
        return PLB_OK;
    free(copy);
    return FAIL_MEMORY(drive->context);
}

static plb_status list_clouds(plb_drive *drive) {
    const char *folder = drive->cloud_folder.text;
    DIR *listing = opendir(folder);
    if (!listing)
        return FAIL_ERRNO(drive->context, folder, "open");
    plb_status status = PLB_OK;
    for (const struct dirent *entry; status == PLB_OK && (entry = readdir(listing));)
        if (entry->d_name[0] != '.' && cloud_name_is_known(entry->d_name))
            status = add_name(drive, entry->d_name);
    closedir(listing);
    TRY(status);
    if (!drive->names.count)
        return FAIL(drive->context, PLB_ERROR_FORMAT, "%s: holds no cloud files", folder);
    char **names = drive->names.items;
    qsort(names, drive->names.count, sizeof *names, compare_stems);
    for (size_t n = 1; n < drive->names.count; n++)
        if (!compare_stems(&names[n - 1], &names[n]))
            return FAIL(drive->context, PLB_ERROR_FORMAT,
                        "%s: %s and %s would be the same scan; keep one of them", folder, names[n - 1],
                        names[n]);
    qsort(names, drive->names.count, sizeof *names, compare_names);
    return PLB_OK;
}

static plb_status parse_times(plb_drive *drive, const char *path, const byte_array *text) {
    text_cursor cursor = text_cursor_over(text->items, text->count);
    for (text_span line; text_next_line(&cursor, &line);) {
        double time;
        if (!text_to_number(line, &time) && !drive->times.count && text_is_heading(line))
            continue;
        if (!text_to_number(line, &time) || !(fabs(time) < 1e11))
            return FAIL(drive->context, PLB_ERROR_FORMAT, "%s: line %zu: '%s' is not a time in seconds", path,
                        cursor.line, text_quote(line).text);
        if (drive->times.count && time < drive->times.items[drive->times.count - 1])
            return FAIL(drive->context, PLB_ERROR_FORMAT, "%s: line %zu: the time goes back", path,
                        cursor.line);
        if (!ARRAY_PUSH(&drive->times, time))
            return FAIL_MEMORY(drive->context);
    }
    if (drive->times.count != drive->names.count)
        return FAIL(drive->context, PLB_ERROR_FORMAT, "%s: has %zu times, but there are %zu scans", path,
                    drive->times.count, drive->names.count);
    return PLB_OK;
}

static plb_status assume_times(plb_drive *drive) {
    drive->times_are_assumed = true;
    for (size_t n = 0; n < drive->names.count; n++)
        if (!ARRAY_PUSH(&drive->times, ASSUMED_PERIOD * (double)n))
            return FAIL_MEMORY(drive->context);
    return PLB_OK;
}

static plb_status open_folder(plb_drive *drive) {
    TRY(path_format(drive->context, &drive->cloud_folder, "%s/velodyne", drive->path.text));
    if (!path_is_folder(drive->cloud_folder.text))
        drive->cloud_folder = drive->path;
    TRY(list_clouds(drive));
    path_text times;
    TRY(path_format(drive->context, &times, "%s/times.txt", drive->path.text));
    if (!path_exists(times.text))
        return assume_times(drive);
    byte_array text = {0};
    plb_status status = text_read(drive->context, times.text, &text);
    if (status == PLB_OK)
        status = parse_times(drive, times.text, &text);
    free(text.items);
    return status;
}

static plb_status open_path(plb_drive *drive, const char *path) {
    TRY(path_format(drive->context, &drive->path, "%s", path));
    if (!path_exists(path))
        return FAIL_ERRNO(drive->context, path, "open");
    if (path_is_folder(path))
        return open_folder(drive);
    TRY(add_name(drive, strrchr(path, '/') ? strrchr(path, '/') + 1 : path));
    return assume_times(drive);
}

plb_status plb_drive_open(plb_context *context, const char *path, const plb_drive_options *options,
                          plb_drive **drive) {
    REQUIRE(context, context && path && is_null_or_sized(options) && drive);
    *drive = calloc(1, sizeof **drive);
    if (!*drive)
        return FAIL_MEMORY(context);
    (*drive)->context = context;
    plb_drive_options_init(&(*drive)->options, sizeof(*drive)->options);
    sized_read(&(*drive)->options, options);
    plb_status status = open_path(*drive, path);
    if (status != PLB_OK) {
        plb_drive_close(*drive);
        *drive = NULL;
    }
    return status;
}

void plb_drive_close(plb_drive *drive) {
    if (!drive)
        return;
    for (size_t n = 0; n < drive->names.count; n++)
        free(drive->names.items[n]);
    free(drive->names.items);
    free(drive->times.items);
    free(drive);
}

size_t plb_drive_length(const plb_drive *drive) {
    return drive ? drive->times.count : 0;
}

int plb_drive_is_recording(const plb_drive *drive) {
    return drive && drive->cloud_folder.text[0];
}

static plb_status read_scan(plb_drive *drive, const char *name, plb_cloud *cloud) {
    if (!plb_drive_is_recording(drive))
        return plb_cloud_read(cloud, drive->path.text);
    path_text path;
    TRY(path_format(drive->context, &path, "%s/%s", drive->cloud_folder.text, name));
    TRY(plb_cloud_read(cloud, path.text));
    TRY(path_format(drive->context, &path, "%s/labels", drive->path.text));
    if (!drive->options.read_labels || !path_is_folder(path.text))
        return PLB_OK;
    TRY(path_format(drive->context, &path, "%s/labels/%s.label", drive->path.text, drive->stem));
    return cloud_read_labels(cloud, path.text);
}

plb_status plb_drive_next(plb_drive *drive, plb_cloud *cloud, plb_frame *frame) {
    REQUIRE(drive ? drive->context : NULL, drive && cloud && cloud->context == drive->context);
    REQUIRE(drive->context, is_null_or_sized(frame));
    if (drive->next == plb_drive_length(drive))
        return FAIL(drive->context, PLB_ERROR_ARGUMENT, "%s: has no more scans", drive->path.text);
    size_t index = drive->next++;
    const char *name = drive->names.items[index];
    snprintf(drive->stem, sizeof drive->stem, "%.*s", (int)stem_length(name), name);
    sized_write(frame, &(plb_frame){sizeof(plb_frame), index, drive->times.items[index], drive->stem});
    plb_status status = read_scan(drive, name, cloud);
    if (status != PLB_OK)
        cloud_clear(cloud);
    return status;
}
