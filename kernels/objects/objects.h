/* What the map and the change labels say of a detector's boxes. */
#ifndef KERNELS_OBJECTS_OBJECTS_H
#define KERNELS_OBJECTS_OBJECTS_H

#include "kernels/change/change.h"
#include "kernels/runtime/shared_slots.h"

#define LIKELIHOOD_CELL 0.1F
#define BACKGROUND_REACH 1.0F
#define BOX_CLEARANCE 0.3F /* what is lower within a box is a kerb, or grass */
#define BOX_INDEX_CELL 2.0F

enum {
    BOX_INDEX_SIDE = 64,
    NO_BOX = -1
};

/* In the sensor's frame. */
typedef struct {
    vec3 centre, half;
    float cosine, sine;
    float margin; /* changed points so near belong to it too */
} given_box;

PORTABLE vec3 box_local(const given_box *box, vec3 p) {
    vec3 d = vec3_sub(p, box->centre);
    return vec3_make(box->cosine * d.x + box->sine * d.y, box->cosine * d.y - box->sine * d.x, d.z);
}

/* How far outside it is, along the worst axis. */
PORTABLE float box_excess(const given_box *box, vec3 p) {
    vec3 local = box_local(box, p);
    return max_float(max_float(fabsf(local.x) - box->half.x, fabsf(local.y) - box->half.y),
                     fabsf(local.z) - box->half.z);
}

/* ---- The background: the likelihood falls with the distance, so its greatest value under a box is that of
 * the nearest occupied cell, and neither grid has to be drawn. ---- */

struct box_background_job {
    map_window window;
    motion T_window_sensor;
    const given_box *boxes;
    int box_count;
    bool any_height; /* as the thesis has it: crowns and roofs count */
    float *gaps2;    /* per box: the squared distance to that cell, at most BACKGROUND_REACH squared */
};

typedef struct {
    int x, y, side; /* a square of the fine layer's columns */
    float low, high;
} box_surroundings;

PORTABLE box_surroundings surroundings_of(const box_background_job *job, const given_box *box) {
    vec3 at = motion_apply(&job->T_window_sensor, box->centre);
    float radius = vec3_length(box->half);
    float scale = layer_columns_per_metre(LAYER_DETAIL);
    float height = job->any_height ? 1e4F : radius + BACKGROUND_REACH;
    box_surroundings around = {floor_int((at.x - radius - BACKGROUND_REACH) * scale),
                               floor_int((at.y - radius - BACKGROUND_REACH) * scale),
                               (int)(2 * (radius + BACKGROUND_REACH) * scale) + 2, at.z - height,
                               at.z + height};
    return around;
}

PORTABLE float cell_middle(float coordinate) {
    return ((float)floor_int(coordinate * (1 / LIKELIHOOD_CELL)) + 0.5F) * LIKELIHOOD_CELL;
}

/* From the nth column of the surroundings. */
PORTABLE float background_gap2(const box_background_job *job, const given_box *box,
                               const box_surroundings *around, int n) {
    int index = 0;
    const map_tile *tile = window_tile(job->window, layer_shift(LAYER_DETAIL), around->x + n % around->side,
                                       around->y + n / around->side, &index);
    float least = square(BACKGROUND_REACH);
    if (!tile)
        return least;
    const map_layer *layer = &tile->layers[LAYER_DETAIL];
    uint32_t first;
    uint32_t end;
    column_run(layer, &layer->columns[index], around->low - tile->corner.z, around->high - tile->corner.z,
               &first, &end);
    for (const map_point *point = layer->points + first; point < layer->points + end; point++) {
        if (point_class(point) == CLASS_GROUND)
            continue;
        vec3 cell = vec3_add(vec3_make(cell_middle(point->at.x), cell_middle(point->at.y), point->at.z),
                             tile->corner);
        vec3 local = box_local(box, motion_undo(&job->T_window_sensor, cell));
        if (job->any_height || (local.z > BOX_CLEARANCE - box->half.z && local.z < box->half.z))
            least = min_float(least, square(max_float(fabsf(local.x) - box->half.x, 0)) +
                                         square(max_float(fabsf(local.y) - box->half.y, 0)));
    }
    return least;
}

/* ---- The scan's points in each box, and a list of the changed ones ---- */

typedef enum {
    HELD_CHANGED,
    HELD_MAPPED,
    HELD_UNKNOWN,
    HELD_KINDS
} held_kind;

typedef struct {
    vec3 at; /* in the level frame */
    float height;
    int32_t index; /* in the scan */
    int32_t box;   /* the first that it belongs to, or NO_BOX */
} changed_point;

struct box_points_job {
    scan_view scan;
    const uint32_t *labels;
    const given_box *boxes;
    int box_count;
    const uint64_t
        *index; /* per cell of the top view, a bit for each box that may reach it, by its number modulo 64 */
    int *tallies;           /* HELD_KINDS per box */
    changed_point *changed; /* in the scan's order */
};

PORTABLE int box_index_along(float coordinate) {
    return clamp_int(floor_int(coordinate * (1 / BOX_INDEX_CELL)) + BOX_INDEX_SIDE / 2, 0,
                     BOX_INDEX_SIDE - 1);
}

/* Counts point i in its boxes, and returns the first that it belongs to. */
SHARING int box_tally_point(const box_points_job *job, int i) {
    vec3 p = scan_point(&job->scan, i);
    uint32_t label = job->labels[i];
    int owner = NO_BOX;
    if (label == LABEL_GROUND || vec3_dot(p, p) == 0)
        return owner;
    held_kind kind = label == LABEL_CHANGE    ? HELD_CHANGED
                     : label == LABEL_UNKNOWN ? HELD_UNKNOWN
                                              : HELD_MAPPED;
    for (uint64_t bits = job->index[box_index_along(p.y) * BOX_INDEX_SIDE + box_index_along(p.x)]; bits;
         bits &= bits - 1)
        for (int b = count_bits(~bits & (bits - 1)); b < job->box_count; b += 64) {
            float excess = box_excess(&job->boxes[b], p);
            if (excess <= 0)
                SLOT_ADD(&job->tallies[b * HELD_KINDS + kind], 1);
            if (excess <= job->boxes[b].margin && (owner == NO_BOX || b < owner))
                owner = b;
        }
    return owner;
}

PORTABLE changed_point changed_point_of(const box_points_job *job, int i, int box) {
    changed_point point = {scan_level_point(&job->scan, i), job->scan.height[i], i, box};
    return point;
}

#endif
