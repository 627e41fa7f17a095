#include "plumbline/map_builder.h"

#include "host/core/points.h"
#include "host/core/pose_math.h"
#include "host/map_build/writer.h"

struct plb_map_builder {
    plb_context *context;
    plb_map_builder_options options;
    class_rules rules;
    voxel_store store;
    plb_map_builder_counts counts;
};

void plb_map_builder_options_init(plb_map_builder_options *options, size_t size) {
    sized_init(options, size, &(plb_map_builder_options){.min_range = 2, .max_range = 100}, sizeof *options);
}

void plb_map_builder_counts_init(plb_map_builder_counts *counts, size_t size) {
    sized_init(counts, size, &(plb_map_builder_counts){0}, sizeof *counts);
}

plb_status plb_map_builder_create(plb_context *context, const plb_map_builder_options *options,
                                  plb_map_builder **builder) {
    REQUIRE(context, context && context->dev && is_null_or_sized(options) && builder);
    *builder = NULL;
    plb_map_builder made = {.context = context, .counts.size = sizeof made.counts};
    plb_map_builder_options_init(&made.options, sizeof made.options);
    sized_read(&made.options, options);
    REQUIRE(context, (unsigned)made.options.classes <= PLB_CLASSES_NONE);
    if (!(made.options.min_range >= 0 && made.options.min_range < made.options.max_range))
        return FAIL(context, PLB_ERROR_ARGUMENT,
                    "the least range must be at least 0, and below the greatest");
    plb_status status =
        made.options.class_file ? class_rules_read(context, made.options.class_file, &made.rules) : PLB_OK;
    if (status == PLB_OK && !(*builder = malloc(sizeof made)))
        status = FAIL_MEMORY(context);
    if (status == PLB_OK)
        **builder = made;
    else
        free(made.rules.items);
    return status;
}

void plb_map_builder_destroy(plb_map_builder *builder) {
    if (!builder)
        return;
    voxel_store_free(&builder->store);
    free(builder->rules.items);
    free(builder);
}

/* Moves a point into the map's frame; false if it is of no use. */
static bool place(const plb_map_builder *builder, const plb_pose *T_map_sensor, double point[3]) {
    double range = sqrt(point[0] * point[0] + point[1] * point[1] + point[2] * point[2]);
    if (!(range > 0))
        return false;
    if (T_map_sensor) {
        if (range < builder->options.min_range || range > builder->options.max_range)
            return false;
        pose_apply(T_map_sensor, point, point);
    }
    return fabs(point[0]) < MAX_COORDINATE && fabs(point[1]) < MAX_COORDINATE &&
           fabs(point[2]) < MAX_COORDINATE;
}

plb_status plb_map_builder_add_points(plb_map_builder *builder, const plb_points *points,
                                      const uint32_t *classes, plb_class_source source,
                                      const plb_pose *T_map_sensor) {
    REQUIRE(builder ? builder->context : NULL, builder && (unsigned)source <= PLB_CLASSES_NONE);
    plb_points view;
    TRY(points_accept(builder->context, points, &view));
    REQUIRE(builder->context,
            view.memory == PLB_MEMORY_HOST && (!T_map_sensor || pose_is_rigid(T_map_sensor)));
    plb_map_builder_counts *counts = &builder->counts;
    for (size_t i = 0; i < view.count; i++) {
        double point[3];
        points_get(&view, i, point);
        uint8_t meaning = classes && source != PLB_CLASSES_NONE
                              ? class_meaning(&builder->rules, source, classes[i])
                              : CLASS_UNSAID;
        counts->added++;
        if (!place(builder, T_map_sensor, point))
            counts->invalid++;
        else if (meaning == CLASS_DROPPED)
            counts->movable++;
        else if (voxel_store_add(&builder->store, point, meaning))
            counts->classed += meaning != CLASS_UNSAID;
        else
            return FAIL_MEMORY(builder->context);
    }
    return PLB_OK;
}

static plb_class_source choose_source(const plb_map_builder *builder, const plb_cloud *cloud) {
    if (builder->options.classes != PLB_CLASSES_AUTO)
        return builder->options.classes;
    for (plb_class_source source = PLB_CLASSES_LABEL; source < PLB_CLASSES_COLOUR; source++)
        if (plb_cloud_classes(cloud, source))
            return source;
    const uint32_t *colours = plb_cloud_classes(cloud, PLB_CLASSES_COLOUR);
    bool is_legend =
        colours && (builder->rules.count || colours_are_classes(colours, plb_cloud_points(cloud)->count));
    return is_legend ? PLB_CLASSES_COLOUR : PLB_CLASSES_NONE;
}

plb_status plb_map_builder_add_cloud(plb_map_builder *builder, const plb_cloud *cloud,
                                     const plb_pose *T_map_sensor) {
    static const char *const fields[] = {"", "label", "classification", "colour"};
    REQUIRE(builder ? builder->context : NULL, builder && cloud);
    plb_class_source source = choose_source(builder, cloud);
    const uint32_t *classes = plb_cloud_classes(cloud, source);
    if (!classes && source != PLB_CLASSES_NONE)
        return FAIL(builder->context, PLB_ERROR_FORMAT, "the cloud has no %s field", fields[source]);
    if (!classes && builder->rules.count && builder->options.classes == PLB_CLASSES_AUTO)
        return FAIL(builder->context, PLB_ERROR_FORMAT,
                    "the cloud has no classes for the class file to explain");
    return plb_map_builder_add_points(builder, plb_cloud_points(cloud), classes, source, T_map_sensor);
}

plb_status plb_map_builder_write(plb_map_builder *builder, const char *path) {
    REQUIRE(builder ? builder->context : NULL, builder && path);
    return map_write(builder->context, &builder->store, path, &builder->counts.strays);
}

void plb_map_builder_count(const plb_map_builder *builder, plb_map_builder_counts *counts) {
    if (builder && is_sized(counts))
        sized_write(counts, &builder->counts);
}
