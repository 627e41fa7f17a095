/* The times of a cloud's points, and undoing the motion during them. */
#include "host/core/pose_math.h"
#include "host/formats/clouds/cloud.h"
#include "kernels/scan/scan.h"

#define LONGEST_SWEEP 1.5 /* seconds; with sweeps of at least 1.5 ms, the span tells the unit */

#define MOST_STRAY_SHARE 0.01

enum {
    SAMPLED_TIMES = 64,
    TRIMMED_TIMES = 3 /* at each end of the sample */
};

typedef struct {
    double first, last;
    size_t outside;
} time_range;

/* Drivers leave missed returns at the origin with a time of zero, which is no time at all. */
static bool has_time(const plb_cloud *cloud, size_t i) {
    double time = cloud->raw_times.items[i];
    if (time != 0)
        return isfinite(time);
    return fabs(cloud_value(cloud, i, ROLE_X)) + fabs(cloud_value(cloud, i, ROLE_Y)) > 0;
}

/* Of the times between two bounds. */
static time_range range_within(const plb_cloud *cloud, double least, double most) {
    const double *raw = cloud->raw_times.items;
    time_range range = {INFINITY, -INFINITY};
    for (size_t i = 0; i < cloud->view.count; i++) {
        if (!(raw[i] < range.first || raw[i] > range.last) || !has_time(cloud, i))
            continue;
        if (raw[i] < least || raw[i] > most) {
            range.outside++;
            continue;
        }
        range.first = raw[i] < range.first ? raw[i] : range.first;
        range.last = raw[i] > range.last ? raw[i] : range.last;
    }
    return range;
}

/* A few times far from all the others, as from a counter that has wrapped, are no part of the sweep. */
static time_range range_of_sweep(const plb_cloud *cloud) {
    double sample[SAMPLED_TIMES];
    size_t count = 0;
    for (uint32_t n = 0; n < SAMPLED_TIMES && cloud->view.count; n++) {
        size_t i =
            (size_t)((uint64_t)(n * 0x9E3779B9U) * cloud->view.count >> 32); /* in step with no row length */
        if (has_time(cloud, i))
            sample[count++] = cloud->raw_times.items[i];
    }
    if (count > 4 * (size_t)TRIMMED_TIMES) {
        qsort(sample, count, sizeof *sample, compare_doubles);
        double low = sample[TRIMMED_TIMES];
        double high = sample[count - 1 - TRIMMED_TIMES];
        time_range most = range_within(cloud, low - (high - low), high + (high - low));
        if ((double)most.outside <= 1 + MOST_STRAY_SHARE * (double)cloud->view.count)
            return most;
    }
    return range_within(cloud, -INFINITY, INFINITY);
}

plb_status cloud_settle_times(plb_cloud *cloud) {
    if (!cloud->has[ROLE_TIME])
        return PLB_OK;
    const double *raw = cloud->raw_times.items;
    time_range sweep = range_of_sweep(cloud);
    double first = sweep.first;
    double last = sweep.last;
    double unit = 1;
    for (int step = 0; step < 3 && (last - first) * unit > LONGEST_SWEEP; step++)
        unit /= 1000;
    if (!(last > first && (last - first) * unit <= LONGEST_SWEEP))
        return PLB_OK; /* all alike, or no sweep's */
    if (!ARRAY_RESIZE(&cloud->times, cloud->view.count))
        return FAIL_MEMORY(cloud->context);
    double middle = first + (last - first) / 2;
    float *times = cloud->times.items;
    for (size_t i = 0; i < cloud->view.count; i++)
        times[i] = raw[i] >= first && raw[i] <= last ? (float)((raw[i] - middle) * unit) : 0;
    cloud->middle = middle * unit;
    cloud->view.times = times;
    return PLB_OK;
}

plb_status cloud_count_times_from(plb_cloud *cloud, double middle) {
    if (!ARRAY_RESIZE(&cloud->times, cloud->view.count))
        return FAIL_MEMORY(cloud->context);
    for (size_t i = 0; i < cloud->view.count; i++)
        cloud->times.items[i] = (float)(cloud->raw_times.items[i] - middle);
    cloud->view.times = cloud->times.items;
    return PLB_OK;
}

/* Points' times count from the stamp, or are on its clock; on any other they tell nothing of the frame's. */
double cloud_middle_of_sweep(const plb_cloud *cloud, double stamp) {
    if (!cloud->view.times)
        return stamp;
    if (fabs(cloud->middle - stamp) < 1 && (stamp > 0.2 || cloud->middle > 0.1))
        return fabs(cloud->middle) < fabs(cloud->middle - stamp) ? stamp + cloud->middle : cloud->middle;
    return fabs(cloud->middle) < 1 ? stamp + cloud->middle : stamp;
}

plb_status plb_cloud_deskew(plb_cloud *cloud, const plb_velocity *velocity, double seconds) {
    REQUIRE(cloud ? cloud->context : NULL,
            cloud && velocity && plb_velocity_is_plausible(velocity) && fabs(seconds) < 10);
    if (!cloud->view.times)
        return PLB_OK;
    sweep_motion moving = velocity_as_motion(velocity);
    for (size_t i = 0; i < cloud->view.count; i++) {
        double xyz[3];
        points_get(&cloud->view, i, xyz);
        vec3 p = deskewed(&moving, vec3_make((float)xyz[0], (float)xyz[1], (float)xyz[2]),
                          cloud->view.times[i] - (float)seconds);
        cloud_store(cloud, i, ROLE_X, p.x);
        cloud_store(cloud, i, ROLE_Y, p.y);
        cloud_store(cloud, i, ROLE_Z, p.z);
    }
    cloud->view.times = NULL; /* so that nothing corrects it again */
    cloud->has[ROLE_TIME] = false;
    return PLB_OK;
}
