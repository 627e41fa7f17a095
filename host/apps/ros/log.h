/* Messages go where those of other nodes do: to the console, a file, and /rosout. */
#ifndef HOST_APPS_ROS_LOG_H
#define HOST_APPS_ROS_LOG_H

#include <rcl/error_handling.h>
#include <rcl/rcl.h>
#include <rcutils/logging.h>

#define HERE (&(rcutils_log_location_t){__func__, __FILE__, __LINE__})
#define LOG(node, severity, ...) \
    rcutils_log(HERE, RCUTILS_LOG_SEVERITY_##severity, rcl_node_get_logger_name(node), __VA_ARGS__)

/* Logs rcl's message, unless the call has succeeded. */
static inline bool rcl_succeeds(rcl_ret_t result, const char *work) {
    if (result != RCL_RET_OK)
        rcutils_log(HERE, RCUTILS_LOG_SEVERITY_ERROR, "plumbline", "%s: %s", work,
                    rcl_get_error_string().str);
    rcl_reset_error();
    return result == RCL_RET_OK;
}

#endif
