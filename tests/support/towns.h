/* Simulated cities and recorded cases with their maps, built once and shared by the tests. */
#ifndef TESTS_SUPPORT_TOWNS_H
#define TESTS_SUPPORT_TOWNS_H

#include "bench/harness/bench.h"
#include "tests/support/support.h"

typedef struct {
    plb_city *city;
    plb_map *map;
} town;

const town *town_of(plb_scene scene);
void towns_close(void);

/* A town of one test's own. */
void town_build(town *place, plb_scene scene, uint64_t seed, double seconds, double density);
void town_build_from(town *place, plb_city_options options, double density);
void town_build_without_classes(town *place, plb_city_options options);
void town_close(town *place);

/* Fills the test cloud and the test scan, and returns the true pose. */
plb_pose town_sweep(const town *place, plb_lidar lidar, double time);

/* Writes and opens the builder's map, and destroys the builder. The caller closes the map. */
plb_map *finish_map(plb_map_builder *builder, const char *name);
plb_map *map_of_points(const vec3 *points, const uint32_t *labels, size_t count, const char *name);

/* Opens a recorded case's map, reads one of its scans with any labels into the test cloud and the test
 * scan, and gives its true pose. The caller closes the map. */
plb_map *recorded_case(const char *name, size_t frame, plb_pose *truth);

/* Moved and turned by up to so much. */
plb_pose disturbed(const plb_pose *pose, random_stream *random, double metres, double degrees);

plb_pose_answer locate(const plb_map *map, const plb_localizer_options *options, const plb_pose *guess);

#define ASSERT_NEAR_POSE(pose, truth, most_metres, most_degrees)                  \
    do {                                                                          \
        double metres_off;                                                        \
        double degrees_off;                                                       \
        plb_pose_difference(pose, truth, &metres_off, &degrees_off);              \
        ck_assert_msg(metres_off < (most_metres) && degrees_off < (most_degrees), \
                      "%.3f m and %.2f degrees off", metres_off, degrees_off);    \
    } while (0)

#define ASSERT_POSE_STATUS(answer, name) ck_assert_str_eq(plb_pose_status_name((answer).status), name)

bool is_ground_label(uint32_t label);

/* Level ground, 57 m up. */
plb_map *map_in_crs(const char *crs);

#endif
