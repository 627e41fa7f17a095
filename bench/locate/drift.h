/* The error of a track that has no map to hold it. */
#ifndef BENCH_LOCATE_DRIFT_H
#define BENCH_LOCATE_DRIFT_H

#include "bench/harness/bench.h"

typedef struct {
    plb_pose found, truth;
    double path; /* metres truly driven so far */
} track_pose;

/* Zero it to begin, and free `poses`. */
typedef struct {
    track_pose *poses;
    size_t count;
} track;

void track_add(track *own, const plb_pose *found, const plb_pose *truth);

/* KITTI's measure: for stretches of 100 to 800 m from every tenth frame, adds the error of the position in
 * percent, and that of the rotation in degrees per 100 m. */
void track_add_kitti_errors(const track *own, series *percents, series *degrees);

/* Of the motion from one frame to another. */
void track_error_between(const track *own, size_t first, size_t last, double *metres, double *degrees);

/* Adds the error of each position, after the best rigid alignment. */
void track_add_aligned_errors(const track *own, series *metres);

#endif
