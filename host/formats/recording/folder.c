/* Drives that are files of one cloud each: plain folders, and KITTI's odometry and raw layouts. */
#include <dirent.h>

#include "host/formats/recording/recording.h"

enum {
    PIECE_POINTS = 1 << 20
};

typedef struct {
    path_text clouds; /* the folder */
    bool reads_labels, is_named_by_time;
} folder_source;

static int compare_names(const void *a, const void *b) {
    return natural_compare(*(char *const *)a, *(char *const *)b);
}

static int compare_named_times(const void *a, const void *b) {
    double times[2];
    name_to_time(*(char *const *)a, &times[0]);
    name_to_time(*(char *const *)b, &times[1]);
    return times[0] != times[1] ? (times[0] > times[1]) - (times[0] < times[1]) : compare_names(a, b);
}

static int compare_stems(const void *a, const void *b) {
    const char *x = *(char *const *)a;
    const char *y = *(char *const *)b;
    if (name_stem_length(x) != name_stem_length(y))
        return name_stem_length(x) < name_stem_length(y) ? -1 : 1;
    return memcmp(x, y, name_stem_length(x));
}

static plb_status add_name(scan_recording *recording, const char *name) {
    char *copy = strdup(name);
    if (copy && ARRAY_PUSH(&recording->names, copy))
        return PLB_OK;
    free(copy);
    return FAIL_MEMORY(&recording->errors);
}

/* Times, poses and notes end as text clouds do. So those count only where there is no other cloud, and
 * only with a digit in their names. */
static bool is_scan(const char *name, bool takes_tables) {
    return name[0] != '.' && cloud_name_is_known(name) &&
           (!cloud_name_is_text(name) || (takes_tables && strpbrk(name, "0123456789")));
}

static plb_status list_clouds(scan_recording *recording, const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing)
        return FAIL_ERRNO(&recording->errors, folder, "open");
    plb_status status = PLB_OK;
    for (int pass = 0; pass < 2 && !recording->names.count; pass++, rewinddir(listing))
        for (const struct dirent *entry; status == PLB_OK && (entry = readdir(listing));)
            if (is_scan(entry->d_name, pass))
                status = add_name(recording, entry->d_name);
    closedir(listing);
    TRY(status);
    if (!recording->names.count)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT,
                    "%s: holds no cloud files and no bag; for a capture, name the file itself", folder);
    char **names = recording->names.items;
    qsort(names, recording->names.count, sizeof *names, compare_stems);
    for (size_t n = 1; n < recording->names.count; n++)
        if (!compare_stems(&names[n - 1], &names[n]))
            return FAIL(&recording->errors, PLB_ERROR_FORMAT,
                        "%s: %s and %s would be the same scan; keep one of them", folder, names[n - 1],
                        names[n]);
    folder_source *source = recording->source;
    source->is_named_by_time = true;
    for (size_t n = 0; n < recording->names.count; n++)
        source->is_named_by_time = source->is_named_by_time && name_to_time(names[n], &(double){0});
    qsort(names, recording->names.count, sizeof *names,
          source->is_named_by_time ? compare_named_times : compare_names);
    return PLB_OK;
}

static plb_status assume_times(scan_recording *recording) {
    recording->times_are_assumed = true;
    for (size_t n = 0; n < recording->names.count; n++)
        TRY(recording_add_time(recording, ASSUMED_PERIOD * (double)n));
    return PLB_OK;
}

static plb_status take_times_from_names(scan_recording *recording) {
    for (size_t n = 0; n < recording->names.count; n++) {
        double time;
        name_to_time(recording->names.items[n], &time);
        TRY(recording_add_time(recording, time));
    }
    snprintf(recording->description, sizeof recording->description,
             "a folder of clouds, named by their times");
    return PLB_OK;
}

/* `labels` is left empty if there are none to read. */
static plb_status find_files(const scan_recording *recording, size_t index, plb_context *context,
                             path_text *points, path_text *labels) {
    const folder_source *folder = recording->source;
    const char *name = recording->names.items[index];
    labels->text[0] = '\0';
    if (recording->is_single_cloud)
        return path_format(context, points, "%s", recording->path.text);
    if (folder->reads_labels)
        TRY(path_format(context, labels, "%s/labels/%.*s.label", recording->path.text,
                        (int)name_stem_length(name), name));
    return path_format(context, points, "%s/%s", folder->clouds.text, name);
}

static plb_status read_scan(scan_recording *recording, size_t index, plb_cloud *cloud) {
    path_text points;
    path_text labels;
    TRY(find_files(recording, index, cloud->context, &points, &labels));
    cloud->reading = recording->reading;
    plb_status status = plb_cloud_read(cloud, points.text);
    cloud->reading = (cloud_reading){0};
    TRY(status);
    return labels.text[0] ? plb_cloud_read_labels(cloud, labels.text) : PLB_OK;
}

plb_status folder_read_in_pieces(scan_recording *recording, size_t index, plb_cloud *cloud,
                                 plb_piece_visitor visit, void *user) {
    path_text points;
    path_text labels;
    TRY(find_files(recording, index, cloud->context, &points, &labels));
    cloud->reading = recording->reading;
    plb_status status = plb_cloud_read_in_pieces(cloud, points.text, labels.text[0] ? labels.text : NULL,
                                                 PIECE_POINTS, visit, user);
    cloud->reading = (cloud_reading){0};
    return status;
}

plb_status folder_open(scan_recording *recording) {
    static const char *const layouts[][2] = {{"/velodyne", "times.txt"},
                                             {"/velodyne_points/data", "velodyne_points/timestamps.txt"},
                                             {"", "times.txt"}};
    folder_source *folder = recording_attach(recording, sizeof *folder, read_scan, free);
    if (!folder)
        return PLB_ERROR_MEMORY;
    path_text path;
    TRY(path_format(&recording->errors, &path, "%s/labels", recording->path.text));
    folder->reads_labels = recording->options.read_labels && path_is_folder(path.text);
    for (size_t n = 0; n < COUNT_OF(layouts) && !path_is_folder(folder->clouds.text); n++) {
        TRY(path_format(&recording->errors, &folder->clouds, "%s%s", recording->path.text, layouts[n][0]));
        TRY(path_format(&recording->errors, &path, "%s/%s", recording->path.text, layouts[n][1]));
    }
    TRY(list_clouds(recording, folder->clouds.text));
    snprintf(recording->description, sizeof recording->description, "a folder of clouds");
    recording->is_cheap_to_read = path_ends_with(recording->names.items[0], ".bin");
    if (!path_exists(path.text))
        return folder->is_named_by_time ? take_times_from_names(recording) : assume_times(recording);
    TRY(times_read(&recording->errors, path.text, &recording->times));
    if (recording->times.count != recording->names.count)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT, "%s: has %zu times, but there are %zu scans",
                    path.text, recording->times.count, recording->names.count);
    return PLB_OK;
}

plb_status single_cloud_open(scan_recording *recording) {
    const char *slash = strrchr(recording->path.text, '/');
    recording->is_single_cloud = true;
    recording->read = read_scan;
    snprintf(recording->description, sizeof recording->description, "a cloud");
    TRY(add_name(recording, slash ? slash + 1 : recording->path.text));
    return assume_times(recording);
}
