/* The table harness: the sequences that tables are measured on, and the tables themselves. */
#ifndef BENCH_HARNESS_BENCH_H
#define BENCH_HARNESS_BENCH_H

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/apps/cli/session.h"

enum {
    MOST_ROWS = 32,
    MOST_METRICS = 14,
    ROW_NAME_BYTES = 64,
    WARM_UP_FRAMES = 2,
    DEFAULT_SEED = 5000
};

typedef struct {
    double *values;
    size_t count, capacity;
} series;

/* Running out of memory ends the command here, which a library could not do. */
void *must_allocate(void *old, size_t count, size_t bytes);
void series_add(series *list, double value);
void series_free(series *lists, size_t count);

/* NaN for an empty series. A percentile sorts it. */
double series_mean(const series *list);
double series_percentile(series *list, double percent);

double now_ms(void);

/* Evenly distributed, from a seeded state. */
static inline double draw_between(uint64_t *state, double low, double high) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return low + (high - low) * (double)(*state >> 11) * 0x1p-53;
}

/* When to look at the nth city: spread evenly over its first streets and crossings. */
static inline double spread_time(int number) {
    return 14 * fmod(0.618034 * number, 1);
}

/* Shifted by x, y and z, and turned about its own position by roll, pitch and yaw in degrees. */
plb_pose pose_with_error(const plb_pose *pose, const double errors[6]);

static inline bool is_correct(const plb_pose *pose, const plb_pose *truth) {
    double metres;
    double degrees;
    plb_pose_difference(pose, truth, &metres, &degrees);
    return metres < 0.2 && degrees < 1;
}

/* Of SemanticKITTI's labels: a vehicle, or a person. */
static inline bool is_movable(uint32_t label) {
    return ((label & 0xFFFF) >= 10 && (label & 0xFFFF) <= 32) || (label & 0xFFFF) >= 252;
}

static inline bool box_holds(const plb_box *box, const double point[3], double margin) {
    double x = point[0] - box->centre[0];
    double y = point[1] - box->centre[1];
    return fabs(x) + fabs(y) < box->extent[0] + box->extent[1] + 4 * margin &&
           fabs(point[2] - box->centre[2]) < box->extent[2] / 2 + margin &&
           fabs(cos(box->yaw) * x + sin(box->yaw) * y) < box->extent[0] / 2 + margin &&
           fabs(cos(box->yaw) * y - sin(box->yaw) * x) < box->extent[1] / 2 + margin;
}

typedef struct {
    double said, truly, both;
} tally;

/* Precision, recall and F1. */
static inline void tally_scores(tally counted, double scores[3]) {
    scores[0] = counted.both / counted.said;
    scores[1] = counted.both / counted.truly;
    scores[2] = 2 * counted.both / (counted.said + counted.truly);
}

typedef struct {
    char name[ROW_NAME_BYTES];
    double values[MOST_METRICS]; /* NaN where there is none */
} table_row;

typedef struct {
    const char *metrics[MOST_METRICS + 1];
    table_row rows[MOST_ROWS];
    size_t row_count;
} figures;

/* Appends a row with a value for each metric. */
void figures_add(figures *table, const char *name, const double *values);

typedef struct {
    session *s;
    const char *data;  /* a folder of recordings, or NULL to simulate */
    const char *model; /* a blob classifier, or NULL */
    bool quick;
    uint64_t seed;
    char source[512];
    figures measured;
} bench;

typedef struct {
    const char *name, *title, *method;
    bool (*measure)(bench *);
    const figures *published; /* may be NULL */
    const char *published_on; /* its hardware; NULL is the thesis's processor */
} table_definition;

typedef enum {
    FORMAT_MARKDOWN,
    FORMAT_CSV,
    FORMAT_JSON
} table_format;

void table_print(const bench *run, const table_definition *table, table_format format);
bool table_plot(const bench *run, const table_definition *table, const char *path);

extern const table_definition table_4_2, table_4_3, table_4_4, table_4_5, table_4_7, table_4_9, table_upkeep,
    table_berrio_3, table_berrio_4, table_depth_correction, table_5_1, table_5_3, table_5_4, table_wang_2,
    table_odometry, table_jaehn_3, table_stages, table_robustness, table_anywhere, table_survey;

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

typedef struct {
    plb_map *map;
    size_t length;
    plb_cloud *cloud;
    plb_scan *scan;

    /* Of the frame last loaded. */
    double time;
    plb_fix gps, truth;     /* truth has no position where it is not known */
    const uint32_t *labels; /* SemanticKITTI's, or NULL */

    const simulation *plan;
    plb_city_options city_options;
    plb_city *city;
    plb_drive *drive;
    plb_pose_file *fixes, *poses;
    char label_folder[4200];
    uint32_t *label_memory;
    uint64_t draws;
} sequence;

/* Opens each simulated city, or each recorded sequence, in turn. */
bool for_each_sequence(bench *run, const simulation *plan, bool (*visit)(bench *, sequence *, void *user),
                       void *user);

/* Gives a simulated sequence the traffic of another day. */
bool sequence_set_day(bench *run, sequence *from, int day);

/* Opens the map that `write` makes, under a name that is gone at once. */
bool open_temporary_map(session *s, plb_status (*write)(void *writer, const char *path), void *writer,
                        plb_map **map);
plb_status write_built_map(void *builder, const char *path);

/* Frames are loaded in order. */
bool sequence_load(bench *run, sequence *from, size_t frame);

/* Another poor fix for the loaded frame: up to 12 m, 2 m in height, 60 degrees, and 2 in roll and pitch. */
plb_pose sequence_draw_guess(sequence *from);

/* A point of a cloud's view, moved by a pose unless that is NULL. */
void view_point(const plb_points *view, size_t i, const plb_pose *pose, double point[3]);

#endif
