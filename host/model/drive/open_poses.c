/* Picks the reader for poses: a file's, a folder's, a bag's, or the drive's own. */
#include "host/formats/bags/bag.h"
#include "host/formats/bags/motion_topics.h"
#include "host/model/drive/drive.h"

void plb_pose_file_options_init(plb_pose_file_options *options, size_t size) {
    sized_init(options, size, &(plb_pose_file_options){0}, sizeof *options);
}

static plb_status copy_captured(plb_pose_file *file, const fix_array *captured) {
    file->has_times = file->is_geographic = true;
    for (size_t n = 0; n < captured->count; n++)
        TRY(pose_file_add(file, n + 1, captured->items[n]));
    pose_file_fill_heights(file);
    return file->fixes.count ? PLB_OK
                             : POSES_REFUSE(file, "%s", "has no position packets with a fix in them");
}

static plb_status read_poses(plb_pose_file *file, bool is_the_drive, const plb_pose_file_options *options) {
    const char *path = file->path.text;
    if (bag_is_at(path))
        return bag_read_poses(
            file,
            (topic_request){path, options->topic, options->drive ? options->drive->recording.frame : ""},
            options->prefers_fixes ? POSES_RATHER_FIXES : POSES_OF_ANY_KIND);
    if (options->topic)
        return POSES_REFUSE(file, "is no bag, so it has no topic '%s'", options->topic);
    if (path_is_folder(path))
        return oxts_read(file, path, NULL);
    return is_the_drive ? copy_captured(file, &options->drive->recording.fixes)
                        : pose_file_read_text(file, options->columns);
}

plb_status plb_pose_file_open(plb_context *context, const char *path, const plb_pose_file_options *options,
                              plb_pose_file **file) {
    REQUIRE(context, context && is_null_or_sized(options) && file);
    plb_pose_file_options chosen = {.size = sizeof chosen};
    sized_read(&chosen, options);
    REQUIRE(context, path || chosen.drive);
    TRY(pose_file_create(context, path ? path : chosen.drive->recording.path.text, file));
    return pose_file_keep_if(read_poses(*file, !path, &chosen), file);
}

plb_status plb_pose_file_read(plb_context *context, const char *path, plb_pose_file **file) {
    REQUIRE(context, path);
    return plb_pose_file_open(context, path, NULL, file);
}

plb_status plb_pose_file_from_drive(const plb_drive *drive, plb_pose_file **file) {
    REQUIRE(drive ? drive->context : NULL, drive);
    return plb_pose_file_open(drive->context, NULL,
                              &(plb_pose_file_options){sizeof(plb_pose_file_options), drive}, file);
}
