/* KITTI's scans, four floats a point, and SemanticKITTI's labels, one integer a point. */
#include <unistd.h>

#include "host/io/cloud.h"

static plb_status read_points(plb_cloud *cloud, const char *path, int descriptor, size_t bytes) {
    const size_t record = 4 * sizeof(float);
    if (bytes % record)
        return FAIL(cloud->context, PLB_ERROR_FORMAT,
                    "%s: cut short, or not a KITTI scan: %zu bytes are no whole number of %zu-byte points",
                    path, bytes, record);
    TRY(cloud_shape(cloud, path, bytes / record, PLB_FLOAT32, (bool[ROLE_COUNT]){true, true, true, true}));
    return file_read_at(cloud->context, path, descriptor, 0, cloud->records.items, bytes);
}

static plb_status read_labels(plb_cloud *cloud, const char *path, int descriptor, size_t bytes) {
    if (bytes != cloud->view.count * sizeof(uint32_t))
        return FAIL(cloud->context, PLB_ERROR_FORMAT, "%s: has %zu bytes, but its scan's %zu points need %zu",
                    path, bytes, cloud->view.count, cloud->view.count * sizeof(uint32_t));
    if (!ARRAY_RESIZE(&cloud->classes[0], cloud->view.count))
        return FAIL_MEMORY(cloud->context);
    TRY(file_read_at(cloud->context, path, descriptor, 0, cloud->classes[0].items, bytes));
    cloud->has[ROLE_LABEL] = true;
    return PLB_OK;
}

static plb_status with_file(plb_cloud *cloud, const char *path,
                            plb_status (*use)(plb_cloud *, const char *, int, size_t)) {
    int descriptor;
    size_t bytes;
    TRY(file_open(cloud->context, path, &descriptor, &bytes));
    plb_status status = use(cloud, path, descriptor, bytes);
    close(descriptor);
    return status;
}

plb_status kitti_bin_read(plb_cloud *cloud, const char *path) {
    return with_file(cloud, path, read_points);
}

plb_status cloud_read_labels(plb_cloud *cloud, const char *path) {
    return with_file(cloud, path, read_labels);
}
