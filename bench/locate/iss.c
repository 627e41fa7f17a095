#include "bench/locate/iss.h"

#define SALIENT_SPACINGS 6.0
#define SUPPRESSION_SPACINGS 4.0
#define MOST_EIGENVALUE_RATIO 0.975

enum {
    FEWEST_NEIGHBOURS = 5 /* the point itself included */
};

static double distance2(const double a[3], const double b[3]) {
    return (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]) + (a[2] - b[2]) * (a[2] - b[2]);
}

static double mean_spacing(const double (*points)[3], size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        double least = INFINITY;
        for (size_t j = 0; j < count; j++)
            least =
                j != i && distance2(points[i], points[j]) < least ? distance2(points[i], points[j]) : least;
        sum += sqrt(least);
    }
    return sum / (double)count;
}

/* Of a symmetric matrix, by the cosine formula; the greatest comes first. */
static void find_eigenvalues(double m[3][3], double values[3]) {
    double mean = (m[0][0] + m[1][1] + m[2][2]) / 3;
    double squares = 1e-300;
    for (int k = 0; k < 9; k++) {
        m[k / 3][k % 3] -= k % 4 ? 0 : mean;
        squares += m[k / 3][k % 3] * m[k / 3][k % 3];
    }
    double determinant = 0;
    for (int k = 0; k < 3; k++)
        determinant +=
            m[0][k] * (m[1][(k + 1) % 3] * m[2][(k + 2) % 3] - m[1][(k + 2) % 3] * m[2][(k + 1) % 3]);
    double spread = sqrt(squares / 6);
    double angle = acos(fmin(fmax(determinant / (2 * pow(spread, 3)), -1), 1)) / 3;
    for (int k = 0; k < 3; k++)
        values[k] = mean + 2 * spread * cos(angle - 2 * M_PI * k / 3);
}

/* The least eigenvalue of the neighbourhood, or 0 where two of them are alike. */
static double saliency_of(const double (*points)[3], size_t count, size_t own, double radius) {
    rigid_fit sums = {0};
    for (size_t j = 0; j < count; j++)
        if (distance2(points[own], points[j]) < radius * radius) {
            const double arm[3] = {points[j][0] - points[own][0], points[j][1] - points[own][1],
                                   points[j][2] - points[own][2]};
            rigid_fit_add(&sums, arm, arm);
        }
    if (sums.count < FEWEST_NEIGHBOURS)
        return 0;
    double covariance[3][3];
    double values[3];
    for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++)
            covariance[a][b] = (sums.products[a][b] - sums.from[a] * sums.to[b] / sums.count) / sums.count;
    find_eigenvalues(covariance, values);
    return values[1] < MOST_EIGENVALUE_RATIO * values[0] && values[2] < MOST_EIGENVALUE_RATIO * values[1]
               ? values[2]
               : 0;
}

size_t iss_find(const double (*points)[3], size_t count, bool *is_keypoint) {
    double spacing = mean_spacing(points, count);
    double *saliencies = must_allocate(NULL, count, sizeof *saliencies);
    for (size_t i = 0; i < count; i++)
        saliencies[i] = saliency_of(points, count, i, SALIENT_SPACINGS * spacing);
    size_t found = 0;
    double reach2 = pow(SUPPRESSION_SPACINGS * spacing, 2);
    for (size_t i = 0; i < count; i++) {
        size_t near = 0;
        bool is_greatest = saliencies[i] > 0;
        for (size_t j = 0; is_greatest && j < count; j++)
            if (distance2(points[i], points[j]) < reach2) {
                near++;
                is_greatest = saliencies[j] <= saliencies[i];
            }
        is_keypoint[i] = is_greatest && near >= FEWEST_NEIGHBOURS;
        found += is_keypoint[i];
    }
    free(saliencies);
    return found;
}
