/* What the names of a pose table's columns mean. */
#include "host/formats/positions/pose_rows.h"

#define POSITION_NAMES(a)                                                                       \
    "t" a " p" a " t_" a " p_" a " p_RS_R_" a " pos_" a " pos." a " position_" a " position." a \
    " translation_" a " translation." a " utm_" a
#define QUATERNION_NAMES(a)                                                                          \
    "q" a " q_" a " q." a " q_RS_" a " quat_" a " quaternion_" a " orientation_" a " orientation." a \
    " ori_" a " rot_" a " rotation." a

enum {
    FEWEST_COLUMNS_WITH_ROTATION = 7
};

static size_t place_of(const column_list *columns, const char *names, size_t after) {
    int index = columns_index(columns, names, (int)after);
    return index < 0 ? 0 : (size_t)index + 1;
}

static size_t first_of(size_t place, size_t otherwise) {
    return place ? place : otherwise;
}

/* With a bare w, the last bare x, y and z are the rest of its quaternion. */
static void find_quaternion(const column_list *columns, size_t *places) {
    static const char *const names[][4] = {
        {QUATERNION_NAMES("x"), QUATERNION_NAMES("y"), QUATERNION_NAMES("z"), QUATERNION_NAMES("w")},
        {"q1", "q2", "q3", "q0"},
        {"q1", "q2", "q3", "q4"},
        {"x", "y", "z", "w"}};
    for (size_t kind = 0; kind < COUNT_OF(names); kind++) {
        size_t found[4];
        for (size_t k = 0; k < 4; k++) {
            found[k] = place_of(columns, names[kind][k], 0);
            if (kind == COUNT_OF(names) - 1)
                found[k] = first_of(place_of(columns, names[kind][k], found[k]), found[k]);
        }
        if (found[0] && found[1] && found[2] && found[3]) {
            memcpy(places + COLUMN_QX, found, sizeof found);
            return;
        }
    }
}

static void find_places(const column_list *columns, pose_layout *layout) {
    static const char *const bare[] = {"x", "y", "z"};
    static const char *const axes[] = {POSITION_NAMES("x") " easting east",
                                       POSITION_NAMES("y") " northing north", POSITION_NAMES("z")};
    size_t *places = layout->places;
    places[COLUMN_TIME] =
        first_of(place_of(columns, "header.stamp", 0),
                 place_of(columns, "time t timestamp stamp utc datetime rostime ros_time unix_time", 0));
    find_quaternion(columns, places);
    for (int axis = 0; axis < 3; axis++) {
        size_t place = place_of(columns, bare[axis], 0);
        places[COLUMN_X + axis] =
            first_of(place == places[COLUMN_QX + axis] ? 0 : place, place_of(columns, axes[axis], 0));
    }
    size_t height = place_of(columns, "alt altitude height elevation", 0);
    layout->is_geographic = !places[COLUMN_X] || !places[COLUMN_Y];
    if (layout->is_geographic) {
        places[COLUMN_X] = place_of(columns, "lon lng long longitude", 0);
        places[COLUMN_Y] = place_of(columns, "lat latitude", 0);
    }
    places[COLUMN_Z] =
        layout->is_geographic ? first_of(height, places[COLUMN_Z]) : first_of(places[COLUMN_Z], height);
    places[COLUMN_ROLL] = place_of(columns, "roll", 0);
    places[COLUMN_PITCH] = place_of(columns, "pitch", 0);
    size_t yaw = place_of(columns, "yaw theta", 0);
    size_t heading = place_of(columns, "heading course bearing azimuth", 0);
    layout->is_compass = heading && !(yaw && columns->items[yaw - 1].unit.length);
    places[COLUMN_YAW] = layout->is_compass ? heading : yaw;
    places[COLUMN_STATUS] = place_of(columns, "status.status", 0);
}

bool pose_columns_name_position(const column_list *columns) {
    pose_layout layout = {0};
    find_places(columns, &layout);
    return layout.places[COLUMN_X] && layout.places[COLUMN_Y];
}

plb_status pose_layout_from_names(plb_pose_file *file, const column_list *columns, pose_layout *layout) {
    *layout = (pose_layout){.count = columns->count, .separator = columns->separator, .has_names = true};
    find_places(columns, layout);
    for (int role = COLUMN_TIME; role <= COLUMN_YAW; role++) {
        bool is_angle =
            role >= COLUMN_ROLL || (layout->is_geographic && (role == COLUMN_X || role == COLUMN_Y));
        if (layout->places[role] && (role < COLUMN_QX || role > COLUMN_QW))
            TRY(column_unit(file->context, file->path.text, &columns->items[layout->places[role] - 1],
                            role == COLUMN_TIME ? QUANTITY_TIME
                            : is_angle          ? QUANTITY_ANGLE
                                                : QUANTITY_LENGTH,
                            &layout->units[role]));
    }
    if (!layout->is_geographic && !layout->places[COLUMN_QW] && !layout->places[COLUMN_YAW] &&
        columns->count >= FEWEST_COLUMNS_WITH_ROTATION)
        pose_file_warn(file, "no column is known as a rotation; if some are, name them with --pose-columns");
    return PLB_OK;
}
