/* The methods that the thesis compares itself with, at its settings. They run on one thread. */
#ifndef BENCH_PERCEIVE_BASELINES_H
#define BENCH_PERCEIVE_BASELINES_H

#include "bench/perceive/obstacles.h"

#define THESIS_VOXEL 1.0

/* Point-to-point ICP of points in the sensor's frame: 50 iterations, partners within 5 m. */
plb_pose plain_icp(const obstacle_tree *tree, const double (*points)[3], size_t count, const plb_pose *guess);

/* A scan's non-ground points, in the map's frame. */
typedef struct {
    const obstacle_tree *tree;
    const uint64_t *voxels; /* the sorted keys of the map's obstacles */
    size_t count;
    double (*points)[3];
    int32_t *segments; /* -1 for none */
    size_t segment_count;
} change_input;

/* Each says of every point whether it is a change. */
void segment_nn(const change_input *input, bool *changed);
void point_nn(const change_input *input, bool *changed);
void point_triangle(const change_input *input, bool *changed);
void voxel_occupancy(const change_input *input, bool *changed);

/* A key for each point of the tree. The caller frees them. */
uint64_t *voxel_keys_of(const obstacle_tree *tree, double metres);
bool voxel_is_among(const double point[3], double metres, const uint64_t *keys, size_t count);

double distance_to_triangle(const double p[3], const double a[3], const double b[3], const double c[3]);

#endif
