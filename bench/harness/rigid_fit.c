#include "bench/harness/bench.h"

static double dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Horn's closed form: the best rotation is the leading eigenvector of a matrix of the correlations. */
static plb_pose best_rotation(double s[3][3]) {
    const double n[4][4] = {
        {s[0][0] - s[1][1] - s[2][2], s[0][1] + s[1][0], s[2][0] + s[0][2], s[1][2] - s[2][1]},
        {s[0][1] + s[1][0], s[1][1] - s[0][0] - s[2][2], s[1][2] + s[2][1], s[2][0] - s[0][2]},
        {s[2][0] + s[0][2], s[1][2] + s[2][1], s[2][2] - s[0][0] - s[1][1], s[0][1] - s[1][0]},
        {s[1][2] - s[2][1], s[2][0] - s[0][2], s[0][1] - s[1][0], s[0][0] + s[1][1] + s[2][2]}};
    double shift = 2 * sqrt(dot(s[0], s[0]) + dot(s[1], s[1]) + dot(s[2], s[2])) +
                   1e-12; /* makes all eigenvalues positive */
    double q[4] = {0, 0, 0, 1};
    for (int iteration = 0; iteration < 3000; iteration++) {
        double next[4];
        for (int row = 0; row < 4; row++)
            next[row] = dot(n[row], q) + n[row][3] * q[3] + shift * q[row];
        for (int row = 0; row < 4; row++)
            q[row] = next[row] / sqrt(dot(next, next) + next[3] * next[3]);
    }
    return plb_pose_from_quaternion((double[]){0, 0, 0}, q);
}

void rigid_fit_add(rigid_fit *fit, const double from[3], const double to[3]) {
    fit->count++;
    for (int a = 0; a < 3; a++) {
        fit->from[a] += from[a];
        fit->to[a] += to[a];
        for (int b = 0; b < 3; b++)
            fit->products[a][b] += from[a] * to[b];
    }
}

plb_pose rigid_fit_solve(const rigid_fit *fit) {
    double centred[3][3];
    for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++)
            centred[a][b] = fit->products[a][b] - fit->from[a] * fit->to[b] / fit->count;
    plb_pose motion = best_rotation(centred);
    for (size_t a = 0; a < 3; a++)
        motion.m[4 * a + 3] = (fit->to[a] - dot(motion.m + 4 * a, fit->from)) / fit->count;
    return motion;
}
