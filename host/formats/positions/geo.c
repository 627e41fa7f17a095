#include "host/formats/positions/geo.h"

#include <proj_experimental.h>

#include "host/core/pose_math.h"

enum {
    MOST_OBJECTS = 12
};

/* A PROJ context, and the objects that end with it. */
typedef struct {
    PJ_CONTEXT *context;
    PJ *objects[MOST_OBJECTS];
    int count;
} geo_session;

static geo_session geo_begin(void) {
    geo_session session = {.context = proj_context_create()};
    proj_log_level(session.context, PJ_LOG_NONE);
    proj_context_set_enable_network(session.context, 0);
    return session;
}

static PJ *keep(geo_session *session, PJ *object) {
    return session->objects[session->count++] = object;
}

static void geo_end(geo_session *session) {
    while (session->count)
        proj_destroy(session->objects[--session->count]);
    proj_context_destroy(session->context);
}

/* NULL if it is no coordinate system. */
static PJ *open_crs(geo_session *session, const char *crs) {
    char *completed = NULL;
    if (strstr(crs, "+proj=") && !strstr(crs, "type=crs") && !strchr(crs, '[') &&
        asprintf(&completed, "%s +type=crs", crs) < 0)
        return NULL;
    PJ *system = keep(session, proj_create(session->context, completed ? completed : crs));
    free(completed);
    return system && proj_is_crs(system) ? system : NULL;
}

/* Without its vertical part, or its tie to another datum. */
static PJ *horizontal_part(geo_session *session, PJ *system) {
    if (system && proj_get_type(system) == PJ_TYPE_COMPOUND_CRS)
        system = keep(session, proj_crs_get_sub_crs(session->context, system, 0));
    if (system && proj_get_type(system) == PJ_TYPE_BOUND_CRS)
        system = keep(session, proj_get_source_crs(session->context, system));
    return system;
}

/* 0 if it has no such axis. */
static double axis_unit(geo_session *session, PJ *system, int axis, const char **name) {
    PJ *axes = system ? keep(session, proj_crs_get_coordinate_system(session->context, system)) : NULL;
    double size = 0;
    if (axes && axis < proj_cs_get_axis_count(session->context, axes))
        proj_cs_get_axis_info(session->context, axes, axis, NULL, NULL, NULL, &size, name, NULL, NULL);
    return size;
}

geo_units geo_units_of(const char *crs) {
    geo_session session = geo_begin();
    PJ *whole = open_crs(&session, crs);
    PJ *across = horizontal_part(&session, whole);
    PJ_TYPE type = across ? proj_get_type(across) : PJ_TYPE_UNKNOWN;
    geo_units units = {.is_geographic =
                           type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS};
    if (whole && proj_get_type(whole) == PJ_TYPE_COMPOUND_CRS) {
        PJ *up = keep(&session, proj_crs_get_sub_crs(session.context, whole, 1));
        units.up = axis_unit(&session, horizontal_part(&session, up), 0, NULL);
    } else {
        units.up = axis_unit(&session, across, type == PJ_TYPE_VERTICAL_CRS ? 0 : 2, NULL);
    }
    units.across =
        units.is_geographic || type == PJ_TYPE_VERTICAL_CRS ? 0 : axis_unit(&session, across, 0, NULL);
    geo_end(&session);
    return units;
}

double geo_metres_in_unit(unsigned code) {
    geo_session session = geo_begin();
    char text[16];
    double size = 0;
    const char *category = "";
    snprintf(text, sizeof text, "%u", code);
    bool is_length = proj_uom_get_info_from_database(session.context, "EPSG", text, NULL, &size, &category) &&
                     strcmp(category, "linear") == 0;
    geo_end(&session);
    return is_length ? size : 0;
}

static void print_wkt(const geo_session *session, const PJ *system, char *wkt, size_t capacity) {
    const char *text =
        system ? proj_as_wkt(session->context, system, PJ_WKT1_GDAL, (const char *[]){"MULTILINE=NO", NULL})
               : NULL;
    snprintf(wkt, capacity, "%s", text && strlen(text) < capacity ? text : "");
}

void geo_crs_in_metres(const char *crs, char *wkt, size_t capacity) {
    geo_session session = geo_begin();
    PJ *system = horizontal_part(&session, open_crs(&session, crs));
    if (system && axis_unit(&session, system, 0, NULL) != 1) {
        char name[256];
        snprintf(name, sizeof name, "%.200s, converted to metres", proj_get_name(system));
        system = keep(&session,
                      proj_crs_alter_cs_linear_unit(session.context, system, "metre", 1, "EPSG", "9001"));
        system = system ? keep(&session, proj_alter_name(session.context, system, name)) : NULL;
    }
    print_wkt(&session, system, wkt, capacity);
    geo_end(&session);
}

plb_status geo_check_map_crs(plb_context *context, const char *owner, const char *crs) {
    geo_session session = geo_begin();
    PJ *system = horizontal_part(&session, open_crs(&session, crs));
    const char *unit = "an unknown unit";
    double metres = axis_unit(&session, system, 0, &unit);
    PJ_TYPE type = system ? proj_get_type(system) : PJ_TYPE_UNKNOWN;
    const char *advice = "project it into metres first, for example to its UTM zone with `pdal translate`";
    plb_status status = PLB_OK;
    if (!system)
        status = FAIL(context, PLB_ERROR_FORMAT, "%s: PROJ does not know the coordinate system '%.80s'",
                      owner, crs);
    else if (type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS)
        status = FAIL(context, PLB_ERROR_FORMAT,
                      "%s: is in degrees (%s), in which shapes and distances are distorted; %s", owner,
                      proj_get_name(system), advice);
    else if (type == PJ_TYPE_GEOCENTRIC_CRS || fabs(metres - 1) > 1e-9)
        status =
            FAIL(context, PLB_ERROR_FORMAT, "%s: is in %s (%s), and a map needs metres with z up; %s", owner,
                 type == PJ_TYPE_GEOCENTRIC_CRS ? "Earth-centred axes" : unit, proj_get_name(system), advice);
    geo_end(&session);
    return status;
}

bool geo_is_same_crs(const char *a, const char *b) {
    if (strcmp(a, b) == 0)
        return true;
    geo_session session = geo_begin();
    PJ *first = horizontal_part(&session, open_crs(&session, a));
    PJ *second = horizontal_part(&session, open_crs(&session, b));
    bool is_same = first && second &&
                   proj_is_equivalent_to_with_ctx(session.context, first, second,
                                                  PJ_COMP_EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS);
    geo_end(&session);
    return is_same;
}

void geo_crs_as_wkt(const char *crs, char *wkt, size_t capacity) {
    geo_session session = geo_begin();
    if (strchr(crs, '['))
        snprintf(wkt, capacity, "%s", strlen(crs) < capacity ? crs : "");
    else
        print_wkt(&session, open_crs(&session, crs), wkt, capacity);
    geo_end(&session);
}

struct geo_projection {
    geo_session session;
    PJ *way;
};

plb_status geo_projection_create(plb_context *context, const char *crs, geo_projection **projection) {
    TRY(geo_check_map_crs(context, "the map's frame", crs));
    geo_projection *made = *projection = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(context);
    geo_session *session = &made->session;
    *session = geo_begin();
    PJ *from = open_crs(session, "EPSG:4326");
    PJ *to = horizontal_part(session, open_crs(session, crs));
    PJ *raw = from && to
                  ? keep(session, proj_create_crs_to_crs_from_pj(session->context, from, to, NULL, NULL))
                  : NULL;
    made->way = raw ? keep(session, proj_normalize_for_visualization(session->context, raw)) : NULL;
    if (made->way)
        return PLB_OK;
    geo_projection_destroy(made);
    *projection = NULL;
    return FAIL(context, PLB_ERROR_FORMAT, "PROJ finds no way from latitude and longitude to '%.80s'", crs);
}

void geo_projection_destroy(geo_projection *projection) {
    geo_end(&projection->session);
    free(projection);
}

bool geo_projection_apply(const geo_projection *projection, plb_fix *fix) {
    double *m = fix->pose.m;
    PJ_XY here = proj_trans(projection->way, PJ_FWD, proj_coord(m[3], m[7], 0, HUGE_VAL)).xy;
    PJ_XY south = proj_trans(projection->way, PJ_FWD, proj_coord(m[3], m[7] - 1e-5, 0, HUGE_VAL)).xy;
    m[3] = here.x;
    m[7] = here.y;
    fix->pose = pose_yawed(&fix->pose, atan2(south.x - here.x, here.y - south.y));
    return pose_is_rigid(&fix->pose);
}

plb_status geo_project(plb_pose_file *file, const char *crs) {
    geo_projection *projection;
    TRY(geo_projection_create(file->context, crs, &projection));
    plb_status status = PLB_OK;
    for (size_t n = 0; n < file->fixes.count && status == PLB_OK; n++)
        if (file->fixes.items[n].fix.has_position &&
            !geo_projection_apply(projection, &file->fixes.items[n].fix))
            status = POSES_REFUSE(file, "fix %zu lies outside the coordinate system '%.80s'", n + 1, crs);
    geo_projection_destroy(projection);
    TRY(status);
    file->is_geographic = false;
    file->crs = strdup(crs);
    return file->crs ? PLB_OK : FAIL_MEMORY(file->context);
}
