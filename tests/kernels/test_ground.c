#include "tests/support/towns.h"

typedef struct {
    double precision, recall;
} ground_score;

/* Of the test scan against the test cloud's labels, within 40 m. */
static ground_score score_ground(const plb_pose *attitude) {
    size_t count = plb_scan_length(test_scan());
    uint8_t *kinds = TEST_ARRAY(uint8_t, count);
    ASSERT_OK(plb_scan_find_ground(test_scan(), attitude, kinds, NULL));
    const vec3 *points = points_of(test_cloud());
    const uint32_t *labels = plb_cloud_classes(test_cloud(), PLB_CLASSES_LABEL);
    double said = 0;
    double truly = 0;
    double both = 0;
    for (size_t i = 0; i < count; i++)
        if (vec3_length(points[i]) < 40 && (labels[i] & 0xFFFF) > 1) {
            said += kinds[i] == PLB_POINT_GROUND;
            truly += is_ground_label(labels[i]);
            both += kinds[i] == PLB_POINT_GROUND && is_ground_label(labels[i]);
        }
    return (ground_score){both / said, both / truly};
}

LONG_TEST(ground_is_found_on_slopes_up_to_a_fifth) {
    plb_pose truth = town_sweep(town_of(PLB_SCENE_STREETS), PLB_LIDAR_HDL64E, 0.5);
    for (int degrees = 0; degrees <= 10; degrees += 5) { /* levelling it wrongly makes the slope */
        plb_pose tilt =
            plb_pose_from_quaternion((double[]){0, 0, 0}, (double[]){degrees * DEGREE / 2, 0, 0, 1});
        plb_pose attitude = plb_pose_compose(&tilt, &truth);
        ground_score score = score_ground(&attitude);
        ck_assert_msg(score.precision > 0.93 && score.recall > 0.95,
                      "%d degrees: precision %.3f, recall %.3f", degrees, score.precision, score.recall);
    }
}

TEST(a_scan_without_ground_keeps_its_objects) {
    plb_pose truth = town_sweep(town_of(PLB_SCENE_STREETS), PLB_LIDAR_HDL64E, 0.5);
    vec3 *points = points_of(test_cloud());
    const uint32_t *labels = plb_cloud_classes(test_cloud(), PLB_CLASSES_LABEL);
    size_t count = 0;
    for (size_t i = 0; i < plb_scan_length(test_scan()); i++)
        if (!is_ground_label(labels[i]))
            points[count++] = points[i];
    plb_points view = view_of(points, count);
    uint8_t *kinds = TEST_ARRAY(uint8_t, count);
    ASSERT_OK(plb_scan_set(test_scan(), &view));
    ASSERT_OK(plb_scan_find_ground(test_scan(), &truth, kinds, NULL));
    size_t ground = 0;
    for (size_t i = 0; i < count; i++)
        ground += kinds[i] == PLB_POINT_GROUND;
    ck_assert_uint_gt(count, 20000);
    ck_assert_uint_lt(ground, count / 25);
}

TEST(mirror_images_under_the_road_and_a_roof_above_it_are_no_ground_level) {
    enum {
        SIDE = 100,
        ROAD = SIDE * SIDE,
        COUNT = ROAD + 12
    };
    vec3 *points = TEST_ARRAY(vec3, COUNT);
    bool *is_roof = TEST_ARRAY(bool, COUNT);
    for (int i = 0; i < ROAD; i++) {
        div_t place = div(i, SIDE);
        points[i] = vec3_make(3.1F + 0.2F * (float)place.rem, 0.1F + 0.2F * (float)place.quot, -1.7F);
        is_roof[i] = points[i].x > 8 && points[i].x < 12 && points[i].y > 4 && points[i].y < 6;
        points[i].z += is_roof[i] ? 1.4F : 0;
    }
    for (int i = ROAD; i < COUNT; i++)
        points[i] = vec3_make(16 + 0.1F * (float)(i - ROAD), 14.2F, -4.5F);
    plb_points view = view_of(points, COUNT);
    uint8_t *kinds = TEST_ARRAY(uint8_t, COUNT);
    float *heights = TEST_ARRAY(float, COUNT);
    ASSERT_OK(plb_scan_set(test_scan(), &view));
    ASSERT_OK(plb_scan_find_ground(test_scan(), NULL, kinds, heights));
    for (int i = 0; i < ROAD; i++) {
        ck_assert_int_eq(kinds[i], is_roof[i] ? PLB_POINT_RAISED : PLB_POINT_GROUND);
        ck_assert_float_eq_tol(heights[i], is_roof[i] ? 1.4F : 0, 1e-3);
    }
}

LONG_RECORDED_TEST(ground_agrees_with_semantic_kitti) {
    const char *const names[] = {"avenue", "crossing", "yard", "revisit"};
    for (size_t n = 0; n < COUNT_OF(names); n++) {
        plb_pose truth;
        plb_map_close(recorded_case(names[n], 0, &truth));
        ground_score score = score_ground(&truth);
        ck_assert_msg(score.precision > 0.92 && score.recall > 0.98, "%s: precision %.3f, recall %.3f",
                      names[n], score.precision, score.recall);
    }
}
