/* Small symmetric matrices, row-major in full. */
#ifndef KERNELS_RUNTIME_SYMMETRIC_H
#define KERNELS_RUNTIME_SYMMETRIC_H

#include "kernels/runtime/portable.h"

/* Solves a x = b in place by Cholesky: b becomes x. False if a is not positive definite. */
PORTABLE bool symmetric_solve(int n, double *a, double *b) {
    for (int row = 0; row < n; row++) {
        for (int column = 0; column <= row; column++) {
            double sum = a[row * n + column];
            for (int k = 0; k < column; k++)
                sum -= a[row * n + k] * a[column * n + k];
            if (column == row && !(sum > 0))
                return false;
            a[row * n + column] = column == row ? sqrt(sum) : sum / a[column * n + column];
        }
        for (int k = 0; k < row; k++)
            b[row] -= a[row * n + k] * b[k];
        b[row] /= a[row * n + row];
    }
    for (int row = n - 1; row >= 0; row--) {
        for (int k = row + 1; k < n; k++)
            b[row] -= a[k * n + row] * b[k];
        b[row] /= a[row * n + row];
    }
    return true;
}

PORTABLE void givens_rotate(double *first, double *second, double cosine, double sine) {
    double old = *first;
    *first = cosine * old - sine * *second;
    *second = sine * old + cosine * *second;
}

enum {
    MOST_JACOBI_SWEEPS = 16
};

/* The Jacobi rotation that zeroes a[p][q]; false if that is as good as zero. */
PORTABLE bool jacobi_rotation(int n, const double *a, int p, int q, double *cosine, double *sine) {
    if (!(fabs(a[p * n + q]) > 1e-12 * (fabs(a[p * n + p]) + fabs(a[q * n + q])) + 1e-100))
        return false;
    double ratio = (a[q * n + q] - a[p * n + p]) / (2 * a[p * n + q]);
    double tangent = (ratio < 0 ? -1 : 1) / (fabs(ratio) + sqrt(ratio * ratio + 1));
    *cosine = 1 / sqrt(tangent * tangent + 1);
    *sine = tangent * *cosine;
    return true;
}

/* Takes the eigenvalues from a diagonal matrix, and sorts them with their vectors. */
PORTABLE void symmetric_sort(int n, const double *a, double *values, double *vectors) {
    for (int i = 0; i < n; i++)
        values[i] = a[i * n + i];
    for (int i = 1; i < n; i++)
        for (int j = i; j > 0 && values[j] < values[j - 1]; j--) {
            double lower = values[j];
            values[j] = values[j - 1];
            values[j - 1] = lower;
            for (int k = 0; k < n; k++)
                givens_rotate(&vectors[j * n + k], &vectors[(j - 1) * n + k], 0, 1);
        }
}

/* Eigenvalues in rising order, and the matching eigenvectors as rows. Destroys a. */
PORTABLE void symmetric_eigen(int n, double *a, double *values, double *vectors) {
    for (int i = 0; i < n * n; i++)
        vectors[i] = i % (n + 1) == 0;
    bool rotated = true;
    for (int sweep = 0; sweep < MOST_JACOBI_SWEEPS && rotated; sweep++) {
        rotated = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                double cosine;
                double sine;
                if (!jacobi_rotation(n, a, p, q, &cosine, &sine))
                    continue;
                rotated = true;
                for (int k = 0; k < n; k++)
                    givens_rotate(&a[k * n + p], &a[k * n + q], cosine, sine);
                for (int k = 0; k < n; k++) {
                    givens_rotate(&a[p * n + k], &a[q * n + k], cosine, sine);
                    givens_rotate(&vectors[p * n + k], &vectors[q * n + k], cosine, sine);
                }
            }
    }
    symmetric_sort(n, a, values, vectors);
}

#endif
