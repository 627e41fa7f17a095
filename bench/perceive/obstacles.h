/* The map without its ground, in a k-d tree. The baselines and the distance measures use it, so they share
 * no search code with the engine. */
#ifndef BENCH_PERCEIVE_OBSTACLES_H
#define BENCH_PERCEIVE_OBSTACLES_H

#include "bench/harness/bench.h"

enum {
    MOST_NEIGHBOURS = 10
};

typedef struct {
    double at[3];
    int axis; /* on which it splits its subtree */
    bool is_vegetation;
} tree_point;

typedef struct {
    tree_point *points;
    size_t count, capacity;
} obstacle_tree;

typedef struct {
    int count;
    const double *points[MOST_NEIGHBOURS]; /* nearest first; each begins a tree_point */
    double distances2[MOST_NEIGHBOURS];
} neighbours;

bool obstacle_tree_build(plb_context *context, const plb_map *map, obstacle_tree *tree);

/* Or any other points: add them all, and then arrange it. */
void obstacle_tree_add(obstacle_tree *tree, const double point[3]);
void obstacle_tree_arrange(obstacle_tree *tree);

/* Up to `wanted` points within `radius`. */
neighbours obstacle_tree_search(const obstacle_tree *tree, const double query[3], int wanted, double radius);

#endif
