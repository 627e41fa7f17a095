#include <time.h>

#include "bench/harness/bench.h"

void *must_allocate(void *old, size_t count, size_t bytes) {
    void *memory = reallocarray(old, count ? count : 1, bytes);
    if (!memory) {
        fputs("plumbline: out of memory\n", stderr);
        _Exit(EXIT_FAILED);
    }
    return memory;
}

void *must_allocate_zeros(size_t bytes) {
    return memset(must_allocate(NULL, 1, bytes), 0, bytes);
}

void series_add(series *list, double value) {
    if (list->count == list->capacity) {
        list->capacity = 2 * list->capacity + 64;
        list->values = must_allocate(list->values, list->capacity, sizeof value);
    }
    list->values[list->count++] = value;
}

void series_free(series *lists, size_t count) {
    for (size_t n = 0; n < count; n++)
        free(lists[n].values);
}

double series_sum(const series *list) {
    double sum = 0;
    for (size_t n = 0; n < list->count; n++)
        sum += list->values[n];
    return list->count ? sum : NAN;
}

double series_mean(const series *list) {
    return list->count ? series_sum(list) / (double)list->count : NAN;
}

static int compare_values(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double series_percentile(series *list, double percent) {
    if (!list->count)
        return NAN;
    qsort(list->values, list->count, sizeof *list->values, compare_values);
    double place = percent / 100 * (double)(list->count - 1);
    double below = list->values[(size_t)place];
    return below + (place - floor(place)) * (list->values[(size_t)ceil(place)] - below);
}

double series_interval(const series *list) {
    static const double few[] = {NAN, NAN, 12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262};
    double count = (double)list->count;
    double mean = series_mean(list);
    double squares = 0;
    for (size_t n = 0; n < list->count; n++)
        squares += (list->values[n] - mean) * (list->values[n] - mean);
    double t = list->count < sizeof few / sizeof few[0] ? few[list->count] : 1.96 + 2.4 / (count - 2);
    return t * sqrt(squares / (count - 1) / count);
}

double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e3 * (double)now.tv_sec + 1e-6 * (double)now.tv_nsec;
}

void view_point(const plb_points *view, size_t i, const plb_pose *pose, double point[3]) {
    static const plb_pose unmoved = {{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}};
    pose = pose ? pose : &unmoved;
    const void *record = (const char *)view->data + i * view->stride;
    for (size_t row = 0; row < 3; row++) {
        point[row] = pose->m[4 * row + 3];
        for (size_t k = 0; k < 3; k++)
            point[row] += pose->m[4 * row + k] * (view->scalar == PLB_FLOAT64 ? ((const double *)record)[k]
                                                                              : ((const float *)record)[k]);
    }
}
