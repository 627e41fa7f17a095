#ifndef HOST_PROOF_SELFTEST_SELFTEST_H
#define HOST_PROOF_SELFTEST_SELFTEST_H

#include "plumbline/selftest.h"

/* Each takes in the inputs of those before it. */
typedef enum {
    SELFTEST_ONE_FRAME,
    SELFTEST_QUICK,
    SELFTEST_FULL
} selftest_extent;

plb_status selftest_run(plb_context *context, selftest_extent extent,
                        void (*report)(void *user, const plb_selftest_row *row), void *user,
                        size_t *failures);

#endif
