#include "tests/support/towns.h"

static town towns[PLB_SCENE_SQUARE + 1];

plb_map *finish_map(plb_map_builder *builder, const char *name) {
    plb_map *map;
    ASSERT_OK(plb_map_builder_write(builder, scratch_path(name)));
    plb_map_builder_destroy(builder);
    ASSERT_OK(plb_map_open(test_context(), scratch_path(name), &map));
    return map;
}

plb_map *map_of_points(const vec3 *points, const uint32_t *labels, size_t count, const char *name) {
    plb_map_builder *builder;
    plb_points view = view_of(points, count);
    ASSERT_OK(plb_map_builder_create(test_context(), NULL, &builder));
    ASSERT_OK(plb_map_builder_add_points(builder, &view, labels, PLB_CLASSES_LABEL, NULL));
    return finish_map(builder, name);
}

static void build_with(town *place, plb_city_options options, double density, plb_class_source classes) {
    ASSERT_OK(plb_city_create(test_context(), &options, &place->city));
    plb_map_builder *builder;
    plb_cloud *cloud;
    ASSERT_OK(plb_cloud_create(test_context(), &cloud));
    plb_map_builder_options building;
    plb_map_builder_options_init(&building, sizeof building);
    building.classes = classes;
    ASSERT_OK(plb_map_builder_create(test_context(), &building, &builder));
    for (size_t part = 0; part < plb_city_survey_parts(place->city); part++) {
        ASSERT_OK(plb_city_survey(place->city, part, density, cloud));
        ASSERT_OK(plb_map_builder_add_cloud(builder, cloud, NULL));
    }
    plb_cloud_destroy(cloud);
    place->map = finish_map(builder, test_format("town%d-%d.plmap", options.scene, (int)options.seed));
}

void town_build_from(town *place, plb_city_options options, double density) {
    build_with(place, options, density, PLB_CLASSES_AUTO);
}

void town_build_without_classes(town *place, plb_city_options options) {
    build_with(place, options, 100, PLB_CLASSES_NONE);
}

void town_build(town *place, plb_scene scene, uint64_t seed, double seconds, double density) {
    town_build_from(place, (plb_city_options){sizeof(plb_city_options), seed, scene, 0, seconds, 1}, density);
}

const town *town_of(plb_scene scene) {
    bool is_plain = scene == PLB_SCENE_STREETS;
    if (!towns[scene].map)
        town_build(&towns[scene], scene, 11, is_plain ? 8 : 14, is_plain ? 100 : 40);
    return &towns[scene];
}

void town_close(town *place) {
    plb_city_destroy(place->city);
    plb_map_close(place->map);
}

void towns_close(void) {
    for (size_t n = 0; n < COUNT_OF(towns); n++)
        town_close(&towns[n]);
}

plb_pose town_sweep(const town *place, plb_lidar lidar, double time) {
    plb_sweep_options options;
    plb_sweep_options_init(&options, sizeof options);
    options.lidar = lidar;
    plb_pose truth;
    ASSERT_OK(plb_city_sweep(place->city, &options, time, test_cloud()));
    ASSERT_OK(plb_scan_set(test_scan(), plb_cloud_points(test_cloud())));
    ASSERT_OK(plb_city_pose(place->city, time, &truth));
    return truth;
}

plb_map *recorded_case(const char *name, size_t frame, plb_pose *truth) {
    const char *folder = recorded_path(test_format("cases/%s", name));
    const char *map_name = test_format("%s.plmap", name);
    plb_map *map;
    if (plb_map_open(test_context(), scratch_path(map_name), &map) != PLB_OK) {
        plb_map_builder *builder;
        ASSERT_OK(plb_cloud_read(test_cloud(), test_format("%s/map.pcd", folder)));
        ASSERT_OK(plb_map_builder_create(test_context(), NULL, &builder));
        ASSERT_OK(plb_map_builder_add_cloud(builder, test_cloud(), NULL));
        map = finish_map(builder, map_name);
    }
    plb_drive *drive;
    plb_frame read = {.size = sizeof read};
    ASSERT_OK(plb_drive_open(test_context(), test_format("%s/drive", folder), NULL, &drive));
    for (size_t n = 0; n <= frame; n++)
        ASSERT_OK(plb_drive_next(drive, test_cloud(), &read));
    const char *labels = test_format("%s/truth/labels/%s.label", folder, read.name);
    if (path_exists(labels))
        ASSERT_OK(plb_cloud_read_labels(test_cloud(), labels));
    plb_drive_close(drive);
    ASSERT_OK(plb_scan_set(test_scan(), plb_cloud_points(test_cloud())));
    plb_pose_file *poses;
    plb_fix fix = {.size = sizeof fix};
    ASSERT_OK(plb_pose_file_read(test_context(), test_format("%s/truth/poses.txt", folder), &poses));
    ASSERT_OK(plb_pose_file_get(poses, frame, &fix));
    plb_pose_file_destroy(poses);
    *truth = fix.pose;
    return map;
}

plb_pose disturbed(const plb_pose *pose, random_stream *random, double metres, double degrees) {
    plb_pose moved = pose_yawed(pose, random_between(random, -degrees, degrees) * DEGREE);
    moved.m[3] += random_between(random, -metres, metres);
    moved.m[7] += random_between(random, -metres, metres);
    moved.m[11] += random_between(random, -1, 1) * fmin(metres, 2);
    return moved;
}

plb_pose_answer locate(const plb_map *map, const plb_localizer_options *options, const plb_pose *guess) {
    plb_localizer *localizer;
    plb_pose_answer answer = {.size = sizeof answer};
    ASSERT_OK(plb_localizer_create(test_context(), map, options, &localizer));
    ASSERT_OK(plb_localizer_locate(localizer, test_scan(), guess, &answer));
    plb_localizer_destroy(localizer);
    ck_assert(pose_is_rigid(&answer.pose));
    for (int k = 0; k < 36; k++)
        ck_assert(isfinite(answer.covariance[k]));
    return answer;
}

bool is_ground_label(uint32_t label) {
    label &= 0xFFFF;
    return (label >= 40 && label <= 49) || label == 60 || label == 72;
}

plb_map *map_in_crs(const char *crs) {
    enum {
        SIDE = 80
    };
    vec3 *points = TEST_ARRAY(vec3, SIDE * SIDE);
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            points[row * SIDE + column] = vec3_make(0.25F * (float)column - 10, 0.25F * (float)row - 10, 57);
    plb_points view = view_of(points, SIDE * SIDE);
    plb_map_builder_options options;
    plb_map_builder_options_init(&options, sizeof options);
    options.crs = crs;
    plb_map_builder *builder;
    ASSERT_OK(plb_map_builder_create(test_context(), &options, &builder));
    ASSERT_OK(plb_map_builder_add_points(builder, &view, NULL, PLB_CLASSES_NONE, NULL));
    plb_map *map = finish_map(builder, "placed.plmap");
    ck_assert_str_eq(plb_map_crs(map), crs);
    return map;
}
