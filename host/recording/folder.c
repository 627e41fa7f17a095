/* Drives that are files of one cloud each: plain folders, and KITTI's odometry and raw layouts. */
#include <dirent.h>

#include "host/recording/drive.h"

enum {
    PIECE_POINTS = 1 << 20
};

typedef struct {
    path_text clouds; /* the folder */
    bool reads_labels;
} folder_source;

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

size_t name_stem_length(const char *name) {
    const char *dot =
        path_ends_with(name, ".pcd.bin") ? name + strlen(name) - strlen(".pcd.bin") : strrchr(name, '.');
    return dot ? (size_t)(dot - name) : strlen(name);
}

static int compare_stems(const void *a, const void *b) {
    const char *x = *(char *const *)a;
    const char *y = *(char *const *)b;
    if (name_stem_length(x) != name_stem_length(y))
        return name_stem_length(x) < name_stem_length(y) ? -1 : 1;
    return memcmp(x, y, name_stem_length(x));
}

static plb_status add_name(plb_drive *drive, const char *name) {
    char *copy = strdup(name);
    if (copy && ARRAY_PUSH(&drive->names, copy))
        return PLB_OK;
    free(copy);
    return FAIL_MEMORY(&drive->errors);
}

/* Times, poses and notes end as text clouds do. So those count only where there is no other cloud, and
 * only with a digit in their names. */
static bool is_scan(const char *name, bool takes_tables) {
    bool is_table =
        path_ends_with(name, ".txt") || path_ends_with(name, ".csv") || path_ends_with(name, ".tsv");
    return name[0] != '.' && cloud_name_is_known(name) &&
           (!is_table || (takes_tables && strpbrk(name, "0123456789")));
}

static plb_status list_clouds(plb_drive *drive, const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing)
        return FAIL_ERRNO(&drive->errors, folder, "open");
    plb_status status = PLB_OK;
    for (int pass = 0; pass < 2 && !drive->names.count; pass++, rewinddir(listing))
        for (const struct dirent *entry; status == PLB_OK && (entry = readdir(listing));)
            if (is_scan(entry->d_name, pass))
                status = add_name(drive, entry->d_name);
    closedir(listing);
    TRY(status);
    if (!drive->names.count)
        return FAIL(&drive->errors, PLB_ERROR_FORMAT,
                    "%s: holds no cloud files; for a bag or a capture, name the file itself", folder);
    char **names = drive->names.items;
    qsort(names, drive->names.count, sizeof *names, compare_stems);
    for (size_t n = 1; n < drive->names.count; n++)
        if (!compare_stems(&names[n - 1], &names[n]))
            return FAIL(&drive->errors, PLB_ERROR_FORMAT,
                        "%s: %s and %s would be the same scan; keep one of them", folder, names[n - 1],
                        names[n]);
    qsort(names, drive->names.count, sizeof *names, compare_names);
    return PLB_OK;
}

static plb_status parse_times(plb_context *context, const char *path, const byte_array *text,
                              time_array *times) {
    text_cursor cursor = text_cursor_over(text->items, text->count);
    for (text_span line; text_next_line(&cursor, &line);) {
        double time;
        bool is_time = text_to_time(line, &time);
        if (!is_time && !times->count && text_is_heading(line))
            continue;
        if (!is_time)
            return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: '%s' is not a time", path, cursor.line,
                        text_quote(line).text);
        if (times->count && time < times->items[times->count - 1])
            return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: the time goes back", path, cursor.line);
        if (!ARRAY_PUSH(times, time))
            return FAIL_MEMORY(context);
    }
    return PLB_OK;
}

plb_status times_read(plb_context *context, const char *path, time_array *times) {
    byte_array text = {0};
    plb_status status = text_read(context, path, &text);
    if (status == PLB_OK)
        status = parse_times(context, path, &text, times);
    free(text.items);
    return status;
}

static plb_status assume_times(plb_drive *drive) {
    drive->times_are_assumed = true;
    for (size_t n = 0; n < drive->names.count; n++)
        TRY(drive_add_time(drive, ASSUMED_PERIOD * (double)n));
    return PLB_OK;
}

/* `labels` is left empty if there are none to read. */
static plb_status find_files(const plb_drive *drive, size_t index, plb_context *context, path_text *points,
                             path_text *labels) {
    const folder_source *folder = drive->source;
    const char *name = drive->names.items[index];
    labels->text[0] = '\0';
    if (drive->is_single_cloud)
        return path_format(context, points, "%s", drive->path.text);
    if (folder->reads_labels)
        TRY(path_format(context, labels, "%s/labels/%.*s.label", drive->path.text,
                        (int)name_stem_length(name), name));
    return path_format(context, points, "%s/%s", folder->clouds.text, name);
}

static plb_status read_scan(plb_drive *drive, size_t index, plb_cloud *cloud) {
    path_text points;
    path_text labels;
    TRY(find_files(drive, index, cloud->context, &points, &labels));
    TRY(plb_cloud_read(cloud, points.text));
    return labels.text[0] ? plb_cloud_read_labels(cloud, labels.text) : PLB_OK;
}

plb_status folder_read_in_pieces(plb_drive *drive, size_t index, plb_cloud *cloud, plb_piece_visitor visit,
                                 void *user) {
    path_text points;
    path_text labels;
    TRY(find_files(drive, index, cloud->context, &points, &labels));
    return plb_cloud_read_in_pieces(cloud, points.text, labels.text[0] ? labels.text : NULL, PIECE_POINTS,
                                    visit, user);
}

plb_status folder_open(plb_drive *drive) {
    static const char *const layouts[][2] = {{"/velodyne", "times.txt"},
                                             {"/velodyne_points/data", "velodyne_points/timestamps.txt"},
                                             {"", "times.txt"}};
    folder_source *folder = drive_attach(drive, sizeof *folder, read_scan, free);
    if (!folder)
        return PLB_ERROR_MEMORY;
    path_text path;
    TRY(path_format(&drive->errors, &path, "%s/labels", drive->path.text));
    folder->reads_labels = drive->options.read_labels && path_is_folder(path.text);
    for (size_t n = 0; n < COUNT_OF(layouts) && !path_is_folder(folder->clouds.text); n++) {
        TRY(path_format(&drive->errors, &folder->clouds, "%s%s", drive->path.text, layouts[n][0]));
        TRY(path_format(&drive->errors, &path, "%s/%s", drive->path.text, layouts[n][1]));
    }
    TRY(list_clouds(drive, folder->clouds.text));
    snprintf(drive->description, sizeof drive->description, "a folder of clouds");
    drive->is_cheap_to_read = path_ends_with(drive->names.items[0], ".bin");
    if (!path_exists(path.text))
        return assume_times(drive);
    TRY(times_read(&drive->errors, path.text, &drive->times));
    if (drive->times.count != drive->names.count)
        return FAIL(&drive->errors, PLB_ERROR_FORMAT, "%s: has %zu times, but there are %zu scans", path.text,
                    drive->times.count, drive->names.count);
    return PLB_OK;
}

plb_status single_cloud_open(plb_drive *drive) {
    const char *slash = strrchr(drive->path.text, '/');
    drive->is_single_cloud = true;
    drive->read = read_scan;
    snprintf(drive->description, sizeof drive->description, "a cloud");
    TRY(add_name(drive, slash ? slash + 1 : drive->path.text));
    return assume_times(drive);
}
