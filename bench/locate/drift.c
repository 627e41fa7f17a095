#include "bench/locate/drift.h"

enum {
    KITTI_STEP = 10,
    KITTI_LENGTHS = 8 /* of 100 m each */
};

void track_add(track *own, const plb_pose *found, const plb_pose *truth) {
    own->poses = must_allocate(own->poses, own->count + 1, sizeof *own->poses);
    const track_pose *last = own->count ? &own->poses[own->count - 1] : &(track_pose){.truth = *truth};
    double step;
    plb_pose_difference(&last->truth, truth, &step, NULL);
    own->poses[own->count] = (track_pose){*found, *truth, last->path + step};
    own->count++;
}

void track_error_between(const track *own, size_t first, size_t last, double *metres, double *degrees) {
    plb_pose found = plb_pose_inverse(&own->poses[first].found);
    plb_pose truth = plb_pose_inverse(&own->poses[first].truth);
    found = plb_pose_compose(&found, &own->poses[last].found);
    truth = plb_pose_compose(&truth, &own->poses[last].truth);
    plb_pose_difference(&found, &truth, metres, degrees);
}

void track_add_kitti_errors(const track *own, series *percents, series *degrees) {
    for (size_t first = 0; first < own->count; first += KITTI_STEP)
        for (size_t last = first, hundreds = 1; last < own->count && hundreds <= KITTI_LENGTHS; last++)
            if (own->poses[last].path - own->poses[first].path > 100 * (double)hundreds) {
                double shift;
                double turn;
                track_error_between(own, first, last, &shift, &turn);
                series_add(percents, shift / (double)hundreds);
                series_add(degrees, turn / (double)hundreds++);
            }
}

/* From the first pose, so that UTM coordinates lose no digits in the sums. */
static void positions_of(const track *own, size_t n, double found[3], double truth[3]) {
    for (size_t axis = 0; axis < 3; axis++) {
        found[axis] = own->poses[n].found.m[4 * axis + 3] - own->poses->found.m[4 * axis + 3];
        truth[axis] = own->poses[n].truth.m[4 * axis + 3] - own->poses->truth.m[4 * axis + 3];
    }
}

void track_add_aligned_errors(const track *own, series *metres) {
    rigid_fit fit = {0};
    double found[3];
    double truth[3];
    for (size_t n = 0; n < own->count; n++) {
        positions_of(own, n, found, truth);
        rigid_fit_add(&fit, found, truth);
    }
    const plb_pose motion = rigid_fit_solve(&fit);
    for (size_t n = 0; n < own->count; n++) {
        double moved[3];
        positions_of(own, n, found, truth);
        pose_move_point(&motion, found, moved);
        series_add(metres, hypot(hypot(moved[0] - truth[0], moved[1] - truth[1]), moved[2] - truth[2]));
    }
}
