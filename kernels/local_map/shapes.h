/* The shape of a local map's surfel, from the centroids around it. The rules are those of a prior map. */
#ifndef KERNELS_LOCAL_MAP_SHAPES_H
#define KERNELS_LOCAL_MAP_SHAPES_H

#include "kernels/local_map/local_map.h"

#define FARTHEST_POLE 28.0F

enum {
    CROSS_SECTORS = 8
};

/* A symmetric matrix, by its rows. */
typedef struct {
    vec3 x, y, z;
} matrix3;

typedef struct {
    int count;
    vec3 mean;        /* from the surfel */
    float spreads[3]; /* variances, least first */
    vec3 thin, wide;  /* the axes of the least and the greatest */
} local_spread;

PORTABLE vec3 matrix3_times(const matrix3 *m, vec3 v) {
    return vec3_make(vec3_dot(m->x, v), vec3_dot(m->y, v), vec3_dot(m->z, v));
}

PORTABLE vec3 vec3_unit(vec3 v) {
    return vec3_scale(v, 1 / max_float(vec3_length(v), 1e-18F));
}

/* By power iteration, which is enough where the axis matters: there it stands out. */
PORTABLE vec3 matrix3_leading_axis(const matrix3 *m) {
    vec3 axis = m->x.x >= max_float(m->y.y, m->z.z) ? m->x : m->y.y >= m->z.z ? m->y : m->z;
    return vec3_unit(matrix3_times(m, matrix3_times(m, vec3_unit(axis))));
}

/* Runs the statement with the `offset` to each surfel within the radius, and its `weight`. Ground and what
 * stands on it are kept apart. */
#define EACH_NEIGHBOUR(job, own, radius, statement)                                                      \
    for (int y = max_int(floor_int((own).centroid.y - (radius)), 0);                                     \
         y <= min_int(floor_int((own).centroid.y + (radius)), LOCAL_SIDE / 3 - 1); y++)                  \
        for (int x = max_int(floor_int((own).centroid.x - (radius)), 0);                                 \
             x <= min_int(floor_int((own).centroid.x + (radius)), LOCAL_SIDE / 3 - 1); x++) {            \
            const map_layer layer = {NULL, (job)->starts, NULL, 0};                                      \
            uint32_t n;                                                                                  \
            uint32_t end;                                                                                \
            column_run(&layer, &(job)->columns[local_column(x, y)], (own).centroid.z - (radius),         \
                       (own).centroid.z + (radius), &n, &end);                                           \
            for (; n < end; n++) {                                                                       \
                local_voxel other = (job)->made.voxels[n];                                               \
                vec3 offset = vec3_sub(other.centroid, (own).centroid);                                  \
                int counts =                                                                             \
                    (vec3_dot(offset, offset) <= square(radius)) & (other.is_ground == (own).is_ground); \
                float weight = (float)(counts * min_int(other.weight, 4));                               \
                statement;                                                                               \
            }                                                                                            \
        }

PORTABLE local_spread local_measure(const local_map_job *job, local_voxel own, float radius) {
    local_spread found = {0, {0, 0, 0}, {0, 0, 0}, {0, 0, 1}, {0, 0, 1}};
    matrix3 c = {{0, 0, 0}, {0, 0, 0}, {0, 0, 0}};
    float weights = 0;
    EACH_NEIGHBOUR(job, own, radius, {
        vec3 weighted = vec3_scale(offset, weight);
        found.count += counts;
        weights += weight;
        found.mean = vec3_add(found.mean, weighted);
        c.x = vec3_add(c.x, vec3_scale(offset, weighted.x));
        c.y.y += offset.y * weighted.y;
        c.y.z += offset.z * weighted.y;
        c.z.z += offset.z * weighted.z;
    })
    if (found.count < 3)
        return found;
    c.y.x = c.x.y;
    c.z.x = c.x.z;
    c.z.y = c.y.z;
    found.mean = vec3_scale(found.mean, 1 / weights);
    c.x = vec3_sub(vec3_scale(c.x, 1 / weights), vec3_scale(found.mean, found.mean.x));
    c.y = vec3_sub(vec3_scale(c.y, 1 / weights), vec3_scale(found.mean, found.mean.y));
    c.z = vec3_sub(vec3_scale(c.z, 1 / weights), vec3_scale(found.mean, found.mean.z));
    /* The adjugate has the same axes in the opposite order. */
    matrix3 adjugate = {vec3_cross(c.y, c.z), vec3_cross(c.z, c.x), vec3_cross(c.x, c.y)};
    found.thin = matrix3_leading_axis(&adjugate);
    found.wide = matrix3_leading_axis(&c);
    float least = vec3_dot(found.thin, matrix3_times(&c, found.thin));
    float sum = c.x.x + c.y.y + c.z.z - least;
    float product = adjugate.x.x + adjugate.y.y + adjugate.z.z - least * sum;
    float gap = sqrtf(max_float(sum * sum - 4 * product, 0));
    found.spreads[0] = least;
    found.spreads[1] = (sum - gap) / 2;
    found.spreads[2] = (sum + gap) / 2;
    return found;
}

/* Jaehn's normal: the cross products of neighbours in turn around the point, each over their lengths. The
 * farthest neighbour of each sector stands for it, since noise would decide between near ones. */
PORTABLE vec3 local_crossed_normal(const local_map_job *job, local_voxel own, float radius,
                                   const local_spread *spread) {
    vec3 along = vec3_unit(vec3_cross(spread->thin, spread->wide));
    vec3 across = vec3_cross(spread->thin, along);
    vec3 fan[CROSS_SECTORS];
    float reaches[CROSS_SECTORS];
    UNROLL
    for (int k = 0; k < CROSS_SECTORS; k++) {
        fan[k] = vec3_make(0, 0, 0);
        reaches[k] = 0.01F;
    }
    float lift = vec3_dot(spread->mean, spread->thin);
    EACH_NEIGHBOUR(job, own, radius, {
        float u = vec3_dot(offset, along);
        float v = vec3_dot(offset, across);
        int sector =
            (int)(angle_of(v, u) * (CROSS_SECTORS / (2 * PI_F)) + 1.5F * CROSS_SECTORS) % CROSS_SECTORS;
        float reach = weight * (u * u + v * v);
        UNROLL
        for (int k = 0; k < CROSS_SECTORS; k++)
            if (k == sector && reach > reaches[k]) {
                fan[k] = vec3_sub(offset, vec3_scale(spread->thin, lift));
                reaches[k] = reach;
            }
    })
    vec3 sum = {0, 0, 0};
    UNROLL
    for (int k = 0; k < CROSS_SECTORS; k++)
        sum = vec3_add(sum, vec3_cross(vec3_unit(fan[k]), vec3_unit(fan[(k + 1) % CROSS_SECTORS])));
    return vec3_dot(sum, sum) > 0.25F ? vec3_unit(sum) : spread->thin;
}

PORTABLE int8_t normal_byte(float value) {
    return (int8_t)floor_int(127 * value + 0.5F);
}

/* A surfel of a plane is moved onto it, which takes out most of the sensor's noise. */
PORTABLE void local_fit_shape(const local_map_job *job, int rank) {
    local_voxel own = job->made.voxels[rank];
    map_shape shape = own.is_ground ? SHAPE_SCATTER : SHAPE_LONE;
    vec3 direction = {0, 0, 1}; /* a lone surfel then holds only across, since its height is that of a beam */
    vec3 at = own.centroid;
    float range = vec3_length(vec3_sub(at, job->T_window_sensor.t));
    vec3 sight = vec3_unit(vec3_sub(at, job->T_window_sensor.t));
    for (int step = 0; step < 3; step++) {
        float radius = job->radius * (1 + 0.5F * (float)(step * (step + 1)) * 0.6F);
        local_spread spread = local_measure(job, own, radius);
        bool is_line = spread.spreads[1] < 0.15F * spread.spreads[2];
        /* One ring that bends over things lies in its beam's cone, which is no surface. Taken for one, it
         * would pull the next scan's ring onto itself. */
        bool is_ring =
            !own.is_ground && fabsf(spread.thin.z) > 0.7F && fabsf(vec3_dot(spread.thin, sight)) < 0.12F;
        if (spread.count >= 5 && !is_line && !is_ring) {
            bool is_plane = spread.spreads[0] < 0.1F * spread.spreads[1];
            if (is_plane || shape != SHAPE_POLE) {
                shape = is_plane ? SHAPE_PLANE : SHAPE_SCATTER;
                direction = is_plane && job->by_crosses ? local_crossed_normal(job, own, radius, &spread)
                                                        : spread.thin;
            }
            if (is_plane)
                at = vec3_add(at, vec3_scale(spread.thin, vec3_dot(spread.mean, spread.thin)));
            break;
        }
        /* Farther off, the columns of a scanner's rays lie so far apart on a wall that each looks like a
         * pole. */
        if (spread.count >= 3 && is_line && fabsf(spread.wide.z) > 0.8F && !own.is_ground &&
            range < FARTHEST_POLE) {
            shape = SHAPE_POLE;
            direction = spread.wide;
            if (step > 0)
                break;
        }
    }
    int32_t key = job->made.keys[rank];
    int tile_x = (key >> 15) / (3 * TILE_COLUMNS);
    int tile_y = (key >> 6 & 511) / (3 * TILE_COLUMNS);
    map_point point = {vec3_sub(at, vec3_make((float)tile_x * TILE_METRES, (float)tile_y * TILE_METRES, 0)),
                       {normal_byte(direction.x), normal_byte(direction.y), normal_byte(direction.z)},
                       (uint8_t)((own.is_ground ? CLASS_GROUND : CLASS_STRUCTURE) | shape << 4)};
    job->made.points[rank] = point;
}

/* A surfel's place in the window frame. */
PORTABLE vec3 local_surfel_at(const local_surfels *surfels, int rank) {
    int32_t key = surfels->keys[rank];
    int tile_x = (key >> 15) / (3 * TILE_COLUMNS);
    int tile_y = (key >> 6 & 511) / (3 * TILE_COLUMNS);
    return vec3_add(surfels->points[rank].at,
                    vec3_make((float)tile_x * TILE_METRES, (float)tile_y * TILE_METRES, 0));
}

#endif
