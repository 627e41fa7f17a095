/* Finds the recordings under a folder, in the layouts of docs/benchmarks.md. */
#ifndef BENCH_HARNESS_RECORDINGS_H
#define BENCH_HARNESS_RECORDINGS_H

#include "bench/harness/bench.h"

/* A path is empty where there is no such file. */
typedef struct {
    char name[ROW_NAME_BYTES - 34]; /* leaves room for a place's frames */
    path_name map, drive, fixes, poses, labels;
    bool has_rough_poses; /* as an INS gives them */
} recording;

typedef bool (*recording_visitor)(void *user, const recording *files);

/* Fails if there is none. */
bool for_each_recording(bench *run, recording_visitor visit, void *user);

#endif
