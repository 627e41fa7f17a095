/* Table 4.1: the keypoints of one object, in the survey and in a scan. */
#include "bench/harness/sequences.h"
#include "bench/locate/iss.h"

#define REACH 30.0
#define BOX_MARGIN 0.1
#define GROUND_CLEARANCE 0.2
#define SAME_KEYPOINT 0.1 /* metres */

enum {
    MOST_OBJECTS = 64,
    FEWEST_POINTS = 10,
    MOST_POINTS = 12000, /* of one object, since every pair is compared */
    SURVEY = 0,
    SCAN = 1
};

typedef enum {
    POINTS,
    KEYPOINTS = POINTS + 2,
    REPEATED = KEYPOINTS + 2,
    MEASURES
} keypoint_measure;

typedef struct {
    plb_box box;
    series points[2]; /* x, y and z */
} street_object;

typedef struct {
    street_object objects[MOST_OBJECTS];
    size_t count;
    series measures[2][MEASURES]; /* of other furniture, and of pillars */
} study;

static void keep_landmark(void *user, const plb_box *landmark) {
    study *all = user;
    if (all->count < MOST_OBJECTS)
        all->objects[all->count++] = (street_object){*landmark};
}

static void keep_point(study *all, int side, const double point[3]) {
    for (street_object *own = all->objects; own < all->objects + all->count; own++)
        if (box_holds(&own->box, point, BOX_MARGIN) &&
            point[2] > own->box.centre[2] - own->box.extent[2] / 2 + GROUND_CLEARANCE)
            for (int axis = 0; axis < 3; axis++)
                series_add(&own->points[side], point[axis]);
}

static void keep_cloud(study *all, int side, const plb_cloud *cloud, const plb_pose *pose) {
    for (size_t i = 0; i < plb_cloud_points(cloud)->count; i++) {
        double point[3];
        view_point(plb_cloud_points(cloud), i, pose, point);
        keep_point(all, side, point);
    }
}

static void keep_map_point(void *user, const plb_map_point *point) {
    keep_point(user, SURVEY, point->position);
}

static void compare(const street_object *own, series *measures) {
    const size_t counts[2] = {own->points[SURVEY].count / 3, own->points[SCAN].count / 3};
    const double(*points[2])[3] = {(void *)own->points[SURVEY].values, (void *)own->points[SCAN].values};
    static bool is_keypoint[2][MOST_POINTS];
    for (int side = SURVEY; side <= SCAN; side++)
        if (counts[side] < FEWEST_POINTS || counts[side] > MOST_POINTS)
            return;
    for (int side = SURVEY; side <= SCAN; side++) {
        series_add(&measures[POINTS + side], (double)counts[side]);
        series_add(&measures[KEYPOINTS + side],
                   (double)iss_find(points[side], counts[side], is_keypoint[side]));
    }
    for (size_t i = 0; i < counts[SCAN]; i++) {
        if (!is_keypoint[SCAN][i])
            continue;
        const double *p = points[SCAN][i];
        bool is_repeated = false;
        for (size_t j = 0; j < counts[SURVEY]; j++) {
            const double *q = points[SURVEY][j];
            is_repeated = is_repeated || (is_keypoint[SURVEY][j] && hypot(hypot(p[0] - q[0], p[1] - q[1]),
                                                                          p[2] - q[2]) < SAME_KEYPOINT);
        }
        series_add(&measures[REPEATED], is_repeated);
    }
}

static bool gather(bench *run, sequence *from, study *all) {
    const double *m = from->truth.pose.m;
    const plb_area area = {{m[3] - REACH, m[7] - REACH}, {m[3] + REACH, m[7] + REACH}};
    STEP(plb_map_visit_landmarks(run->s->context, from->map, &area, keep_landmark, all));
    keep_cloud(all, SCAN, from->cloud, &from->truth.pose);
    if (!from->city)
        return plb_map_visit_points(run->s->context, from->map, &area, 0, keep_map_point, all) == PLB_OK;
    for (size_t part = 0; part < plb_city_survey_parts(from->city); part++) {
        STEP(plb_city_survey(from->city, part, by_size(run, 500, 2000, 2000), from->cloud));
        keep_cloud(all, SURVEY, from->cloud, NULL);
    }
    return true;
}

static bool visit(bench *run, sequence *from, void *user) {
    study *all = user;
    all->count = 0;
    from->length = 1;
    bool succeeded = sequence_load(run, from, 0) && (!from->truth.has_position || gather(run, from, all));
    for (street_object *own = all->objects; own < all->objects + all->count; own++) {
        compare(own, all->measures[own->box.is_pillar != 0]);
        series_free(own->points, 2);
    }
    return succeeded;
}

static bool measure(bench *run) {
    study all = {0};
    simulation plan = {PLB_SCENE_STREETS, by_size(run, 1, 2, 6), 1, 0, 1, 1};
    bool succeeded = for_each_sequence(run, &plan, visit, &all);
    bench_begin(run, (figures){{"objects", "mls_points", "rmb_points", "mls_keypoints", "mls_p10", "mls_p90",
                                "rmb_keypoints", "rmb_p10", "rmb_p90", "repeated"}});
    for (int is_pillar = 1; is_pillar >= 0; is_pillar--) {
        series *m = all.measures[is_pillar];
        double values[10] = {(double)m[POINTS].count, [9] = series_mean(&m[REPEATED])};
        for (int side = SURVEY; side <= SCAN; side++) {
            values[1 + side] = series_percentile(&m[POINTS + side], 50);
            for (int k = 0; k < 3; k++)
                values[3 + 3 * side + k] = series_percentile(&m[KEYPOINTS + side], (double[]){50, 10, 90}[k]);
        }
        figures_add(run->measured, is_pillar ? "ISS 3D, pillars" : "ISS 3D, other furniture", values);
        series_free(m, MEASURES);
    }
    return succeeded;
}

const table_definition table_4_1 = {
    "thesis-4.1", "keypoints of one object in the survey and in a scan",
    "ISS is the only keypoint detector that Open3D offers, and this one gives the same points with its "
    "defaults. "
    "The objects are the map's landmarks around the first scan, with 10 to 12,000 points on both sides. The "
    "survey "
    "(MLS) has 2,000 points per square metre when simulated, and is the 10 cm map of a recording. Counts are "
    "medians, with the 10th and 90th percentiles. The last column is the share of the scan's (RMB) keypoints "
    "that lie within 10 cm of one of the survey's.",
    measure,
    &(const published_figures){{"mls_least", "mls_most", "rmb_least", "rmb_most"},
                               {{"Harris 3D", {10, 20, NAN, NAN}},
                                {"SIFT 3D", {30, 50, NAN, NAN}},
                                {"ISS 3D", {100, NAN, 1, 10}},
                                {"RSKDD-Net", {5, 20, 0, 5}}},
                               4}};
