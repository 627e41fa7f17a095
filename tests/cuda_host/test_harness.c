/* The harness must notice each kind of fault, and pass the same program once it is mended. */
#include "tests/cuda_host/harness.h"
#include "tests/support/command.h"

TEST(the_harness_notices_every_broken_program) {
    static const struct {
        const char *kind;
        int status;
        const char *words;
    } faults[] = {
        {"barrier", 1, "wrong result"},
        {"lockstep", 1, "wrong result"},
        {"divergent_barrier", HARNESS_FAULT_EXIT, "not reached by every thread"},
        {"shuffle", 1, "wrong result"},
        {"ballot", HARNESS_FAULT_EXIT, "not reached by every"},
        {"atomic", 1, "wrong result"},
        {"block_order", 1, "wrong result"},
        {"block_race", 1, "wrong result"},
        {"grid_barrier", 1, "wrong result"},
        {"divergent_grid", HARNESS_FAULT_EXIT, "grid's barrier is not reached"},
        {"plain_launch", HARNESS_FAULT_EXIT, "not cooperative"},
        {"resident_blocks", 3, "too many blocks"},
        {"fresh_memory", 1, "wrong result"},
        {"fresh_shared", 1, "wrong result"},
        {"host_access", HARNESS_FAULT_EXIT, "the host touched device memory"},
        {"synchronization", 1, "wrong result"},
        {"stream_order", 1, "wrong result"},
        {"block_size", 3, "invalid configuration"},
        {"grid_size", 3, "invalid configuration"},
        {"shared_size", 3, "invalid argument"},
        {"cub_memory", 3, "invalid argument"},
#ifdef __SANITIZE_ADDRESS__
        {"overrun", 1, "AddressSanitizer: use-after-poison"},
        {"shared_overrun", 1, "AddressSanitizer: global-buffer-overflow"},
#else
        {"overrun", HARNESS_FAULT_EXIT, "outside any allocation"},
        {"host_pointer", HARNESS_FAULT_EXIT, "host memory"},

#endif
    };
    for (size_t n = 0; n < COUNT_OF(faults); n++) {
        ASSERT_EXIT(run_program("cuda-host-faults", (const char *[]){faults[n].kind, "mended", NULL}), 0, "");
        command_result result =
            run_program("cuda-host-faults", (const char *[]){faults[n].kind, "broken", NULL});
        ck_assert_msg(result.status == faults[n].status && strstr(result.errors, faults[n].words),
                      "%s: exit %d: %.300s", faults[n].kind, result.status, result.errors);
    }
}
