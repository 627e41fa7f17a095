/* Which reader takes which file. */
#include "host/io/cloud.h"

#define MAX_CLOUD_FILE_BYTES ((size_t)32 << 30)

typedef struct {
    const char *ending;
    plb_status (*read)(plb_cloud *, const char *path);
    bool wants_contents;
} cloud_format;

static const cloud_format *format_of(const char *path) {
    static const cloud_format formats[] = {{".pcd", pcd_parse, true}, {".bin", kitti_bin_read, false}};
    for (size_t n = 0; n < COUNT_OF(formats); n++)
        if (path_ends_with(path, formats[n].ending))
            return &formats[n];
    return NULL;
}

bool cloud_name_is_known(const char *path) {
    return format_of(path) != NULL;
}

static plb_status read_cloud(plb_cloud *cloud, const char *path) {
    const cloud_format *format = format_of(path);
    if (!format && !path_exists(path))
        return FAIL_ERRNO(cloud->context, path, "open");
    if (!format)
        return FAIL(cloud->context, PLB_ERROR_FORMAT, "%s: not a known kind of cloud file (.pcd or .bin)",
                    path);
    if (format->wants_contents)
        TRY(file_read_all(cloud->context, path, MAX_CLOUD_FILE_BYTES, &cloud->file));
    return format->read(cloud, path);
}

plb_status plb_cloud_read(plb_cloud *cloud, const char *path) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && path);
    plb_status status = read_cloud(cloud, path);
    if (status != PLB_OK)
        cloud_clear(cloud);
    return status;
}
