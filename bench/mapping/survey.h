/* The rows of table `survey`, which `recorded` has too. */
#ifndef BENCH_MAPPING_SURVEY_H
#define BENCH_MAPPING_SURVEY_H

#include "bench/harness/sequences.h"

figures survey_figures(const char *title);

/* Maps the drive, and adds its row to the figures last begun. */
bool survey_add_row(bench *run, sequence *from, const char *name, bool has_gps);

#endif
