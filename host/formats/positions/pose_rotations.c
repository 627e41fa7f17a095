/* Tells how a table means its rotations, from where the poses go. */
#include "host/core/vector_math.h"
#include "host/formats/positions/pose_rows.h"

#define METRES_PER_DEGREE 111e3
#define COURSE_BASELINE 1.0 /* metres of travel that give a course; for satellite fixes, three times that */
#define AGREES 0.95         /* the mean cosine between a yaw and the course */
#define DISAGREES 0.7
#define SAME_READING (2 * DEGREE)

enum {
    FEWEST_COURSES = 3,
    LONGEST_COURSE_ROWS = 1000
};

/* The yaw is `zero` plus `sense` times the value in `unit`. */
typedef struct {
    double unit, zero, sense;
} yaw_reading;

/* To the first row after `*row` that is a baseline away, which becomes the row; zero if there is none near.
 */
static vec3d next_step(const pose_rows *rows, const pose_layout *layout, size_t *row) {
    const double *from = rows->items[*row].values;
    double north = layout->is_geographic ? METRES_PER_DEGREE : 1;
    double east = layout->is_geographic ? north * cos(from[COLUMN_Y] * DEGREE) : 1;
    for (size_t end = *row + LONGEST_COURSE_ROWS; ++*row < rows->count && *row < end;) {
        const double *to = rows->items[*row].values;
        vec3d step = {east * (to[COLUMN_X] - from[COLUMN_X]), north * (to[COLUMN_Y] - from[COLUMN_Y]), 0};
        double length = vec3d_length(step);
        if (!isfinite(length))
            break;
        if (length >= (layout->is_geographic ? 3 : 1) * COURSE_BASELINE)
            return vec3d_scale(step, 1 / length);
    }
    return (vec3d){0};
}

typedef plb_pose (*rotation_reader)(const double *values, const void *reading);

/* The mean direction of travel along the body's axes; NaN with too little travel. */
static vec3d mean_travel(const pose_rows *rows, const pose_layout *layout, rotation_reader rotation,
                         const void *reading) {
    vec3d sum = {0};
    double count = 0;
    for (size_t row = 0; row < rows->count;) {
        size_t first = row;
        vec3d step = next_step(rows, layout, &row);
        if (vec3d_length(step) == 0)
            continue;
        plb_pose pose = rotation(rows->items[(first + row) / 2].values, reading);
        vec3d own = pose_unrotate(&pose, step);
        sum = isnan(own.x) ? sum : vec3d_add(sum, own);
        count += !isnan(own.x);
    }
    return vec3d_scale(sum, count >= FEWEST_COURSES ? 1 / count : NAN);
}

static plb_pose quaternion_rotation(const double *values, const void *has_w_first) {
    const double *q = values + COLUMN_QX;
    return plb_pose_from_quaternion((double[]){0, 0, 0},
                                    has_w_first ? (double[]){q[1], q[2], q[3], q[0]} : q);
}

/* However a sensor is mounted, a vehicle carries it the same way nearly all the time. */
static void settle_quaternions(plb_pose_file *file, const pose_layout *layout, pose_rows *rows) {
    if (!(vec3d_length(mean_travel(rows, layout, quaternion_rotation, NULL)) < DISAGREES &&
          vec3d_length(mean_travel(rows, layout, quaternion_rotation, rows)) > AGREES))
        return;
    pose_file_warn(file, "its quaternions are read with w first, since only then do they follow the course; "
                         "--pose-columns t,x,y,z,qx,qy,qz,qw says otherwise");
    for (pose_row *row = rows->items; row < rows->items + rows->count; row++) {
        double *q = row->values + COLUMN_QX;
        memcpy(q, (double[]){q[1], q[2], q[3], q[0]}, 4 * sizeof *q);
    }
}

static double yaw_of(const double *values, yaw_reading reading) {
    return reading.zero + reading.sense * reading.unit * values[COLUMN_YAW];
}

static plb_pose yaw_rotation(const double *values, const void *reading) {
    return plb_pose_from_angles(
        (double[]){0, 0, 0, 0, 0, yaw_of(values, *(const yaw_reading *)reading) / DEGREE});
}

static bool read_alike(const pose_rows *rows, yaw_reading a, yaw_reading b) {
    for (const pose_row *row = rows->items; row < rows->items + rows->count; row++)
        if (fabs(remainder(yaw_of(row->values, a) - yaw_of(row->values, b), 2 * PI)) > SAME_READING)
            return false;
    return true;
}

/* Whole numbers, and any beyond a turn, are degrees. 0 if the values do not tell. */
static double unit_by_values(const pose_rows *rows) {
    bool are_whole = true;
    for (const pose_row *row = rows->items; row < rows->items + rows->count; row++) {
        double value = row->values[COLUMN_YAW];
        if (fabs(value) > 2 * PI + SAME_READING)
            return DEGREE;
        are_whole = are_whole && !(fabs(value - round(value)) > 0);
    }
    return are_whole ? DEGREE : 0;
}

/* The reading that follows the course best, and the usual one among equals. Its unit is 0 if none follows. */
static yaw_reading reading_by_course(const pose_rows *rows, const pose_layout *layout, yaw_reading usual) {
    const double units[] = {usual.unit > 0 ? usual.unit : DEGREE, usual.unit > 0 ? usual.unit : 1};
    yaw_reading best = {0};
    double most = AGREES;
    for (int n = 0; n < 8; n++) {
        yaw_reading tried = {units[n % 2], n & 2 ? PI / 2 - usual.zero : usual.zero,
                             n & 4 ? -usual.sense : usual.sense};
        double agreement = mean_travel(rows, layout, yaw_rotation, &tried).x;
        if (agreement > most && (best.unit == 0 || !read_alike(rows, best, tried))) {
            best = tried;
            most = agreement;
        }
    }
    return best;
}

/* The unit is 0 if the yaw cannot be used. */
static yaw_reading choose_reading(plb_pose_file *file, const pose_layout *layout, const pose_rows *rows,
                                  yaw_reading usual) {
    const char *name = layout->is_compass ? "heading" : "yaw";
    bool is_stated = layout->units[COLUMN_YAW] > 0;
    if (is_stated && !layout->is_compass)
        return usual;
    double agreement = usual.unit > 0 ? mean_travel(rows, layout, yaw_rotation, &usual).x : NAN;
    bool is_believed = layout->is_compass && usual.unit > 0;
    if (is_believed && !(agreement < DISAGREES))
        return usual;
    yaw_reading found = reading_by_course(rows, layout, usual);
    if (found.unit > 0)
        pose_file_warn(file, "its %s is read as %s %s from %s, which follows the course", name,
                       found.unit == 1 ? "radians" : "degrees",
                       found.sense > 0 ? "counterclockwise" : "clockwise",
                       found.zero > 0 ? "north, or y" : "east, or x");
    else if (is_believed)
        pose_file_warn(file, "its heading is read as clockwise from north, but does not follow the course");
    else
        pose_file_warn(file,
                       "its %s is not used, since neither the file nor the course tells how it counts; "
                       "name it yaw_deg, yaw_rad, heading_deg or heading_rad, there or with --pose-columns",
                       name);
    return found.unit == 0 && is_believed ? usual : found;
}

/* Beside a compass heading, the pitch is an aircraft's, with the nose up. Beside any other yaw but the usual
 * one, the senses of roll and pitch are unknown. */
static void settle_angles(plb_pose_file *file, const pose_layout *layout, pose_rows *rows) {
    double stated = layout->units[COLUMN_YAW];
    yaw_reading usual = {stated > 0 ? stated : unit_by_values(rows), layout->is_compass ? PI / 2 : 0,
                         layout->is_compass ? -1 : 1};
    yaw_reading reading = choose_reading(file, layout, rows, usual);
    bool knows_tilt = (reading.zero > 0) == (reading.sense < 0);
    if (reading.unit > 0 && !knows_tilt && (layout->places[COLUMN_ROLL] || layout->places[COLUMN_PITCH]))
        pose_file_warn(file, "its roll and pitch are not used, since their senses are then unknown");
    for (pose_row *row = rows->items; row < rows->items + rows->count; row++) {
        double *values = row->values;
        for (int role = COLUMN_ROLL; role <= COLUMN_PITCH; role++)
            values[role] = knows_tilt && !isnan(values[role])
                               ? values[role] * (layout->units[role] > 0 ? layout->units[role] : reading.unit)
                               : 0;
        values[COLUMN_PITCH] *= reading.sense;
        values[COLUMN_YAW] = reading.unit > 0 ? yaw_of(values, reading) : NAN;
    }
}

void pose_rows_settle_rotations(plb_pose_file *file, const pose_layout *layout, pose_rows *rows) {
    if (layout->places[COLUMN_QW] && !layout->has_names)
        settle_quaternions(file, layout, rows);
    bool needs_yaw = false;
    for (size_t n = 0; n < rows->count; n++)
        needs_yaw = needs_yaw || !(pose_row_quaternion_length(&rows->items[n]) > 0);
    if (layout->places[COLUMN_YAW] && needs_yaw)
        settle_angles(file, layout, rows);
}
