/* For programs that wait for a sensor. */
#ifndef HOST_APPS_WAIT_POLICY_H
#define HOST_APPS_WAIT_POLICY_H

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* OpenMP's threads spin while they wait. Between frames that wastes a core, and after a pause it can double a
 * frame's time, as a woken thread often shares the core of the one that it waits for. OpenMP reads its policy
 * before `main`, so the program starts itself again, unless the user has chosen one. It goes on if it cannot.
 */
static inline void restart_with_sleeping_threads(char **argv) {
    char program[PATH_MAX] = "";
    if (!getenv("OMP_WAIT_POLICY") && readlink("/proc/self/exe", program, sizeof program - 1) > 0 &&
        setenv("OMP_WAIT_POLICY", "passive", 1) == 0)
        execv(program, argv);
}

#endif
