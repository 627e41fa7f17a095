/* Checks a back end on this machine: every stage against the CPU's portable one, on one thread. */
#ifndef PLUMBLINE_SELFTEST_H
#define PLUMBLINE_SELFTEST_H

#include "context.h"

/* Valid during the call that it is passed to. */
typedef struct {
    size_t size;
    const char *stage;
    const char *input;
    size_t values;    /* compared */
    size_t differing; /* beyond the stage's tolerance; integers have none */
    double largest_difference;
    int passed;
    int reserved;
    double milliseconds, reference_milliseconds; /* of all the stage's calls on this input */
} plb_selftest_row;

/* Calls `report` for each stage on each input; `quick` leaves out the largest inputs. Rows that fail do
 * not fail the call: `failures` counts them. It makes a small map in $TMPDIR, or /tmp, and removes it. */
PLB_API plb_status plb_selftest(plb_context *context, int quick,
                                void (*report)(void *user, const plb_selftest_row *row), void *user,
                                size_t *failures);

#endif
