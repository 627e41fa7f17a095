/* Scores the labels of one frame, for table 4.7 and its sweeps. */
#ifndef BENCH_PERCEIVE_CHANGE_SCORES_H
#define BENCH_PERCEIVE_CHANGE_SCORES_H

#include "bench/harness/sequences.h"
#include "bench/perceive/baselines.h"

/* 3 to 35 m from the sensor, and of a known class. */
static inline bool is_scored_for_change(const double point[3], uint32_t label) {
    double range = sqrt(point[0] * point[0] + point[1] * point[1] + point[2] * point[2]);
    return range > 3 && range < 35 && (label & 0xFFFF) > 1;
}

/* What every method is given. Zero it to begin. */
typedef struct {
    const sequence *from;
    plb_pose_answer where;
    obstacle_tree tree;
    change_input input;
    size_t *indices; /* of the input's points in the scan */
    uint8_t *kinds, *places;
    uint32_t *labels; /* room for a plb_label for each point */
    size_t frames;    /* so far */
} change_frame;

typedef struct {
    tally pavement, whole, seasonal;
} change_tallies;

typedef struct {
    bool (*visit)(bench *, change_frame *, bool is_first, void *user);
    void (*leave)(void *user); /* before each map is closed */
    void *user;
} change_visitor;

/* Visits each frame that has labels and a true pose, and fails if there is none. */
bool for_each_change_frame(bench *run, const simulation *plan, change_visitor visitor);

/* `labels` has a plb_label for each point of the scan. */
void change_frame_score(const change_frame *frame, const uint32_t *labels, change_tallies *tallies);

#endif
