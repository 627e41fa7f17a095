/* Which reader and which writer take which file. */
#include "host/formats/clouds/pieces.h"

typedef struct {
    const char *ending;
    plb_status (*read)(plb_cloud *, const char *path);
    plb_status (*print)(const plb_cloud *, const char *path, FILE *stream);
} cloud_format;

static const cloud_format *format_of(const char *path) {
    static const cloud_format formats[] = {{".pcd.bin", nuscenes_bin_parse, NULL},
                                           {".bin", kitti_bin_read, kitti_bin_print},
                                           {".pcd", pcd_parse, pcd_print},
                                           {".ply", ply_parse, ply_print},
                                           {".las", las_parse, las_print},
                                           {".laz", las_parse, NULL},
                                           {".xyz", xyz_parse, NULL},
                                           {".pts", xyz_parse, NULL},
                                           {".asc", xyz_parse, NULL},
                                           {".csv", xyz_parse, NULL},
                                           {".txt", xyz_parse, NULL},
                                           {".tsv", xyz_parse, NULL}};
    for (size_t n = 0; n < COUNT_OF(formats); n++)
        if (path_ends_with(path, formats[n].ending))
            return &formats[n];
    return NULL;
}

bool cloud_name_is_known(const char *path) {
    return format_of(path) != NULL;
}

bool cloud_name_is_text(const char *path) {
    return path_ends_with(path, ".txt") || path_ends_with(path, ".csv") || path_ends_with(path, ".tsv");
}

static plb_status read_cloud(plb_cloud *cloud, const char *path) {
    const cloud_format *format = format_of(path);
    if (!format && !path_exists(path))
        return FAIL_ERRNO(cloud->context, path, "open");
    if (path_ends_with(path, ".e57") || path_ends_with(path, ".ptx"))
        return CLOUD_REFUSE(
            cloud, path, "%s",
            "E57 and PTX cannot be read; convert it with `pdal translate IN OUT.las`, or with CloudCompare");
    if (!format)
        return CLOUD_REFUSE(
            cloud, path, "%s",
            "not a known kind of file; clouds end in .pcd, .ply, .las, .laz, .bin, .xyz or .csv, "
            "and recordings are pcap, ROS bags, .lvx or .lvx2");
    bool has_named_floats = cloud->reading.columns && path_ends_with(path, ".bin");
    if (format->read != kitti_bin_read || has_named_floats) /* KITTI's are read straight into the records */
        TRY(body_load(cloud, path));
    TRY((has_named_floats ? named_floats_parse : format->read)(cloud, path));
    return cloud->pieces ? PLB_OK : cloud_settle_times(cloud);
}

plb_status plb_cloud_read(plb_cloud *cloud, const char *path) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && path);
    cloud_clear(cloud);
    plb_status status = read_cloud(cloud, path);
    if (status != PLB_OK)
        cloud_clear(cloud);
    return status;
}

plb_status plb_cloud_read_in_pieces(plb_cloud *cloud, const char *path, const char *label_path,
                                    size_t most_points, plb_piece_visitor visit, void *user) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && !cloud->pieces && path && most_points && visit);
    cloud_clear(cloud);
    piece_stream pieces = {most_points, visit, user, label_path};
    cloud->pieces = &pieces;
    plb_status status = read_cloud(cloud, path);
    if (status == PLB_OK && label_path)
        status = cloud_read_labels_at(cloud, label_path, pieces.delivered, true);
    body_close(cloud);
    cloud->pieces = NULL;
    cloud_clear(cloud);
    return status;
}

int plb_cloud_can_write(const char *path) {
    return path && format_of(path) && format_of(path)->print;
}

static plb_status cloud_print(const plb_cloud *cloud, const char *path, FILE *stream) {
    const cloud_format *format = format_of(path);
    if (!format || !format->print)
        return FAIL(cloud->context, PLB_ERROR_ARGUMENT,
                    "%s: clouds can be written as .pcd, .ply, .las or .bin", path);
    return format->print(cloud, path, stream);
}

plb_status plb_cloud_write(const plb_cloud *cloud, const char *path) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && path);
    draft_file draft;
    TRY(draft_open(cloud->context, path, &draft));
    plb_status status = cloud_print(cloud, path, draft.stream);
    status = status == PLB_OK ? draft_commit(cloud->context, &draft) : status;
    draft_discard(&draft);
    return status;
}

plb_status draft_folder_write_cloud(plb_context *context, const draft_folder *folder, const char *stem,
                                    const char *ending, const plb_cloud *cloud) {
    path_text name;
    TRY(path_format(context, &name, "%s/%s%s", folder->path.text, stem, ending));
    char *bytes = NULL;
    size_t count = 0;
    FILE *stream = open_memstream(&bytes, &count);
    if (!stream)
        return FAIL_MEMORY(context);
    plb_status status = cloud_print(cloud, name.text, stream);
    bool has_failed = ferror(stream);
    if ((fclose(stream) != 0 || has_failed) && status == PLB_OK)
        status = FAIL_MEMORY(context);
    status = status == PLB_OK ? draft_folder_write(context, folder, stem, ending, bytes, count) : status;
    free(bytes);
    return status;
}
