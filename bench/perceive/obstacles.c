#include "bench/perceive/obstacles.h"

void obstacle_tree_add(obstacle_tree *tree, const double point[3]) {
    if (tree->count == tree->capacity) {
        tree->capacity = 2 * tree->capacity + 4096;
        tree->points = must_allocate(tree->points, tree->capacity, sizeof *tree->points);
    }
    tree->points[tree->count++] = (tree_point){{point[0], point[1], point[2]}, 0};
}

static void keep_obstacle(void *user, const plb_map_point *point) {
    obstacle_tree *tree = user;
    if (point->kind == PLB_MAP_GROUND)
        return;
    obstacle_tree_add(tree, point->position);
    tree->points[tree->count - 1].is_vegetation = point->kind == PLB_MAP_VEGETATION;
}

static int widest_axis(const tree_point *points, size_t count) {
    double low[3] = {INFINITY, INFINITY, INFINITY};
    double high[3] = {-INFINITY, -INFINITY, -INFINITY};
    for (size_t n = 0; n < count; n += count / 64 + 1)
        for (int axis = 0; axis < 3; axis++) {
            low[axis] = fmin(low[axis], points[n].at[axis]);
            high[axis] = fmax(high[axis], points[n].at[axis]);
        }
    int widest = high[1] - low[1] > high[0] - low[0];
    return high[2] - low[2] > high[widest] - low[widest] ? 2 : widest;
}

/* Hoare's selection. */
static void place_median(tree_point *points, ptrdiff_t count, int axis) {
    for (ptrdiff_t low = 0, high = count - 1; low < high;) {
        double pivot = points[count / 2].at[axis];
        ptrdiff_t i = low;
        ptrdiff_t j = high;
        while (i <= j) {
            while (points[i].at[axis] < pivot)
                i++;
            while (points[j].at[axis] > pivot)
                j--;
            if (i <= j) {
                tree_point moved = points[i];
                points[i++] = points[j];
                points[j--] = moved;
            }
        }
        low = j < count / 2 ? i : low;
        high = i > count / 2 ? j : high;
    }
}

/* A subtree is a run of points with its root in the middle. */
static void arrange(tree_point *points, size_t count) {
    if (count < 2)
        return;
    int axis = widest_axis(points, count);
    place_median(points, (ptrdiff_t)count, axis);
    points[count / 2].axis = axis;
    arrange(points, count / 2);
    arrange(points + count / 2 + 1, count - count / 2 - 1);
}

void obstacle_tree_arrange(obstacle_tree *tree) {
    arrange(tree->points, tree->count);
}

bool obstacle_tree_build(plb_context *context, const plb_map *map, obstacle_tree *tree) {
    tree->count = 0;
    STEP(plb_map_visit_points(context, map, NULL, 0, keep_obstacle, tree));
    obstacle_tree_arrange(tree);
    return true;
}

static void search(const tree_point *points, size_t count, const double query[3], int wanted, double *bound2,
                   neighbours *found) {
    if (!count)
        return;
    const tree_point *root = &points[count / 2];
    double distance2 = 0;
    for (int axis = 0; axis < 3; axis++)
        distance2 += (query[axis] - root->at[axis]) * (query[axis] - root->at[axis]);
    if (distance2 < *bound2) {
        int place = found->count < wanted ? found->count++ : wanted - 1;
        for (; place > 0 && found->distances2[place - 1] > distance2; place--) {
            found->points[place] = found->points[place - 1];
            found->distances2[place] = found->distances2[place - 1];
        }
        found->points[place] = root->at;
        found->distances2[place] = distance2;
        *bound2 = found->count == wanted ? found->distances2[wanted - 1] : *bound2;
    }
    double beyond = query[root->axis] - root->at[root->axis];
    for (int side = 0; side < 2 && (side == 0 || beyond * beyond < *bound2); side++) {
        bool is_upper = (beyond > 0) != side;
        search(is_upper ? root + 1 : points, is_upper ? count - count / 2 - 1 : count / 2, query, wanted,
               bound2, found);
    }
}

neighbours obstacle_tree_search(const obstacle_tree *tree, const double query[3], int wanted, double radius) {
    neighbours found = {0};
    search(tree->points, tree->count, query, wanted, &(double){radius * radius}, &found);
    return found;
}
