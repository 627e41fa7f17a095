/* The thesis's pose estimator for tracking (4.2.2.1): the corners of pillars vote on x, y and the heading. */
#ifndef BENCH_LOCATE_PILLARS_H
#define BENCH_LOCATE_PILLARS_H

#include "bench/harness/sequences.h"

/* For the loaded scan, around its fix. The pose is the fix unless it is accepted. */
bool pillars_estimate(bench *run, const sequence *from, plb_pose *pose, bool *is_accepted);

#endif
