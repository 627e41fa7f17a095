#include "bench/harness/recordings.h"

#include <dirent.h>
#include <errno.h>
#include <unistd.h>

enum {
    DEEPEST_PAIRS = 1,
    DEEPEST_DRIVE = 4 /* as in DIR/download/dataset/sequences/00 */
};

typedef struct {
    bench *run;
    recording_visitor visit;
    void *user;
    int found;
} folder_walk;

static path_name existing(const char *folder, const char *name, const char *ending) {
    path_name path = path_in(folder, name, ending);
    return access(path.text, F_OK) == 0 ? path : (path_name){""};
}

static path_name either(path_name first, path_name second) {
    return first.text[0] ? first : second;
}

static path_name last_name_of(const char *path) {
    char *whole = realpath(path, NULL);
    path_name name = path_in(NULL, basename(whole ? whole : path), "");
    free(whole);
    return name;
}

/* Names are the path below the data's folder, or its end if that is long, so that they differ. */
static bool offer(folder_walk *walk, recording *files, const char *path) {
    const char *below = path + strlen(walk->run->data);
    path_name name = *below ? path_in(NULL, below + strspn(below, "/"), "") : last_name_of(path);
    const char *start = name.text;
    while (strlen(start) >= sizeof files->name || (*start & 0xC0) == 0x80)
        start++;
    memcpy(files->name, start, strlen(start) + 1);
    files->has_rough_poses = files->has_rough_poses || walk->run->has_rough_poses;
    walk->found++;
    return walk->visit(walk->user, files);
}

/* 1 for a map, 2 for a scan, by the words in a cloud's name; else 0. */
static int role_in_pair(const char *name) {
    const char *const words[] = {"target", "map", "mls", "source", "scan", "rmb", "velo"};
    const char *ending = strrchr(name, '.');
    for (size_t n = 0; ending && strstr(".pcd .ply .las .bin", ending) && n < sizeof words / sizeof words[0];
         n++)
        if (strcasestr(name, words[n]))
            return n < 3 ? 1 : 2;
    return 0;
}

/* The nth map goes with the nth scan, or one map with them all. */
static bool visit_pairs(folder_walk *walk, const char *folder, struct dirent **entries, int count) {
    int totals[3] = {0, 0, 0};
    for (int n = 0; n < count; n++)
        totals[role_in_pair(entries[n]->d_name)]++;
    if (totals[1] > 1 && totals[2] && totals[1] != totals[2])
        return session_fail(walk->run->s, "%s: has %d maps for %d scans", folder, totals[1], totals[2]);
    for (int scan = 0, map = -1; scan < count && totals[1]; scan++) {
        if (role_in_pair(entries[scan]->d_name) != 2)
            continue;
        for (map += map < 0 || totals[1] > 1; role_in_pair(entries[map]->d_name) != 1;)
            map++;
        recording files = {.map = path_in(folder, entries[map]->d_name, ""),
                           .drive = path_in(folder, entries[scan]->d_name, "")};
        if (totals[2] == 1)
            files.poses = existing(folder, "T_target_source.txt", "");
        if (!offer(walk, &files, files.drive.text))
            return false;
    }
    return true;
}

/* Its drive is empty if the folder is none of the known kinds. */
static recording recording_in(const char *folder) {
    recording files = {
        .map = existing(folder, "map.pcd", ""),
        .drive = existing(folder, "drive", ""),
        .fixes = existing(folder, "gps.txt", ""),
        .poses = either(existing(folder, "truth/poses.txt", ""), existing(folder, "poses.txt", "")),
        .labels = either(existing(folder, "truth/labels", ""), existing(folder, "labels", ""))};
    if (files.drive.text[0])
        return files;
    if (existing(folder, "velodyne", "").text[0]) {
        files.drive = path_in(NULL, folder, "");
        files.poses = either(files.poses, existing(path_in(folder, "../../poses", "").text,
                                                   last_name_of(folder).text, ".txt"));
    } else if (existing(folder, "velodyne_points", "").text[0]) {
        files.drive = path_in(NULL, folder, "");
        files.has_rough_poses = !files.poses.text[0];
        files.poses = either(files.poses, existing(folder, "oxts", ""));
    }
    return files;
}

static bool visit_folder(folder_walk *walk, const char *folder, int depth) {
    session *s = walk->run->s;
    recording files = recording_in(folder);
    if (files.drive.text[0] && (files.map.text[0] || files.poses.text[0]))
        return offer(walk, &files, folder);
    if (files.drive.text[0]) {
        session_warn(s, "%s: has no poses and no map, so it is left out", folder);
        return true;
    }
    struct dirent **entries;
    int count = scandir(folder, &entries, NULL, versionsort);
    if (count < 0 && errno == ENOTDIR)
        return depth > 0 ||
               session_fail(s, "%s: is no folder; a drive needs its true poses, as --poses", folder);
    if (count < 0)
        return depth > 0 || session_fail(s, "%s: cannot open: %s", folder, strerror(errno));
    bool succeeded = depth > DEEPEST_PAIRS || visit_pairs(walk, folder, entries, count);
    for (int n = 0; n < count; n++) {
        if (succeeded && depth < DEEPEST_DRIVE && entries[n]->d_name[0] != '.' &&
            entries[n]->d_type != DT_REG)
            succeeded = visit_folder(walk, path_in(folder, entries[n]->d_name, "").text, depth + 1);
        free(entries[n]);
    }
    free((void *)entries);
    return succeeded;
}

bool for_each_recording(bench *run, recording_visitor visit, void *user) {
    folder_walk walk = {run, visit, user};
    if (run->poses) {
        recording files = {.drive = path_in(NULL, run->data, ""),
                           .poses = path_in(NULL, run->poses, ""),
                           .labels = existing(run->data, "labels", "")};
        return offer(&walk, &files, run->data);
    }
    return visit_folder(&walk, run->data, 0) &&
           (walk.found ||
            session_fail(run->s,
                         "%s: has no map.pcd with a drive/, no KITTI sequence with poses, and no "
                         "pairs of a map and a scan; a drive needs its true poses, as --poses",
                         run->data));
}
