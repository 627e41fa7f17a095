#include <string.h>

#include "host/apps/ros/node.h"

#define LONGEST_SILENCE 2.0 /* seconds without a cloud, after which the last answer is stale */

#define LEVEL(name) diagnostic_msgs__msg__DiagnosticStatus__##name

void publish_diagnostics(ros_node *own) {
    const plb_pose_answer *answer = &own->answer;
    own->diagnosed_at = steady_seconds();
    bool is_stale =
        !own->clouds || own->diagnosed_at > own->cloud_taken_at + LONGEST_SILENCE + 1e-3 * own->latency_ms;
    bool has_answer = !is_stale && !own->fault[0];
    const char *status = is_stale ? "waiting" : has_answer ? plb_pose_status_name(answer->status) : "error";
    const char *reason = is_stale ? "no clouds are coming" : has_answer ? answer->reason : own->fault;
    const struct {
        const char *key;
        int decimals;
        double value;
    } figures[] = {{"fit", 3, answer->fit},
                   {"latency_ms", 3, own->latency_ms},
                   {"pose_ms", 3, answer->total_ms},
                   {"label_ms", 3, own->label_ms},
                   {"clouds", 0, (double)own->clouds},
                   {"dropped_clouds", 0, (double)own->dropped_clouds}};
    enum {
        TEXTS = 3,
        FIGURES = sizeof figures / sizeof figures[0]
    };
    diagnostic_msgs__msg__KeyValue values[TEXTS + FIGURES] = {
        {string_view("status"), string_view(status)},
        {string_view("cause"), string_view(has_answer && answer->cause ? plb_cause_name(answer->cause) : "")},
        {string_view("reason"), string_view(reason)}};
    char numbers[FIGURES][32];
    for (size_t n = 0; n < FIGURES; n++) {
        snprintf(numbers[n], sizeof numbers[n], "%.*f", figures[n].decimals, figures[n].value);
        values[TEXTS + n] =
            (diagnostic_msgs__msg__KeyValue){string_view(figures[n].key), string_view(numbers[n])};
    }
    char name[320];
    char message[sizeof own->fault + 32];
    snprintf(name, sizeof name, "%s: localization", rcl_node_get_name(&own->node));
    snprintf(message, sizeof message, "%s%s%s", status, *reason ? ": " : "", reason);
    diagnostic_msgs__msg__DiagnosticStatus entry = {
        .level = is_stale                                         ? LEVEL(STALE)
                 : !has_answer || answer->status == PLB_POSE_LOST ? LEVEL(ERROR)
                 : answer->status == PLB_POSE_OK                  ? LEVEL(OK)
                                                                  : LEVEL(WARN),
        .name = string_view(name),
        .message = string_view(message),
        .hardware_id = string_view(plb_context_description(own->context)),
        .values = {values, TEXTS + FIGURES, TEXTS + FIGURES}};
    publish(own, OUT_DIAGNOSTICS,
            &(diagnostic_msgs__msg__DiagnosticArray){{node_now(own), string_view("")}, {&entry, 1, 1}});
}
