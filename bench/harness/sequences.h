/* Simulated cities and recorded places, behind one face. */
#ifndef BENCH_HARNESS_SEQUENCES_H
#define BENCH_HARNESS_SEQUENCES_H

#include "bench/harness/recordings.h"

enum {
    PLACE_FRAMES = 100
};

/* What to simulate when there are no recordings. */
typedef struct {
    plb_scene scene;
    int cities, frames; /* frames in each */
    double start, period, traffic;
    plb_lidar lidars[2]; /* frames take turns */
    bool distorts;
    uint64_t first_city; /* added to the seed */
    int works;
    plb_carrier carrier;
    bool lacks_classes; /* the map, which then holds the survey's parked cars */
} simulation;

/* Some frames of a drive, in order. */
typedef struct {
    size_t items[PLACE_FRAMES];
    size_t count;
} frame_list;

typedef struct {
    char name[ROW_NAME_BYTES];
    plb_map *map; /* a visitor may take it, and leave NULL */
    size_t length;
    plb_cloud *cloud;
    plb_scan *scan;

    /* Of the frame last loaded. */
    plb_frame frame;
    double time;
    plb_fix gps, truth;     /* truth has no position where it is not known */
    const uint32_t *labels; /* SemanticKITTI's, or NULL */

    const simulation *plan;
    plb_city_options city_options;
    plb_city *city;
    uint64_t draws;

    const recording *files;   /* the session holds its drive and its true poses */
    int recording_number;     /* the same for all places of one drive */
    frame_list scans, mapped; /* of a place that is cut from a drive */
    plb_surveyor *surveyed; /* where the given poses are rough, the reference from that frame on; else NULL */
    size_t first_surveyed;
    bool map_has_classes;
    size_t next_frame;
    plb_pose_file *fixes;
    plb_velocity velocity;
} sequence;

typedef bool (*sequence_visitor)(bench *, sequence *, void *user);

/* Opens each simulated city, or each recorded place, in turn. */
bool for_each_sequence(bench *run, const simulation *plan, sequence_visitor visit, void *user);

/* The same for whole drives, with no map. */
bool for_each_drive(bench *run, const simulation *plan, sequence_visitor visit, void *user);

/* Another map of a recorded place, made as if it had no classes. */
bool sequence_map_without_classes(bench *run, sequence *from, plb_map **map);

/* Gives a simulated sequence the traffic of another day. */
bool sequence_set_day(bench *run, sequence *from, int day);

/* Opens the map that `write` makes, under a name that is gone at once. */
bool open_temporary_map(session *s, plb_status (*write)(void *writer, const char *path), void *writer,
                        plb_map **map);
plb_status write_built_map(void *builder, const char *path);

bool sequence_load(bench *run, sequence *from, size_t frame);

/* Another poor fix for the loaded frame: up to 12 m, 2 m in height, 60 degrees, and 2 in roll and pitch. */
plb_pose sequence_draw_guess(sequence *from);

#endif
