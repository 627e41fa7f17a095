/* Files with no header: KITTI's scans, four floats a point; nuScenes', five; and SemanticKITTI's labels. */
#include <unistd.h>

#include "host/formats/clouds/xyz.h"

#define SMALLEST_COORDINATE 1e-20F /* other than zero; smaller floats are the bits of something else */
#define LARGEST_COORDINATE 1e9F
#define CLEARLY_SMOOTHER 1.0 /* bits */

enum {
    KITTI_FLOATS = 4,
    MOST_GUESSED_FLOATS = 7, /* eight cannot be told from a sensor whose lasers take turns */
    SAMPLED_FLOATS = 2048,
    FEWEST_SAMPLED_FLOATS = 128,
    FLOATS_PER_STRAY = 16 /* with fewer for each that is no coordinate, they are no floats */
};

/* The mean log2 of the steps between values so many floats apart, which is least for the true record. */
static double roughness(const float *values, size_t count, size_t floats) {
    double sum = 0;
    for (size_t i = floats; i < count; i++) {
        float step = fabsf(values[i] - values[i - floats]);
        sum += isfinite(step) ? (int)(float_bits(step + 0.01F) >> 23) - 127 : 0;
    }
    return sum / (double)(count - floats);
}

/* Nothing in the file says what it holds, so a sample of it must look like KITTI's. */
static plb_status check_layout(plb_cloud *cloud, const char *path, int descriptor, size_t bytes) {
    float values[SAMPLED_FLOATS];
    size_t all = bytes / sizeof(float);
    size_t count = all < SAMPLED_FLOATS ? all : SAMPLED_FLOATS;
    if (count < FEWEST_SAMPLED_FLOATS || bytes % sizeof(float))
        return PLB_OK;
    size_t first = (all - count) / 2 / KITTI_FLOATS * KITTI_FLOATS;
    TRY(file_read_at(cloud->context, path, descriptor, first * sizeof(float), values, count * sizeof(float)));
    size_t implausible = 0;
    for (size_t i = 0; i < count; i++) {
        float size = fabsf(values[i]);
        implausible += i % KITTI_FLOATS < 3 && ((size > 0 && size < SMALLEST_COORDINATE) ||
                                                (isfinite(size) && size > LARGEST_COORDINATE));
    }
    double least = roughness(values, count, KITTI_FLOATS) - CLEARLY_SMOOTHER;
    size_t best = KITTI_FLOATS;
    for (size_t floats = 3; floats <= MOST_GUESSED_FLOATS; floats++) {
        double own = all % floats ? INFINITY : roughness(values, count, floats);
        best = own < least ? floats : best;
        least = own < least ? own - CLEARLY_SMOOTHER / 2 : least;
    }
    if (best != KITTI_FLOATS)
        return CLOUD_REFUSE(
            cloud, path,
            "seems to have %zu floats a point, and not KITTI's 4; name them, as in --columns x,y,z%.*s", best,
            (int)(2 * (best - 3)), ",i,_,_,_");
    if (FLOATS_PER_STRAY * implausible > count)
        return CLOUD_REFUSE(cloud, path, "%s",
                            "is no KITTI scan: its bytes are not floats of x, y, z and intensity");
    return PLB_OK;
}

static plb_status read_points(plb_cloud *cloud, const char *path, int descriptor, size_t bytes) {
    const size_t record = KITTI_FLOATS * sizeof(float);
    TRY(check_layout(cloud, path, descriptor, bytes));
    if (bytes % record)
        return FAIL(cloud->context, PLB_ERROR_FORMAT,
                    "%s: cut short, or not a KITTI scan: %zu bytes are no whole number of %zu-byte points",
                    path, bytes, record);
    size_t first = 0;
    do {
        size_t count = piece_length(cloud, bytes / record - first, record);
        TRY(cloud_shape(cloud, path, count, PLB_FLOAT32, (bool[ROLE_COUNT]){true, true, true, true}));
        TRY(file_read_at(cloud->context, path, descriptor, first * record, cloud->records.items,
                         count * record));
        TRY(piece_deliver(cloud));
        first += count;
    } while (first < bytes / record);
    return PLB_OK;
}

plb_status kitti_bin_read(plb_cloud *cloud, const char *path) {
    int descriptor;
    size_t bytes;
    TRY(file_open(cloud->context, path, &descriptor, &bytes));
    plb_status status = read_points(cloud, path, descriptor, bytes);
    close(descriptor);
    return status;
}

plb_status cloud_read_labels_at(plb_cloud *cloud, const char *path, size_t first, bool is_last) {
    const size_t label = sizeof(uint32_t);
    size_t end = first + cloud->view.count;
    if (!ARRAY_RESIZE(&cloud->wholes[0], cloud->view.count))
        return FAIL_MEMORY(cloud->context);
    int descriptor;
    size_t bytes;
    TRY(file_open(cloud->context, path, &descriptor, &bytes));
    plb_status status = bytes < end * label || (is_last && bytes > end * label)
                            ? CLOUD_REFUSE(cloud, path, "has %zu bytes, but its scan's %zu points need %zu",
                                           bytes, end, end * label)
                            : file_read_at(cloud->context, path, descriptor, first * label,
                                           cloud->wholes[0].items, cloud->view.count * label);
    close(descriptor);
    cloud->has[ROLE_LABEL] |= status == PLB_OK;
    return status;
}

plb_status plb_cloud_read_labels(plb_cloud *cloud, const char *path) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && path);
    return cloud_read_labels_at(cloud, path, 0, true);
}

static plb_status parse_floats(plb_cloud *cloud, const char *path, const char *names, const char *kind) {
    column_list columns;
    table_layout layout;
    columns_parse((text_span){names, strlen(names)}, &columns);
    if (!xyz_layout_from_names(&columns, sizeof(float), &layout))
        return FAIL(cloud->context, PLB_ERROR_ARGUMENT, "%s: --columns must name x, y and z", path);
    for (size_t n = 0; n < columns.count; n++)
        if (columns.items[n].unit.length)
            return FAIL(cloud->context, PLB_ERROR_ARGUMENT, "%s: the --columns of a .bin file take no units",
                        path);
    if (body_bytes(cloud) % layout.record_bytes)
        return CLOUD_REFUSE(cloud, path,
                            "cut short, or not %s: %zu bytes are no whole number of %zu-byte points", kind,
                            body_bytes(cloud), layout.record_bytes);
    return table_read_body(cloud, path, 0, body_bytes(cloud) / layout.record_bytes, &layout);
}

plb_status named_floats_parse(plb_cloud *cloud, const char *path) {
    return parse_floats(cloud, path, cloud->reading.columns, "as --columns says");
}

plb_status nuscenes_bin_parse(plb_cloud *cloud, const char *path) {
    return parse_floats(cloud, path, "x,y,z,intensity,ring", "a nuScenes scan");
}

plb_status kitti_bin_print(const plb_cloud *cloud, const char *path, FILE *stream) {
    static const written_field fields[] = {
        {ROLE_X, "", 'F', 4}, {ROLE_Y, "", 'F', 4}, {ROLE_Z, "", 'F', 4}, {ROLE_INTENSITY, "", 'F', 4}};
    for (size_t i = 0; i < cloud->view.count; i++)
        for (field_role role = ROLE_X; role <= ROLE_Z; role++)
            if (fabs(cloud_value(cloud, i, role) - (float)cloud_value(cloud, i, role)) > 1e-3)
                return FAIL(
                    cloud->context, PLB_ERROR_LIMIT,
                    "%s: .bin holds floats, which would move the coordinate %.3f by over a millimetre; "
                    "write .pcd, .ply or .las",
                    path, cloud_value(cloud, i, role));
    table_print_bytes(cloud, fields, COUNT_OF(fields), stream);
    return PLB_OK;
}
