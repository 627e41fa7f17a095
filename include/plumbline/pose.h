/* Poses, and the engine's answer about one. */
#ifndef PLUMBLINE_POSE_H
#define PLUMBLINE_POSE_H

#include "context.h"

/* Row-major 3x4. T_a_b takes a point in frame b to frame a. The map's z points up. */
typedef struct {
    double m[12];
} plb_pose;

/* Of the sensor, in its own frame: metres and radians per second. */
typedef struct {
    double linear[3], angular[3];
} plb_velocity;

typedef enum {
    PLB_POSE_LOST = 0,       /* nothing fits; the pose is only a guess */
    PLB_POSE_OK = 1,         /* the only status whose pose is verified */
    PLB_POSE_AMBIGUOUS = 2,  /* two places fit alike */
    PLB_POSE_DEGENERATE = 3, /* geometry leaves a direction free; the covariance shows which */
    PLB_POSE_PREDICTED = 4   /* carried on by a motion model, or outside the map by odometry */
} plb_pose_status;

/* What keeps a pose from being ok. */
typedef enum {
    PLB_CAUSE_NONE = 0,
    PLB_CAUSE_FEW_POINTS = 1,
    PLB_CAUSE_OFF_MAP = 2, /* the map covers little or none of the scan */
    PLB_CAUSE_POOR_FIT = 3,
    PLB_CAUSE_SEVERAL_PLACES = 4,
    PLB_CAUSE_FREE_DIRECTION = 5,
    PLB_CAUSE_BROKEN_CHAIN = 6 /* of odometry's steps */
} plb_cause;

#define PLB_REASON_BYTES 188

/* What a paper's method gave by itself, before the verdict. Nothing vouches for it. The struct never grows.
 */
typedef struct {
    int is_given;    /* 0 with the default methods */
    int is_accepted; /* by the paper's own rule; 1 where it has none */
    plb_pose pose;
    double score; /* the thesis's votes, or Wang's inlier ratio */
    double ms;    /* the part of total_ms that is not the verdict's */
} plb_raw_pose;

typedef struct {
    size_t size;
    plb_pose_status status;
    int searched;  /* 1 if Hough voting ran, 0 if refinement was enough */
    plb_pose pose; /* T_map_sensor; always finite */
    /* Row-major 6x6: the sensor's position in metres, then rotations about the map's axes in radians. */
    double covariance[36];
    double fit;  /* 0 to 1: the share of the scan's non-ground structure that lies on the map */
    double rmse; /* of the points that fit, in metres */
    double stage_ms[PLB_MAX_STAGES];
    double total_ms;
    plb_velocity velocity; /* at the sweep's middle, as far as it is known; otherwise zeros */
    plb_cause cause;
    char reason[PLB_REASON_BYTES]; /* in plain words, which may change; empty if the pose is ok */
    plb_raw_pose raw;
} plb_pose_answer;

PLB_API void plb_pose_answer_init(plb_pose_answer *answer, size_t size);

/* "lost", "ok", "ambiguous", "degenerate" or "predicted". */
PLB_API const char *plb_pose_status_name(plb_pose_status status);

/* A name such as "off_map", and a sentence on what to try with the command. NULL past the last cause. */
PLB_API const char *plb_cause_name(plb_cause cause);
PLB_API const char *plb_cause_advice(plb_cause cause);

/* From x, y, z in metres and roll, pitch, yaw in degrees, turned about the fixed x, y and z in that order. */
PLB_API plb_pose plb_pose_from_angles(const double values[6]);

/* The quaternion is x, y, z, w, of any length but zero. */
PLB_API plb_pose plb_pose_from_quaternion(const double position[3], const double quaternion[4]);

/* The quaternion of a pose's rotation, as x, y, z, w. */
PLB_API void plb_pose_quaternion(const plb_pose *pose, double quaternion[4]);

/* T_a_c from T_a_b and T_b_c. */
PLB_API plb_pose plb_pose_compose(const plb_pose *a, const plb_pose *b);
PLB_API plb_pose plb_pose_inverse(const plb_pose *pose);

/* The constant velocity that leads from one pose to the other in `seconds`. */
PLB_API plb_velocity plb_velocity_between(const plb_pose *from, const plb_pose *to, double seconds);

/* 0 if it is not finite, or beyond what a vehicle can do. Calls that take a velocity refuse those. */
PLB_API int plb_velocity_is_plausible(const plb_velocity *velocity);

/* After so many seconds at that velocity. */
PLB_API plb_pose plb_pose_advance(const plb_pose *pose, const plb_velocity *velocity, double seconds);

/* The distance in metres and the angle in degrees between two poses. Either may be NULL. */
PLB_API void plb_pose_difference(const plb_pose *a, const plb_pose *b, double *metres, double *degrees);

#endif
