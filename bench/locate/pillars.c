#include "bench/locate/pillars.h"

#define SHIFT_STEP 0.4
#define YAW_STEP 0.5
#define LANDMARK_REACH 60.0 /* of objects, and of the window */

enum {
    SHIFT_REACH = 30,
    YAW_REACH = 120,
    SIDE = 2 * SHIFT_REACH + 1,
    MOST_REFUSED_VOTES = 5,
    MOST_BOXES = 2048,
    CORNERS = 4 /* in the top view, where each stands for an upper and a lower one */
};

typedef struct {
    double origin[2];
    double corners[MOST_BOXES][CORNERS][2]; /* of the box along the map's axes, from the origin */
    size_t count;
} pillar_set;

static void keep_pillar(void *user, const plb_box *box) {
    pillar_set *set = user;
    if (!box->is_pillar || set->count == MOST_BOXES)
        return;
    for (int axis = 0; axis < 2; axis++) {
        double half =
            (box->extent[axis] * fabs(cos(box->yaw)) + box->extent[!axis] * fabs(sin(box->yaw))) / 2;
        for (int corner = 0; corner < CORNERS; corner++)
            set->corners[set->count][corner][axis] =
                box->centre[axis] - set->origin[axis] + (corner >> axis & 1 ? half : -half);
    }
    set->count++;
}

/* Returns the most votes of one heading, and their shift. */
static int vote(const pillar_set *seen, const pillar_set *mapped, double yaw, double shift[2]) {
    uint16_t votes[SIDE][SIDE] = {{0}};
    int most = 0;
    double cosine = cos(yaw);
    double sine = sin(yaw);
    for (size_t n = 0; n < seen->count * CORNERS; n++) {
        const double *own = seen->corners[n / CORNERS][n % CORNERS];
        for (size_t other = 0; other < mapped->count; other++) {
            const double *theirs = mapped->corners[other][n % CORNERS];
            double x = (theirs[0] - cosine * own[0] + sine * own[1]) / SHIFT_STEP + SHIFT_REACH + 0.5;
            double y = (theirs[1] - sine * own[0] - cosine * own[1]) / SHIFT_STEP + SHIFT_REACH + 0.5;
            if (!(x >= 0 && x < SIDE && y >= 0 && y < SIDE))
                continue;
            votes[(int)y][(int)x] += 2;
            if (votes[(int)y][(int)x] <= most)
                continue;
            most = votes[(int)y][(int)x];
            shift[0] = SHIFT_STEP * ((int)x - SHIFT_REACH);
            shift[1] = SHIFT_STEP * ((int)y - SHIFT_REACH);
        }
    }
    return most;
}

bool pillars_estimate(bench *run, const sequence *from, plb_pose *pose, bool *is_accepted) {
    static plb_box boxes[MOST_BOXES];
    static pillar_set seen;
    static pillar_set mapped;
    const plb_pose *fix = &from->gps.pose;
    size_t count;
    STEP(plb_scan_find_objects(from->scan, fix, boxes, MOST_BOXES, &count, NULL));
    seen.count = mapped.count = 0;
    for (size_t n = 0; n < count; n++)
        keep_pillar(&seen, &boxes[n]);
    plb_area area;
    for (size_t axis = 0; axis < 2; axis++) {
        mapped.origin[axis] = fix->m[4 * axis + 3];
        area.min[axis] = mapped.origin[axis] - LANDMARK_REACH;
        area.max[axis] = mapped.origin[axis] + LANDMARK_REACH;
    }
    STEP(plb_map_visit_landmarks(run->s->context, from->map, &area, keep_pillar, &mapped));
    int most = MOST_REFUSED_VOTES;
    *pose = *fix;
    for (int step = -YAW_REACH; step <= YAW_REACH; step++) {
        double motion[6] = {[5] = step * YAW_STEP};
        int votes = vote(&seen, &mapped, motion[5] * M_PI / 180, motion);
        if (votes > most) {
            most = votes;
            *pose = pose_with_error(fix, motion);
        }
    }
    *is_accepted = most > MOST_REFUSED_VOTES;
    return true;
}
