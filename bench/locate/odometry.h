/* The rows of table `odometry`, which `recorded` has too. */
#ifndef BENCH_LOCATE_ODOMETRY_H
#define BENCH_LOCATE_ODOMETRY_H

#include "bench/harness/sequences.h"

figures odometry_figures(const char *title);

/* Follows the drive, and adds its row to the figures last begun. With `drops_frames`, 1.5 s in every ten are
 * lost. */
bool odometry_add_row(bench *run, sequence *from, const char *name, bool drops_frames);

#endif
