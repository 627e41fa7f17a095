/* Intrinsic shape signatures (Zhong, 2009), the one keypoint detector that Open3D offers, with its defaults.
 */
#ifndef BENCH_LOCATE_ISS_H
#define BENCH_LOCATE_ISS_H

#include "bench/harness/bench.h"

/* Compares every pair of points, so it is for single objects. Returns the count of keypoints. */
size_t iss_find(const double (*points)[3], size_t count, bool *is_keypoint);

#endif
