/* Times, names and warnings. */
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "host/apps/clock.h"
#include "host/apps/ros/node.h"

#define WARNING_PERIOD 10.0 /* seconds */

double seconds_of(ros_time time) {
    return time.sec + 1e-9 * time.nanosec;
}

ros_time time_of(double seconds) {
    seconds = fmin(seconds, INT32_MAX);
    return (ros_time){(int32_t)floor(seconds), (uint32_t)(1e9 * (seconds - floor(seconds)))};
}

double steady_seconds(void) {
    return seconds_on(CLOCK_MONOTONIC);
}

double system_seconds(void) {
    return seconds_on(CLOCK_REALTIME);
}

ros_time node_now(const ros_node *own) {
    return own->settings.use_sim_time ? own->simulated_now : time_of(system_seconds());
}

frame_name frame_of(const char *name) {
    frame_name frame;
    snprintf(frame.text, sizeof frame.text, "%.255s", name + (*name == '/'));
    return frame;
}

void warn(ros_node *own, warning_kind kind, const char *format, ...) {
    if (own->warned_at[kind] > 0 && steady_seconds() < own->warned_at[kind] + WARNING_PERIOD)
        return;
    own->warned_at[kind] = steady_seconds();
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    LOG(&own->node, WARN, "%s", text);
}

rosidl_runtime_c__String string_view(const char *text) {
    return (rosidl_runtime_c__String){(char *)text, strlen(text), strlen(text) + 1};
}
