/* For ThreadSanitizer: two threads, each with a context of its own, follow drives through one map.
 *
 * It is built without OpenMP, whose runtime the sanitizer cannot see into. The contexts still ask for two
 * threads, which starts their prefetchers. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>

#include "plumbline/plumbline.h"

typedef struct {
    const plb_map *map;
    const char *drive, *gps;
    size_t frames, verified;
    plb_pose last;
    pthread_t thread;
} worker;

static void count_point(void *count, const plb_map_point *point) {
    *(size_t *)count += point->kind == PLB_MAP_GROUND;
}

static void *follow(void *argument) {
    worker *own = argument;
    const plb_localizer_options window = {sizeof window, 0, 1, 1};
    plb_context *context = NULL;
    plb_drive *drive = NULL;
    plb_pose_file *fixes = NULL;
    plb_cloud *cloud = NULL;
    plb_scan *scan = NULL;
    plb_tracker *tracker = NULL;
    plb_change_detector *detector = NULL;
    bool failed = plb_context_create(&(plb_context_options){sizeof(plb_context_options), PLB_BACKEND_CPU, 2},
                                     &context) ||
                  plb_drive_open(context, own->drive, NULL, &drive) ||
                  plb_pose_file_read(context, own->gps, &fixes) || plb_cloud_create(context, &cloud) ||
                  plb_scan_create(context, NULL, &scan) ||
                  plb_tracker_create(context, own->map, &window, NULL, &tracker) ||
                  plb_change_detector_create(context, own->map, NULL, &detector);
    for (; !failed && own->frames < plb_drive_length(drive); own->frames++) {
        plb_frame frame = {sizeof frame};
        plb_fix fix = {sizeof fix};
        plb_pose_answer answer = {sizeof answer};
        size_t ground = 0;
        failed = plb_drive_next(drive, cloud, &frame) || plb_pose_file_get(fixes, frame.index, &fix) ||
                 plb_scan_set(scan, plb_cloud_points(cloud)) ||
                 plb_tracker_update(tracker, scan, frame.time, &fix, &answer) ||
                 plb_change_detector_label(detector, scan, &answer, &(plb_changes){sizeof(plb_changes)}) ||
                 (frame.index == 1 && plb_map_visit_points(context, own->map, NULL, 1, count_point, &ground));
        own->verified += answer.status == PLB_POSE_OK;
        own->last = answer.pose;
    }
    if (failed)
        fprintf(stderr, "%s\n", plb_context_message(context));
    plb_change_detector_destroy(detector);
    plb_tracker_destroy(tracker);
    plb_scan_destroy(scan);
    plb_cloud_destroy(cloud);
    plb_pose_file_destroy(fixes);
    plb_drive_close(drive);
    plb_context_destroy(context);
    return failed ? own : NULL;
}

int main(int argc, char **argv) {
    plb_context *context = NULL;
    plb_map *map = NULL;
    if (argc != 4 || plb_context_create(NULL, &context) || plb_map_open(context, argv[1], &map)) {
        fprintf(stderr, "usage: two-contexts MAP DRIVE GPS\n%s\n", plb_context_message(context));
        return 2;
    }
    plb_context_destroy(context);
    worker workers[2] = {{map, argv[2], argv[3]}, {map, argv[2], argv[3]}};
    for (int n = 0; n < 2; n++)
        if (pthread_create(&workers[n].thread, NULL, follow, &workers[n]) != 0)
            return 2;
    bool failed = false;
    for (int n = 0; n < 2; n++) {
        void *failure = NULL;
        failed |= pthread_join(workers[n].thread, &failure) != 0 || failure ||
                  2 * workers[n].verified <= workers[n].frames;
    }
    for (int k = 0; k < 12; k++)
        failed |= workers[0].last.m[k] != workers[1].last.m[k];
    plb_map_close(map);
    printf("Two contexts verified %zu and %zu of %zu frames.\n", workers[0].verified, workers[1].verified,
           workers[0].frames);
    return failed;
}
