/* Some scans are kept as witnesses: range images that say how far each direction was clear. A point that
 * they see through has moved. Objects go or stay whole, which spares foliage and thin poles that rays miss.
 */
#include "host/map_build/motion_filter.h"

#include "host/core/array.h"
#include "host/core/pose_math.h"
#include "host/scan/scan.h"

#define WITNESS_METRES 1.5 /* a scan is a witness after so much driving, or after so many scans */
#define STANDSTILL 0.3     /* metres; other scans add nothing so near the last */
#define ROW_DEGREES 0.4F
#define HIGHEST_TRAFFIC 4.0F

enum {
    WITNESS_SCANS = 5,
    WITNESS_REACH = 8, /* on each side of a scan */
    WITNESSES = 2 * WITNESS_REACH + 1,
    MOST_WAITING = 8 * WITNESS_SCANS + WITNESS_SCANS + 1,
    IMAGE_COLUMNS = 720,
    IMAGE_ROWS = 226,
    BEAM_GAP = 6 /* rows between two beams, at most */
};

typedef struct {
    vec3 at;
    uint8_t meaning;
    int8_t verdict; /* 1 if it was seen through, -1 if it cannot be traffic */
} held_point;

typedef struct {
    ARRAY(held_point) points;
    plb_pose pose;
    size_t witness; /* the number of the last one before it, or its own */
} waiting_scan;

/* Ranges are in centimetres, and 0 where nothing is known. */
typedef struct {
    plb_pose T_sensor_map;
    uint16_t clear[IMAGE_ROWS][IMAGE_COLUMNS]; /* the least range of the rays around a direction */
} witness;

struct motion_filter {
    plb_context *context;
    point_sink sink;
    void *user;
    plb_scan *scan;
    waiting_scan waiting[MOST_WAITING]; /* a ring; the one at `end` is being filled */
    size_t first, end;
    witness witnesses[WITNESSES]; /* a ring */
    size_t witness_count;
    int scans_since_witness;
    plb_pose witness_pose, last_pose;
    uint16_t nearest[IMAGE_ROWS][IMAGE_COLUMNS];
    ARRAY(int32_t) objects;
    ARRAY(uint8_t) kinds;
    ARRAY(float) heights;
};

plb_status motion_filter_create(plb_context *context, point_sink sink, void *user, motion_filter **filter) {
    if (!(*filter = calloc(1, sizeof **filter)))
        return FAIL_MEMORY(context);
    (*filter)->context = context;
    (*filter)->sink = sink;
    (*filter)->user = user;
    return plb_scan_create(context, &(plb_scan_options){sizeof(plb_scan_options), 0}, &(*filter)->scan);
}

void motion_filter_destroy(motion_filter *filter) {
    if (!filter)
        return;
    for (int n = 0; n < MOST_WAITING; n++)
        free(filter->waiting[n].points.items);
    plb_scan_destroy(filter->scan);
    free(filter->objects.items);
    free(filter->kinds.items);
    free(filter->heights.items);
    free(filter);
}

bool motion_filter_add_point(motion_filter *filter, const double point[3], uint8_t meaning) {
    held_point held = {{(float)point[0], (float)point[1], (float)point[2]}, meaning};
    return ARRAY_PUSH(&filter->waiting[filter->end % MOST_WAITING].points, held);
}

/* False above and below the image. */
static bool pixel_of(vec3 p, int *row, int *column) {
    *column = min_int((int)((angle_of(p.y, p.x) + PI_F) * (IMAGE_COLUMNS / (2 * PI_F))), IMAGE_COLUMNS - 1);
    *row = floor_int(angle_of(p.z, sqrtf(p.x * p.x + p.y * p.y)) / (ROW_DEGREES * (float)DEGREE)) +
           IMAGE_ROWS / 2;
    return *row >= 0 && *row < IMAGE_ROWS;
}

/* The nearest beam above or below, in the three columns around; 0 if there is none. */
static int beam_beside(const motion_filter *filter, int row, int column, int step) {
    int least = INT32_MAX;
    for (int gap = 0; gap <= BEAM_GAP && row >= 0 && row < IMAGE_ROWS && (gap < 2 || least == INT32_MAX);
         gap++, row += step)
        for (int aside = IMAGE_COLUMNS - 1; aside <= IMAGE_COLUMNS + 1; aside++) {
            int range = filter->nearest[row][(column + aside) % IMAGE_COLUMNS];
            least = range ? min_int(least, range) : least;
        }
    return least == INT32_MAX ? 0 : least;
}

static void add_witness(motion_filter *filter, const waiting_scan *scan) {
    witness *made = &filter->witnesses[filter->witness_count++ % WITNESSES];
    made->T_sensor_map = plb_pose_inverse(&scan->pose);
    memset(filter->nearest, 0, sizeof filter->nearest);
    for (const held_point *point = scan->points.items; point < scan->points.items + scan->points.count;
         point++) {
        int row;
        int column;
        uint16_t range = (uint16_t)clamp_float(100 * vec3_length(point->at), 1, UINT16_MAX);
        if (pixel_of(point->at, &row, &column) &&
            (!filter->nearest[row][column] || range < filter->nearest[row][column]))
            filter->nearest[row][column] = range;
    }
#pragma omp parallel for num_threads(filter->context->threads) schedule(static, 8)
    for (int row = 0; row < IMAGE_ROWS; row++)
        for (int column = 0; column < IMAGE_COLUMNS; column++)
            made->clear[row][column] =
                (uint16_t)min_int(beam_beside(filter, row, column, 1), beam_beside(filter, row, column, -1));
    filter->witness_pose = scan->pose;
    filter->scans_since_witness = 0;
}

/* Two witnesses must agree, unless there are hardly any. */
static void hear_witnesses(const motion_filter *filter, waiting_scan *scan) {
    motion views[WITNESSES];
    const witness *heard[WITNESSES];
    int count = 0;
    for (size_t n = filter->witness_count > WITNESSES ? filter->witness_count - WITNESSES : 0;
         n < filter->witness_count; n++, count++) {
        heard[count] = &filter->witnesses[n % WITNESSES];
        plb_pose relative = plb_pose_compose(&heard[count]->T_sensor_map, &scan->pose);
        views[count] = pose_as_motion(&relative);
    }
#pragma omp parallel for num_threads(filter->context->threads) schedule(static, 1024)
    for (size_t i = 0; i < scan->points.count; i++) {
        held_point *point = &scan->points.items[i];
        bool may_be_traffic =
            filter->kinds.items[i] == PLB_POINT_RAISED && filter->heights.items[i] < HIGHEST_TRAFFIC;
        int needed = count > 3 ? 2 : 1;
        for (int n = 0; may_be_traffic && needed && n < count; n++) {
            int row;
            int column;
            vec3 p = motion_apply(&views[n], point->at);
            needed -=
                pixel_of(p, &row, &column) && (float)heard[n]->clear[row][column] > 101 * vec3_length(p) + 30;
        }
        point->verdict = (int8_t)(may_be_traffic ? !needed : -1);
    }
}

static plb_status pass_on(motion_filter *filter, waiting_scan *scan) {
    size_t count = scan->points.count;
    size_t object_count;
    plb_points view = {sizeof view, scan->points.items, count, sizeof(held_point), {0, 4, 8}};
    if (!ARRAY_RESIZE(&filter->objects, count) || !ARRAY_RESIZE(&filter->kinds, count) ||
        !ARRAY_RESIZE(&filter->heights, count))
        return FAIL_MEMORY(filter->context);
    TRY(plb_scan_set(filter->scan, &view));
    TRY(plb_scan_find_ground(filter->scan, &scan->pose, filter->kinds.items, filter->heights.items));
    TRY(plb_scan_find_objects(filter->scan, &scan->pose, NULL, 0, &object_count, filter->objects.items));
    hear_witnesses(filter, scan);
    int balances[MAX_SCAN_OBJECTS] = {0}; /* an object has moved if over a fifth of its points have */
    for (size_t i = 0; i < count; i++)
        if (filter->objects.items[i] != CLUSTER_NONE)
            balances[filter->objects.items[i]] += scan->points.items[i].verdict > 0 ? 4 : -1;
    for (size_t i = 0; i < count; i++) {
        const held_point *held = &scan->points.items[i];
        int object = filter->objects.items[i];
        double point[3] = {held->at.x, held->at.y, held->at.z};
        pose_apply(&scan->pose, point, point);
        if (!filter->sink(filter->user, point, held->meaning,
                          object == CLUSTER_NONE ? held->verdict > 0 : balances[object] > 0))
            return FAIL_MEMORY(filter->context);
    }
    return PLB_OK;
}

static plb_status pass_on_ready(motion_filter *filter, size_t later_witnesses) {
    while (filter->first < filter->end &&
           filter->waiting[filter->first % MOST_WAITING].witness + later_witnesses < filter->witness_count)
        TRY(pass_on(filter, &filter->waiting[filter->first++ % MOST_WAITING]));
    return PLB_OK;
}

plb_status motion_filter_end_scan(motion_filter *filter, const plb_pose *T_map_sensor) {
    waiting_scan *scan = &filter->waiting[filter->end % MOST_WAITING];
    double from_witness;
    double from_last;
    scan->pose = pose_normalized(T_map_sensor);
    plb_pose_difference(&filter->witness_pose, &scan->pose, &from_witness, NULL);
    plb_pose_difference(&filter->last_pose, &scan->pose, &from_last, NULL);
    bool is_witness = !filter->witness_count || from_witness > WITNESS_METRES ||
                      ++filter->scans_since_witness >= WITNESS_SCANS;
    if (is_witness)
        add_witness(filter, scan);
    if (is_witness || from_last > STANDSTILL) {
        scan->witness = filter->witness_count - 1;
        filter->last_pose = scan->pose;
        filter->end++;
    }
    plb_status status = pass_on_ready(filter, WITNESS_REACH);
    filter->waiting[filter->end % MOST_WAITING].points.count = 0;
    return status;
}

plb_status motion_filter_flush(motion_filter *filter) {
    return pass_on_ready(filter, 0);
}
