#include "host/formats/bags/stamps.h"

#define LONGEST_SWAP                                                                      \
    1.0 /* seconds by which messages may be out of order; more is a clock that has jumped \
         */

enum {
    LATENCY_REACH = 5 /* messages on each side */
};

static int compare_places(const indexed_message *a, const indexed_message *b) {
    const double keys[] = {(double)a->place.file - b->place.file,
                           (double)a->place.block - (double)b->place.block,
                           (double)a->place.within - b->place.within};
    double order = keys[0] != 0 ? keys[0] : keys[1] != 0 ? keys[1] : keys[2];
    return (order > 0) - (order < 0);
}

static int compare_log_times(const void *a, const void *b) {
    int order =
        compare_doubles(&((const indexed_message *)a)->log_time, &((const indexed_message *)b)->log_time);
    return order ? order : compare_places(a, b);
}

static int compare_times(const void *a, const void *b) {
    int order = compare_doubles(a, b);
    return order ? order : compare_log_times(a, b);
}

void message_index_sort_by_log_time(message_index *index) {
    qsort(index->items, index->count, sizeof *index->items, compare_log_times);
}

static bool is_stamped(const message_index *index, size_t n) {
    return index->items[n].time > 0 && (!n || index->items[n].time != index->items[n - 1].time);
}

/* The median, over the messages around one, of how long after its stamp each was logged. NaN if none tells.
 */
static double usual_latency(const message_index *index, size_t at) {
    double latencies[2 * LATENCY_REACH + 1];
    size_t count = 0;
    for (size_t n = at > LATENCY_REACH ? at - LATENCY_REACH : 0; n < index->count && n <= at + LATENCY_REACH;
         n++)
        if (is_stamped(index, n))
            latencies[count++] = index->items[n].log_time - index->items[n].time;
    qsort(latencies, count, sizeof *latencies, compare_doubles);
    return count ? latencies[count / 2] : NAN;
}

/* A stamp that is zero, repeated, or far from its neighbours' is replaced by what the log suggests. */
static size_t mend(const message_index *index, double *times) {
    const indexed_message *all = index->items;
    size_t mended = 0;
    double latency = 0;
    for (size_t n = 0; n < index->count; n++) {
        double usual = usual_latency(index, n);
        latency = isnan(usual) ? latency : usual;
        bool is_inside = n && n + 1 < index->count;
        bool is_in_order =
            (!n || all[n - 1].time < all[n].time) && (n + 1 == index->count || all[n].time < all[n + 1].time);
        bool is_stray = !(is_in_order && (is_inside || index->count <= 2)) &&
                        fabs(all[n].log_time - all[n].time - latency) > LONGEST_SWAP;
        bool is_good = is_stamped(index, n) && !is_stray;
        times[n] = is_good ? all[n].time : all[n].log_time - latency;
        mended += !is_good;
    }
    return mended;
}

plb_status stamps_settle(scan_recording *recording, message_index *index) {
    indexed_message *all = index->items;
    double *times = malloc(index->count * sizeof *times);
    if (!times)
        return FAIL_MEMORY(&recording->errors);
    message_index_sort_by_log_time(index);
    double lead = tai_lead(0, usual_latency(index, index->count / 2));
    size_t mended = mend(index, times);
    bool uses_log = 2 * mended > index->count;
    size_t jumps = 0;
    double offset = -lead;
    for (size_t n = 0; n < index->count; n++) {
        if (n && !uses_log && times[n] < times[n - 1] - LONGEST_SWAP) {
            offset += times[n - 1] - times[n] + all[n].log_time - all[n - 1].log_time;
            jumps++;
        }
        all[n].time = uses_log ? all[n].log_time : times[n] + offset;
    }
    free(times);
    qsort(all, index->count, sizeof *all, compare_times);
    if (uses_log)
        recording_warn(
            recording,
            "most of its scans have no stamp of their own, so all get the times when they were logged");
    else if (mended)
        recording_warn(recording,
                       "%zu stamps are zero, repeated or astray, and are taken from the log's times", mended);
    if (jumps)
        recording_warn(recording, "its stamps jump back %zu times, and are carried on by the log's times",
                       jumps);
    if (lead > 0 && !uses_log)
        recording_warn_of_tai(recording);
    return PLB_OK;
}
