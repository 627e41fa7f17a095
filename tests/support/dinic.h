/* A textbook maximum flow on a general graph, which shares nothing with the engine's solvers. */
#ifndef TESTS_SUPPORT_DINIC_H
#define TESTS_SUPPORT_DINIC_H

#include "tests/support/support.h"

uint64_t potts_energy(const plb_grid_energy *energy, const uint8_t *labels);

/* The least energy that switching any set of pixels to `alpha` can reach. */
uint64_t best_expansion_energy(const plb_grid_energy *energy, const uint8_t *labels, int alpha);

#endif
