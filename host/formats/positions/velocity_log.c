#include "host/formats/positions/velocity_log.h"

#include "host/core/pose_math.h"
#include "host/formats/text/columns.h"
#include "host/formats/text/text.h"

enum {
    COLUMNS = 7
};

struct plb_velocity_log {
    ARRAY(plb_velocity_sample) samples;
};

/* A turn about the vehicle's origin moves the sensor too. */
static plb_velocity velocity_of_sensor(const double values[6], const plb_pose *T_vehicle_sensor) {
    const double *m = T_vehicle_sensor->m;
    const double *w = values + 3;
    const double moved[3] = {values[0] + w[1] * m[11] - w[2] * m[7], values[1] + w[2] * m[3] - w[0] * m[11],
                             values[2] + w[0] * m[7] - w[1] * m[3]};
    plb_pose turn = pose_rotation_of(T_vehicle_sensor);
    plb_pose back = plb_pose_inverse(&turn);
    plb_velocity velocity;
    pose_apply(&back, moved, velocity.linear);
    pose_apply(&back, w, velocity.angular);
    return velocity;
}

static bool names_velocities(const column_list *columns) {
    return columns->count == COLUMNS && columns_index(columns, "t time timestamp stamp", 0) == 0;
}

/* The columns' order is fixed, but their names may state units. */
static plb_status find_units(plb_context *context, const char *path, text_cursor *cursor,
                             double units[COLUMNS]) {
    column_list columns;
    bool has_names = columns_find(cursor, names_velocities, &columns);
    for (int n = 0; n < COLUMNS; n++) {
        units[n] = 0;
        if (has_names)
            TRY(column_unit(context, path, &columns.items[n],
                            n > 3 ? QUANTITY_TURN_RATE
                            : n   ? QUANTITY_SPEED
                                  : QUANTITY_TIME,
                            &units[n]));
    }
    return PLB_OK;
}

static plb_status parse(plb_context *context, const char *path, const byte_array *text, const plb_pose *mount,
                        plb_velocity_log *log) {
    text_cursor cursor = text_cursor_over(text->items, text->count);
    double units[COLUMNS];
    TRY(find_units(context, path, &cursor, units));
    for (text_span line; text_next_line(&cursor, &line);) {
        double values[COLUMNS];
        size_t count;
        text_span first;
        TRY(text_parse_numbers(context, path, cursor.line, line, values, COUNT_OF(values), &count));
        text_split(line, &first, 1);
        if (count != COUNT_OF(values) || !column_to_time(first, units[0], &values[0]))
            return FAIL(context, PLB_ERROR_FORMAT,
                        "%s: line %zu: has %zu numbers, not a time and six velocities", path, cursor.line,
                        count);
        for (int n = 1; n < COLUMNS; n++)
            values[n] *= units[n] > 0 ? units[n] : 1;
        plb_velocity_sample sample = {values[0], velocity_of_sensor(values + 1, mount)};
        if (!plb_velocity_is_plausible(&sample.velocity))
            return FAIL(context, PLB_ERROR_FORMAT,
                        "%s: line %zu: no vehicle moves so; velocities are in m/s and rad/s", path,
                        cursor.line);
        if (log->samples.count && sample.time < log->samples.items[log->samples.count - 1].time)
            return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: the time goes back", path, cursor.line);
        if (!ARRAY_PUSH(&log->samples, sample))
            return FAIL_MEMORY(context);
    }
    return log->samples.count ? PLB_OK : FAIL(context, PLB_ERROR_FORMAT, "%s: has no velocities", path);
}

plb_status plb_velocity_log_read(plb_context *context, const char *path, const plb_pose *T_vehicle_sensor,
                                 plb_velocity_log **log) {
    REQUIRE(context, context && path && log && (!T_vehicle_sensor || pose_is_rigid(T_vehicle_sensor)));
    plb_pose mount = T_vehicle_sensor ? *T_vehicle_sensor : pose_identity();
    byte_array text = {0};
    plb_status status =
        (*log = calloc(1, sizeof **log)) ? text_read(context, path, &text) : FAIL_MEMORY(context);
    status = status == PLB_OK ? parse(context, path, &text, &mount, *log) : status;
    free(text.items);
    if (status != PLB_OK) {
        plb_velocity_log_destroy(*log);
        *log = NULL;
    }
    return status;
}

void plb_velocity_log_destroy(plb_velocity_log *log) {
    if (log)
        free(log->samples.items);
    free(log);
}

const plb_velocity_sample *plb_velocity_log_samples(const plb_velocity_log *log, size_t *count) {
    if (count)
        *count = log ? log->samples.count : 0;
    return log ? log->samples.items : NULL;
}

size_t nearest_sample(const plb_velocity_sample *samples, size_t count, double time) {
    size_t low = 0;
    for (size_t high = count - 1; low < high;) {
        size_t middle = (low + high) / 2;
        if (time > (samples[middle].time + samples[middle + 1].time) / 2)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

plb_pose plb_velocity_log_travel(const plb_velocity_log *log, double from, double to) {
    plb_pose pose = pose_identity();
    if (!log || !isfinite(from - to))
        return pose;
    const plb_velocity_sample *samples = log->samples.items;
    double time = fmin(from, to);
    for (size_t n = nearest_sample(samples, log->samples.count, time); time < fmax(from, to); n++) {
        double until =
            fmin(n + 1 < log->samples.count ? (samples[n].time + samples[n + 1].time) / 2 : INFINITY,
                 fmax(from, to));
        pose = plb_pose_advance(&pose, &samples[n].velocity, until - time);
        time = until;
    }
    return from <= to ? pose : plb_pose_inverse(&pose);
}
