#include "kernels/runtime/symmetric.h"
#include "tests/support/support.h"

TEST(portable_trigonometry_agrees_with_the_c_library) {
    random_stream random = {1};
    for (int trial = 0; trial < 2000; trial++) {
        double angle = random_between(&random, -2 * PI, 2 * PI);
        double sine;
        double cosine;
        sine_cosine(angle, &sine, &cosine);
        ck_assert_double_eq_tol(sine, sin(angle), 1e-12);
        ck_assert_double_eq_tol(cosine, cos(angle), 1e-12);
        ck_assert_double_eq_tol(wrap_angle(angle_of(7 * (float)sine, 7 * (float)cosine) - angle), 0, 2e-5);
    }
}

static void random_gram_matrix(random_stream *random, int rank, double matrix[36]) {
    memset(matrix, 0, 36 * sizeof *matrix);
    for (int term = 0; term < rank; term++) {
        double v[6];
        for (int k = 0; k < 6; k++)
            v[k] = random_between(random, -3, 3);
        for (int k = 0; k < 36; k++)
            matrix[k] += v[k / 6] * v[k % 6];
    }
}

TEST(eigenvectors_rebuild_their_matrix_at_any_rank) {
    random_stream random = {2};
    for (int trial = 0; trial < 100; trial++) {
        double matrix[36];
        double work[36];
        double values[6];
        double vectors[36];
        random_gram_matrix(&random, trial % 9, matrix);
        memcpy(work, matrix, sizeof work);
        symmetric_eigen(6, work, values, vectors);
        for (int k = 0; k < 36; k++) {
            double sum = 0;
            for (int d = 0; d < 6; d++)
                sum += values[d] * vectors[6 * d + k / 6] * vectors[6 * d + k % 6];
            ck_assert_double_eq_tol(sum, matrix[k], 1e-8);
        }
        for (int d = 1; d < 6; d++)
            ck_assert_double_le(values[d - 1], values[d]);
    }
}

TEST(cholesky_recovers_a_known_solution_and_refuses_a_zero_matrix) {
    random_stream random = {3};
    double matrix[36];
    double side[6] = {0};
    random_gram_matrix(&random, 12, matrix);
    for (int k = 0; k < 36; k++)
        side[k / 6] += matrix[k] * (k % 6 - 2);
    ck_assert(symmetric_solve(6, matrix, side));
    for (int k = 0; k < 6; k++)
        ck_assert_double_eq_tol(side[k], k - 2, 1e-9);
    random_gram_matrix(&random, 0, matrix);
    ck_assert(!symmetric_solve(6, matrix, side));
}

TEST(quaternions_survive_the_trip_through_a_matrix) {
    random_stream random = {4};
    for (int trial = 0; trial < 200; trial++) {
        double q[4];
        for (int k = 0; k < 4; k++)
            q[k] = trial < 4 ? k == trial : random_normal(&random, 1); /* half turns first */
        plb_pose pose = plb_pose_from_quaternion((double[]){1, 2, 3}, q);
        double back[4];
        plb_pose_quaternion(&pose, back);
        double along = 0;
        double length2 = 0;
        for (int k = 0; k < 4; k++) {
            along += q[k] * back[k];
            length2 += q[k] * q[k];
        }
        ck_assert_double_eq_tol(fabs(along), sqrt(length2), 1e-12);
        plb_pose rotated = pose_yawed(&pose, 0.7);
        ck_assert_double_eq_tol(pose_yaw_between(&pose, &rotated), 0.7, 1e-12);
    }
}
