/* Point-to-plane ICP for a batch of hypotheses, over the pose and the motion within the sweep.
 *
 * Each sample is pulled along the normal of its nearest surfel, with a Geman-McClure weight whose
 * scale shrinks from one iteration to the next. The unknowns are a shift, a rotation about the sensor, and
 * the rates of both. A rate's Jacobian is the pose's times the sample's time, so the normal equations are
 * three moments in time of one set of sums. All unknowns are in metres: see `icp_unit`. */
#ifndef KERNELS_ICP_ICP_H
#define KERNELS_ICP_ICP_H

#include "kernels/icp/hypothesis.h"
#include "kernels/map_grid/nearest.h"
#include "kernels/runtime/symmetric.h"
#include "kernels/thin/thin.h"

#define ICP_LEVER 15.0F      /* metres per radian, which makes rotations comparable with shifts */
#define ICP_HALF_SWEEP 0.05F /* seconds, which makes rates comparable with both */
#define ICP_FINAL_SCALE 0.1F
#define ICP_RING_GAP 1.0F        /* how far ground looks for a partner in a sparse map */
#define ICP_SLAB_THICKNESS 0.25F /* a guess, which only has to lead to the other face */
#define ICP_MOVABLE_TRUST 0.1F   /* another car may stand a little beside the mapped one */
#define ICP_DAMPING 0.5          /* in samples; keeps a free direction where it started */

enum {
    ICP_TERMS = 7,                              /* a Jacobian and its residual */
    ICP_SUMS = ICP_TERMS * (ICP_TERMS + 1) / 2, /* their weighted products, as an upper triangle */
    RATE_MOMENTS = 3, /* those sums times 1, t and t squared, which the rates need */
    ICP_MOMENTS = 5,  /* up to the fourth power, which accelerations need too */
};

/* Every back end adds in one order: within a chunk of samples along each lane, then the lanes as a tree,
 * then the chunks one by one in double precision. */
enum {
    ICP_CHUNK = 128,
    ICP_LANES = 8
};

typedef struct {
    float sums[ICP_MOMENTS * ICP_SUMS];
} icp_partial;

/* A sample's last partner, which spares verification most of its searches. */
typedef struct {
    const map_point *point; /* NULL for none */
    vec3 at;                /* window frame */
} icp_partner;

struct icp_job {
    map_window window;
    sample_list samples;
    int sample_limit;
    float first_scale; /* about the error of the starting poses, in metres */
    float tolerance;   /* a step shorter than this, at the final scale, is the last */
    int max_iterations;
    hypothesis *hypotheses;
    int hypothesis_count;
    float pole_bonus; /* poles weigh so many times more, besides their usual weight */
    bool solves_motion;
    /* The information of a Gaussian prior on the unknowns, in samples; zeros for none. */
    float prior[SWEEP_UNKNOWNS * SWEEP_UNKNOWNS];
    icp_partner *partners; /* `sample_limit` for each hypothesis */
};

/* An unknown is its metres, radians or either per second, times this. */
PORTABLE float icp_unit(int unknown) {
    return (unknown % 6 < 3 ? 1 : ICP_LEVER) * (unknown < POSE_UNKNOWNS ? 1 : ICP_HALF_SWEEP);
}

PORTABLE int icp_moments(const icp_job *job) {
    return job->solves_motion ? RATE_MOMENTS : 1;
}

/* A sample's weight in the next higher moment. */
PORTABLE float icp_next_moment(float weight, float time) {
    return weight * (time * (1 / ICP_HALF_SWEEP));
}

/* From the sensor at the sweep's middle to the sample, along the window's axes. */
PORTABLE vec3 icp_arm(const motion *placed, const sweep_motion *moving, vec3 at, float time) {
    return deskewed(moving, rotate(placed->r, at), time);
}

/* A sample's partner, kept between iterations. */
typedef struct {
    vec3 asked_at; /* where the sample was at the search */
    float trust;   /* 0 without a partner */
    vec3 normal;
    float residual; /* at `asked_at` */
} icp_pairing;

PORTABLE float icp_scale(const icp_job *job, int iteration) {
    float scale = job->first_scale;
    for (int k = 0; k < iteration; k++)
        scale *= 0.6F;
    return max_float(scale, ICP_FINAL_SCALE);
}

PORTABLE icp_pairing icp_pair_with(map_match match, vec3 at, vec3 arm, bool is_ground) {
    icp_pairing pairing = {at, 0, {0, 0, 0}, 0};
    if (!match.point || (point_class(match.point) == CLASS_GROUND && !is_ground))
        return pairing;
    map_shape shape = point_shape(match.point);
    pairing.normal = point_normal(match.point);
    pairing.trust = shape == SHAPE_PLANE ? 1.0F : 0.3F;
    if (shape == SHAPE_POLE || shape == SHAPE_LONE) {
        vec3 away =
            vec3_sub(match.offset, vec3_scale(pairing.normal, vec3_dot(match.offset, pairing.normal)));
        pairing.normal = vec3_scale(away, 1 / max_float(vec3_length(away), 1e-3F));
        pairing.trust = shape == SHAPE_POLE ? 0.7F : 0.05F;
    }
    pairing.residual = vec3_dot(pairing.normal, match.offset);
    /* The far face of a slab is hidden, so the sample belongs on the near one. */
    float facing = (float)surfel_facing(match.point);
    if (facing * vec3_dot(pairing.normal, arm) > 0)
        pairing.residual += facing * ICP_SLAB_THICKNESS;
    return pairing;
}

PORTABLE float icp_radius(const icp_job *job, bool is_ground, float scale) {
    return is_ground && job->window.is_sparse ? ICP_RING_GAP : clamp_float(2.5F * scale, 0.5F, 1.25F);
}

PORTABLE icp_pairing icp_pair_weighted(const icp_job *job, map_match match, vec3 at, vec3 arm,
                                       bool is_ground) {
    icp_pairing pairing = icp_pair_with(match, at, arm, is_ground);
    if (match.point && point_shape(match.point) == SHAPE_POLE)
        pairing.trust *= 1 + job->pole_bonus;
    if (match.point && match.point->traits & TRAIT_MOVABLE)
        pairing.trust *= ICP_MOVABLE_TRUST;
    /* An error in the beams' elevations makes the ground a cone. Matching cones tilts the pose, the less the
     * farther out they are matched. */
    if (is_ground && job->window.is_sparse)
        pairing.trust *= 1 + min_float(vec3_dot(arm, arm) / square(ICP_LEVER), 9);
    return pairing;
}

PORTABLE icp_partner icp_partner_of(map_match match, vec3 at) {
    icp_partner partner = {match.point, vec3_sub(at, match.offset)};
    return partner;
}

/* A sample that has hardly moved keeps its partner. */
PORTABLE bool icp_pairing_is_stale(const icp_pairing *pairing, vec3 at, float scale) {
    vec3 moved = vec3_sub(at, pairing->asked_at);
    return vec3_dot(moved, moved) > square(0.04F + 0.2F * scale);
}

/* Fills the terms of a sample at `at`, `arm` from the sensor, and returns their weight. */
PORTABLE float icp_terms(const icp_pairing *pairing, vec3 at, vec3 arm, float scale, float terms[ICP_TERMS]) {
    vec3 n = pairing->normal;
    vec3 rotation = vec3_scale(vec3_cross(arm, n), 1 / ICP_LEVER);
    float residual = pairing->residual + vec3_dot(n, vec3_sub(at, pairing->asked_at));
    terms[0] = n.x;
    terms[1] = n.y;
    terms[2] = n.z;
    terms[3] = rotation.x;
    terms[4] = rotation.y;
    terms[5] = rotation.z;
    terms[6] = residual;
    return pairing->trust * square(scale * scale / (scale * scale + residual * residual));
}

/* The normal equations of the first `unknowns`. */
PORTABLE void icp_unpack(const double *sums, int unknowns, double *information, double *gradient) {
    for (int row = 0; row < unknowns; row++) {
        for (int column = 0; column <= unknowns; column++) {
            int other = column < unknowns ? column % 6 : ICP_TERMS - 1;
            int low = min_int(row % 6, other);
            int moment = row / 6 + (column < unknowns ? column / 6 : 0);
            double sum =
                sums[moment * ICP_SUMS + low * (2 * ICP_TERMS - 1 - low) / 2 + max_int(row % 6, other)];
            *(column < unknowns ? &information[row * unknowns + column] : &gradient[row]) = sum;
        }
    }
}

/* Rotates by the unit quaternion nearest to (rotation / 2, 1), which needs no trigonometry. */
PORTABLE void icp_rotate(double r[9], const double rotation[3]) {
    double x = rotation[0] / (2 * ICP_LEVER);
    double y = rotation[1] / (2 * ICP_LEVER);
    double z = rotation[2] / (2 * ICP_LEVER);
    double factor = 2 / (1 + x * x + y * y + z * z);
    UNROLL
    for (int column = 0; column < 3; column++) {
        double a = y * r[6 + column] - z * r[3 + column];
        double b = z * r[column] - x * r[6 + column];
        double c = x * r[3 + column] - y * r[column];
        r[column] += factor * (a + y * c - z * b);
        r[3 + column] += factor * (b + z * a - x * c);
        r[6 + column] += factor * (c + x * b - y * a);
    }
}

typedef struct {
    double information[SWEEP_UNKNOWNS * SWEEP_UNKNOWNS], step[SWEEP_UNKNOWNS];
} icp_workspace;

/* Reweighting and new partners shorten Gauss-Newton steps, often by half or more. The share of the last
 * step that is still left tells by how much, and also damps a pose that swings between two pairings. */
PORTABLE double icp_gain(hypothesis *pose, int iteration, int unknowns, const double *step) {
    double left = 0;
    double last2 = 1e-12;
    for (int k = 0; k < unknowns; k++) {
        left += step[k] * pose->last_step[k];
        last2 += square(pose->last_step[k]);
        pose->last_step[k] = (float)step[k];
    }
    float gain = pose->gain / max_float(1 - (float)(left / last2), 0.5F);
    pose->gain = iteration == 0 ? 1.3F : clamp_float(gain, 0.3F, 3);
    return pose->gain;
}

/* The gain lengthens only what the samples ask for, since the prior is exactly quadratic. */
PORTABLE bool icp_solve(const icp_job *job, const hypothesis *pose, const double *sums, int unknowns,
                        double gain, icp_workspace *work) {
    icp_unpack(sums, unknowns, work->information, work->step);
    for (int row = 0; row < unknowns; row++) {
        work->information[row * unknowns + row] += ICP_DAMPING;
        for (int column = 0; column < unknowns; column++) {
            double prior = job->prior[row * SWEEP_UNKNOWNS + column];
            work->information[row * unknowns + column] =
                work->information[row * unknowns + column] / gain + prior;
            work->step[row] += prior * pose->from_prior[column];
        }
    }
    return symmetric_solve(unknowns, work->information, work->step);
}

PORTABLE vec3 icp_rate_step(const double *step, int first) {
    return vec3_scale(vec3_make((float)step[first], (float)step[first + 1], (float)step[first + 2]),
                      1 / icp_unit(first));
}

PORTABLE void icp_step(const icp_job *job, int iteration, const double *sums, icp_workspace *work,
                       hypothesis *pose) {
    int unknowns = job->solves_motion ? SWEEP_UNKNOWNS : POSE_UNKNOWNS;
    bool solved = icp_solve(job, pose, sums, unknowns, 1, work) &&
                  icp_solve(job, pose, sums, unknowns, icp_gain(pose, iteration, unknowns, work->step), work);
    double length2 = 0;
    for (int k = 0; k < SWEEP_UNKNOWNS; k++) {
        work->step[k] = solved && k < unknowns ? -work->step[k] : 0;
        pose->from_prior[k] += (float)work->step[k];
        /* Over a sweep, the mean square of the time is a third of its end's. */
        length2 += work->step[k] * work->step[k] / (k < POSE_UNKNOWNS ? 1 : 3);
    }
    for (int k = 0; k < 3; k++)
        pose->t[k] += work->step[k];
    icp_rotate(pose->r, work->step + 3);
    pose->moving.linear = vec3_add(pose->moving.linear, icp_rate_step(work->step, 6));
    pose->moving.angular = vec3_add(pose->moving.angular, icp_rate_step(work->step, 9));
    pose->iterations = iteration + 1;

    /* On rough surfaces pairings never quite rest, so the tolerance grows. */
    float tolerance = job->tolerance * max_float(1, (float)iteration / 6);
    pose->settled = icp_scale(job, iteration) <= ICP_FINAL_SCALE && length2 < square(tolerance);
}

PORTABLE bool icp_is_running(const hypothesis *pose, int iteration) {
    return pose->active && (iteration == 0 || !pose->settled);
}

#endif
