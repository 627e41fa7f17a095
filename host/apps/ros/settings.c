#include "host/apps/ros/settings.h"

#include <fnmatch.h>
#include <math.h>
#include <rcl_yaml_param_parser/parser.h>
#include <string.h>

#include "host/apps/ros/log.h"

/* Exactly one of the four targets is set. */
typedef struct {
    const char *name;
    setting_text *text;
    bool *flag;
    plb_fix *pose;
    double *number;
    double least, most;
} parameter;

static bool take_pose(const rcl_variant_t *value, plb_fix *fix) {
    const rcl_double_array_t *reals = value->double_array_value;
    const rcl_int64_array_t *wholes = value->integer_array_value;
    size_t count = reals ? reals->size : wholes ? wholes->size : 0;
    double values[6] = {0};
    if (count != 3 && count != 6)
        return false;
    for (size_t n = 0; n < count; n++) {
        double number = reals ? reals->values[n] : (double)wholes->values[n];
        if (!(fabs(number) <= 1e8))
            return false;
        values[count == 3 && n == 2 ? 5 : n] = number;
    }
    *fix = (plb_fix){sizeof *fix, plb_pose_from_angles(values), 1, 1, count == 3};
    return true;
}

static bool take_value(const rcl_node_t *node, const parameter *own, const rcl_variant_t *value) {
    double number = value->double_value    ? *value->double_value
                    : value->integer_value ? (double)*value->integer_value
                                           : NAN;
    if (own->text && value->string_value && strlen(value->string_value) < sizeof own->text->text)
        snprintf(own->text->text, sizeof own->text->text, "%s", value->string_value);
    else if (own->flag && value->bool_value)
        *own->flag = *value->bool_value;
    else if (own->number && number >= own->least && number <= own->most)
        *own->number = number;
    else if (own->number)
        return LOG(node, ERROR, "the parameter %s takes a number from %g to %g", own->name, own->least,
                   own->most),
               false;
    else if (!own->pose || !take_pose(value, own->pose))
        return LOG(node, ERROR, "the parameter %s takes %s", own->name,
                   own->text   ? "a text"
                   : own->flag ? "true or false"
                               : "[x, y, yaw] or [x, y, z, roll, pitch, yaw], in metres and degrees"),
               false;
    return true;
}

/* As in other nodes, `*` stands for one part of a name, and `**` for any number. */
static bool names_node(const char *pattern, const rcl_node_t *node) {
    const char *name = rcl_node_get_fully_qualified_name(node);
    pattern += *pattern == '/';
    if (strncmp(pattern, "**/", 3) == 0 && fnmatch(pattern + 3, name + 1, FNM_PATHNAME) == 0)
        return true;
    return fnmatch(pattern, name + 1, strstr(pattern, "**") ? 0 : FNM_PATHNAME) == 0;
}

static bool take_section(const rcl_node_t *node, const rcl_node_params_t *section, bool is_shared,
                         const parameter *table) {
    for (size_t n = 0; n < section->num_params; n++) {
        const parameter *own = table;
        while (own->name && strcmp(own->name, section->parameter_names[n]) != 0)
            own++;
        if (!own->name)
            rcutils_log(HERE, is_shared ? RCUTILS_LOG_SEVERITY_INFO : RCUTILS_LOG_SEVERITY_WARN,
                        rcl_node_get_logger_name(node), "there is no parameter '%s'",
                        section->parameter_names[n]);
        else if (!take_value(node, own, &section->parameter_values[n]))
            return false;
    }
    return true;
}

bool settings_read(const rcl_node_t *node, node_settings *settings) {
    *settings = (node_settings){.map_frame = {"map"},
                                .odom_frame = {"odom"},
                                .base_frame = {"base_link"},
                                .backend = {"auto"},
                                .publish_tf = true,
                                .min_range = -1,
                                .map_points = 300000};
    plb_localizer_options_init(&settings->search, sizeof settings->search);
    plb_tracker_options_init(&settings->tracking, sizeof settings->tracking);
    plb_change_detector_options_init(&settings->labelling, sizeof settings->labelling);
    const parameter table[] = {
        {"map", .text = &settings->map},
        {"map_frame", .text = &settings->map_frame},
        {"odom_frame", .text = &settings->odom_frame},
        {"base_frame", .text = &settings->base_frame},
        {"backend", .text = &settings->backend},
        {"use_sim_time", .flag = &settings->use_sim_time},
        {"publish_tf", .flag = &settings->publish_tf},
        {"initial_pose", .pose = &settings->initial_pose},
        {"threads", .number = &settings->threads, .most = PLB_MAX_THREADS},
        {"min_range", .number = &settings->min_range, .least = -1, .most = 50},
        {"map_points", .number = &settings->map_points, .most = 2e7},
        {"transform_tolerance", .number = &settings->transform_tolerance, .most = 10},
        {"search_xy", .number = &settings->search.search_xy, .most = PLB_MAX_SEARCH_XY},
        {"search_yaw", .number = &settings->search.search_yaw, .most = 180},
        {"search_z", .number = &settings->search.search_z, .most = PLB_MAX_SEARCH_Z},
        {"max_coast", .number = &settings->tracking.max_coast, .most = 600},
        {"change_range", .number = &settings->labelling.max_range, .least = 1, .most = 64},
        {0}};
    rcl_params_t *given = NULL;
    bool is_sound = rcl_succeeds(rcl_arguments_get_param_overrides(&node->context->global_arguments, &given),
                                 "reading the parameters");
    for (size_t n = 0; is_sound && given && n < given->num_nodes; n++)
        if (names_node(given->node_names[n], node))
            is_sound = take_section(node, &given->params[n], strchr(given->node_names[n], '*'), table);
    if (given)
        rcl_yaml_node_struct_fini(given);
    return is_sound;
}
