/* What is tried at each recorded place, and how it is counted. */
#ifndef BENCH_RECORDED_PLACES_H
#define BENCH_RECORDED_PLACES_H

#include "bench/harness/sequences.h"

typedef enum {
    TASK_NEAR,
    TASK_WIDE,
    TASK_BLIND,
    TASK_TRACKING,
    TASK_REFUSAL,
    POSE_TASKS
} pose_task;

typedef struct {
    double scans, trials, correct, wrong, accepted;
    series errors, times;
} pose_counts;

typedef struct {
    double scans, unverified; /* with labels, and those of them that had no ok pose */
    tally changes, people;
    double still_points;
} change_counts;

typedef struct {
    char name[ROW_NAME_BYTES];
    pose_counts poses[POSE_TASKS];
    change_counts changes[2]; /* with classes, and without */
} place_results;

/* All tasks but refusal, which needs other places. */
bool place_try(bench *run, sequence *from, place_results *results);

/* With no truth, any accepted pose is wrong. */
void pose_counts_add(pose_counts *counts, const plb_pose_answer *answer, const plb_pose *truth);

#endif
