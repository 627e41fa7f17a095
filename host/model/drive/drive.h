/* The inside of a drive: a recording, the place in it, and the steps between its reader and the caller. */
#ifndef HOST_MODEL_DRIVE_DRIVE_H
#define HOST_MODEL_DRIVE_DRIVE_H

#include <pthread.h>

#include "host/formats/recording/recording.h"
#include "plumbline/depth_correction.h"

typedef struct {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool is_running, has_order, must_stop;
    plb_cloud *cloud;
    plb_status status;
} read_ahead;

struct plb_drive {
    plb_context *context;
    scan_recording recording;
    size_t next;
    double last_time;
    char stem[NAME_MAX + 1];
    read_ahead ahead;
    plb_corrector *corrector; /* or NULL */
};

/* From the file that a drive's options name. */
plb_status corrector_open(plb_context *context, const char *path, plb_corrector **corrector);

/* Gives a fix the height of a receiver above the map's ground, and marks that as unsure. */
plb_status fix_set_on_ground(plb_context *context, const plb_map *map, plb_fix *fix);

#endif
