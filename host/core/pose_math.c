#include "host/core/pose_math.h"

#include "host/core/context.h"

plb_pose pose_identity(void) {
    return (plb_pose){{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}};
}

plb_pose plb_pose_compose(const plb_pose *a, const plb_pose *b) {
    plb_pose product;
    for (size_t row = 0; row < 12; row += 4)
        for (size_t column = 0; column < 4; column++)
            product.m[row + column] = a->m[row] * b->m[column] + a->m[row + 1] * b->m[4 + column] +
                                      a->m[row + 2] * b->m[8 + column] + (column == 3 ? a->m[row + 3] : 0);
    return product;
}

plb_pose plb_pose_inverse(const plb_pose *pose) {
    plb_pose inverse = {{0}};
    for (size_t row = 0; row < 3; row++)
        for (size_t column = 0; column < 3; column++) {
            inverse.m[4 * row + column] = pose->m[4 * column + row];
            inverse.m[4 * row + 3] -= pose->m[4 * column + row] * pose->m[4 * column + 3];
        }
    return inverse;
}

plb_pose pose_yawed(const plb_pose *pose, double yaw) {
    plb_pose rotated = *pose;
    for (int column = 0; column < 3; column++) {
        rotated.m[column] = cos(yaw) * pose->m[column] - sin(yaw) * pose->m[4 + column];
        rotated.m[4 + column] = sin(yaw) * pose->m[column] + cos(yaw) * pose->m[4 + column];
    }
    return rotated;
}

double pose_yaw_between(const plb_pose *from, const plb_pose *to) {
    plb_pose back = plb_pose_inverse(from);
    plb_pose rotation = plb_pose_compose(to, &back);
    return atan2(rotation.m[4] - rotation.m[1], rotation.m[0] + rotation.m[5]);
}

plb_pose plb_pose_from_quaternion(const double position[3], const double quaternion[4]) {
    double x = quaternion[0];
    double y = quaternion[1];
    double z = quaternion[2];
    double w = quaternion[3];
    double s = 2 / (x * x + y * y + z * z + w * w);
    return (plb_pose){{1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), position[0],
                       s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), position[1],
                       s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), position[2]}};
}

void plb_pose_quaternion(const plb_pose *pose, double quaternion[4]) {
    const double *m = pose->m;
    /* Each row is the quaternion times four of one of its parts; the largest part loses least. */
    const double rows[4][4] = {{1 + m[0] - m[5] - m[10], m[1] + m[4], m[2] + m[8], m[9] - m[6]},
                               {m[1] + m[4], 1 - m[0] + m[5] - m[10], m[6] + m[9], m[2] - m[8]},
                               {m[2] + m[8], m[6] + m[9], 1 - m[0] - m[5] + m[10], m[4] - m[1]},
                               {m[9] - m[6], m[2] - m[8], m[4] - m[1], 1 + m[0] + m[5] + m[10]}};
    int best = 3;
    for (int part = 0; part < 3; part++)
        best = rows[part][part] > rows[best][best] ? part : best;
    const double *row = rows[best];
    double length =
        copysign(sqrt(row[0] * row[0] + row[1] * row[1] + row[2] * row[2] + row[3] * row[3]), row[3]);
    for (int part = 0; part < 4; part++)
        quaternion[part] = row[part] / length;
}

plb_pose pose_interpolate(const plb_pose *a, const plb_pose *b, double share) {
    double from[4];
    double to[4];
    plb_pose_quaternion(a, from);
    plb_pose_quaternion(b, to);
    double cosine = from[0] * to[0] + from[1] * to[1] + from[2] * to[2] + from[3] * to[3];
    double angle = fmax(acos(fmin(fabs(cosine), 1)), 1e-6);
    for (int part = 0; part < 4; part++)
        from[part] =
            sin((1 - share) * angle) * from[part] + copysign(1, cosine) * sin(share * angle) * to[part];
    double position[3];
    for (size_t axis = 0; axis < 3; axis++)
        position[axis] = a->m[4 * axis + 3] + share * (b->m[4 * axis + 3] - a->m[4 * axis + 3]);
    return plb_pose_from_quaternion(position, from);
}

plb_pose pose_normalized(const plb_pose *pose) {
    double quaternion[4];
    plb_pose_quaternion(pose, quaternion);
    return plb_pose_from_quaternion((double[]){pose->m[3], pose->m[7], pose->m[11]}, quaternion);
}

bool pose_is_rigid(const plb_pose *pose) {
    plb_pose rigid = pose_normalized(pose);
    for (int k = 0; k < 12; k++)
        if (!(fabs(pose->m[k]) <= MAX_COORDINATE && fabs(rigid.m[k] - pose->m[k]) < 0.02))
            return false;
    return true;
}

void pose_rotation_floats(const plb_pose *pose, float rotation[9]) {
    for (int k = 0; k < 9; k++)
        rotation[k] = (float)pose->m[k + k / 3];
}

double wrap_angle(double radians) {
    return remainder(radians, 2 * PI);
}

int plb_velocity_is_plausible(const plb_velocity *velocity) {
    bool is_sane = true;
    for (int axis = 0; axis < 3; axis++)
        is_sane = is_sane && fabs(velocity->linear[axis]) < 500 && fabs(velocity->angular[axis]) < 50;
    return is_sane;
}

sweep_motion velocity_as_motion(const plb_velocity *velocity) {
    const double *v = velocity->linear;
    const double *w = velocity->angular;
    return (sweep_motion){{(float)v[0], (float)v[1], (float)v[2]}, {(float)w[0], (float)w[1], (float)w[2]}};
}

plb_pose plb_pose_from_angles(const double values[6]) {
    plb_pose pose = pose_identity();
    for (size_t axis = 0; axis < 3; axis++) {
        double quaternion[4] = {0, 0, 0, cos(values[3 + axis] * DEGREE / 2)};
        quaternion[axis] = sin(values[3 + axis] * DEGREE / 2);
        plb_pose rotation = plb_pose_from_quaternion((double[]){0, 0, 0}, quaternion);
        pose = plb_pose_compose(&rotation, &pose);
    }
    for (size_t axis = 0; axis < 3; axis++)
        pose.m[4 * axis + 3] = values[axis];
    return pose;
}

plb_pose pose_rotation_of(const plb_pose *pose) {
    plb_pose rotation = pose_normalized(pose);
    rotation.m[3] = rotation.m[7] = rotation.m[11] = 0;
    return rotation;
}

motion pose_as_motion(const plb_pose *pose) {
    motion narrow = {.t = {(float)pose->m[3], (float)pose->m[7], (float)pose->m[11]}};
    pose_rotation_floats(pose, narrow.r);
    return narrow;
}

plb_pose plb_pose_advance(const plb_pose *pose, const plb_velocity *velocity, double seconds) {
    const double *w = velocity->angular;
    const double *v = velocity->linear;
    double rate = fmax(hypot(hypot(w[0], w[1]), w[2]), 1e-12);
    double scale = sin(rate * seconds / 4) / rate;
    const double half_turn[4] = {scale * w[0], scale * w[1], scale * w[2], cos(rate * seconds / 4)};
    plb_pose first = plb_pose_from_quaternion((double[]){0, 0, 0}, half_turn);
    plb_pose rest =
        plb_pose_from_quaternion((double[]){v[0] * seconds, v[1] * seconds, v[2] * seconds}, half_turn);
    first = plb_pose_compose(pose, &first);
    rest = plb_pose_compose(&first, &rest);
    return pose_is_rigid(&rest) ? pose_normalized(&rest) : *pose;
}

plb_pose pose_from_vector(const double vector[6]) {
    double angle = fmax(sqrt(vector[3] * vector[3] + vector[4] * vector[4] + vector[5] * vector[5]), 1e-12);
    double scale = sin(angle / 2) / angle;
    return plb_pose_from_quaternion(
        vector, (double[]){scale * vector[3], scale * vector[4], scale * vector[5], cos(angle / 2)});
}

void pose_to_vector(const plb_pose *pose, double vector[6]) {
    double q[4];
    plb_pose_quaternion(pose, q);
    double sine = sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2]);
    double scale = sine > 0 ? 2 * atan2(sine, q[3]) / sine : 0;
    for (size_t axis = 0; axis < 3; axis++) {
        vector[axis] = pose->m[4 * axis + 3];
        vector[3 + axis] = scale * q[axis];
    }
}

plb_velocity plb_velocity_between(const plb_pose *from, const plb_pose *to, double seconds) {
    plb_velocity velocity = {{0}, {0}};
    if (!(fabs(seconds) > 1e-6))
        return velocity;
    plb_pose middle = pose_interpolate(from, to, 0.5);
    plb_pose back = plb_pose_inverse(from);
    plb_pose step = plb_pose_compose(&back, to);
    double rotation[6];
    pose_to_vector(&step, rotation);
    for (size_t axis = 0; axis < 3; axis++) {
        velocity.angular[axis] = rotation[3 + axis] / seconds;
        for (size_t row = 0; row < 12; row += 4)
            velocity.linear[axis] += middle.m[row + axis] * (to->m[row + 3] - from->m[row + 3]) / seconds;
    }
    return velocity;
}

void plb_pose_difference(const plb_pose *a, const plb_pose *b, double *metres, double *degrees) {
    plb_pose back = plb_pose_inverse(a);
    plb_pose between = plb_pose_compose(&back, b);
    double q[4];
    plb_pose_quaternion(&between, q);
    if (metres)
        *metres = hypot(hypot(a->m[3] - b->m[3], a->m[7] - b->m[7]), a->m[11] - b->m[11]);
    if (degrees)
        *degrees = 2 * atan2(hypot(hypot(q[0], q[1]), q[2]), fabs(q[3])) / DEGREE;
}

void plb_pose_answer_init(plb_pose_answer *answer, size_t size) {
    sized_init(answer, size, &(plb_pose_answer){.pose = pose_identity()}, sizeof *answer);
}

const char *plb_pose_status_name(plb_pose_status status) {
    static const char *const names[] = {"lost", "ok", "ambiguous", "degenerate", "predicted"};
    return (unsigned)status <= PLB_POSE_PREDICTED ? names[status] : "unknown";
}
