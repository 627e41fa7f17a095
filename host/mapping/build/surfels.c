/* Surfels: the centroid of a voxel's points, and the shape of the surface around it. */
#include "host/core/vector_math.h"
#include "host/mapping/build/thin_slab.h"
#include "host/mapping/build/tile_builder.h"

#define SURFEL_MARGIN 3.0F /* metres of halo that get surfels */
#define WIDENING 0.33F     /* metres along each axis of a plane */
#define SURFELS_PER_METRE 3.0F

enum {
    MOST_ISOLATED_POINTS = 2, /* within the first radius */
    FEWEST_SOLID_POINTS = 25  /* half of what a plane leaves within the first radius */
};

static const float radii[] = {0.4F, 0.8F, 1.5F};

typedef struct {
    size_t count;
    double spreads[3]; /* variances, least first */
    double axes[9];
} neighbourhood;

/* Ground and what stands on it are fitted apart, or the foot of every wall would lean. */
static bool gather_alike(tile_workspace *workspace, const map_point *surfel, float radius) {
    point_array *neighbours = &workspace->neighbours;
    if (!layer_index_gather(&workspace->index, surfel->at, radius, neighbours))
        return false;
    size_t kept = 0;
    for (size_t n = 0; n < neighbours->count; n++) {
        neighbours->items[kept] = neighbours->items[n];
        kept += (point_class(&neighbours->items[n]) == CLASS_GROUND) == (point_class(surfel) == CLASS_GROUND);
    }
    neighbours->count = kept;
    return true;
}

/* Points weigh by their returns, or the few strays of a densely seen wall would make it thick. */
static bool measure(tile_workspace *workspace, const map_point *surfel, float radius, neighbourhood *around) {
    if (!gather_alike(workspace, surfel, radius))
        return false;
    point_scatter scatter = {0};
    for (size_t n = 0; n < workspace->neighbours.count; n++) {
        const map_point *point = &workspace->neighbours.items[n];
        scatter_add(&scatter, vec3_sub(point->at, surfel->at), point_weight(point));
    }
    around->count = scatter.count;
    scatter_axes(&scatter, around->spreads, around->axes);
    return true;
}

static void set_shape(map_point *surfel, map_shape shape, const double direction[3]) {
    surfel->traits = (uint8_t)((surfel->traits & 15U) | (unsigned)shape << 4);
    for (int axis = 0; axis < 3; axis++)
        surfel->normal[axis] = (int8_t)lround(127 * direction[axis] * copysign(1, direction[2]));
}

/* A single ring of a scanner, or a single column of its rays, is a line on any surface. So a line is
 * looked at from farther away, and is a pole only if it is upright and no plane appears. */
static bool fit_shape(tile_workspace *workspace, map_point *surfel, surfel_texture *texture) {
    bool is_ground = point_class(surfel) == CLASS_GROUND;
    set_shape(surfel, is_ground ? SHAPE_SCATTER : SHAPE_LONE, (double[]){0, 0, is_ground});
    for (size_t step = 0; step < COUNT_OF(radii); step++) {
        neighbourhood around;
        if (!measure(workspace, surfel, radii[step], &around))
            return false;
        texture->is_isolated = step ? texture->is_isolated : around.count <= MOST_ISOLATED_POINTS;
        if (around.count < 6)
            continue;
        if (isnan(texture->roughness) || around.spreads[1] >= 0.15 * around.spreads[2])
            texture->roughness = (float)sqrt(fmax(around.spreads[0], 0)) / radii[step];
        if (around.spreads[1] >= 0.15 * around.spreads[2]) {
            bool is_plane = around.spreads[0] < 0.1 * around.spreads[1];
            texture->is_solid = is_plane && !step && around.count >= FEWEST_SOLID_POINTS;
            if (is_plane || point_shape(surfel) != SHAPE_POLE)
                set_shape(surfel, is_plane ? SHAPE_PLANE : SHAPE_SCATTER, around.axes);
            break;
        }
        if (fabs(around.axes[8]) > 0.8 && !is_ground) {
            set_shape(surfel, SHAPE_POLE, around.axes + 6);
            if (step > 0)
                break;
        }
    }
    return true;
}

static int compare_members(const void *a, const void *b) {
    const surfel_member *first = a;
    const surfel_member *second = b;
    if (first->key != second->key)
        return first->key < second->key ? -1 : 1;
    return (first->point > second->point) - (first->point < second->point);
}

static bool sort_members(tile_workspace *workspace) {
    if (!ARRAY_RESERVE(&workspace->members, workspace->detail.count))
        return false;
    workspace->members.count = 0;
    for (uint32_t i = 0; i < workspace->detail.count; i++) {
        const map_point *point = &workspace->detail.items[i];
        if (!is_within_tile(point->at, SURFEL_MARGIN))
            continue;
        uint64_t x = (uint64_t)floor_int((point->at.x + TILE_HALO) * SURFELS_PER_METRE);
        uint64_t y = (uint64_t)floor_int((point->at.y + TILE_HALO) * SURFELS_PER_METRE);
        uint64_t z = (uint64_t)(floor_int(point->at.z * SURFELS_PER_METRE) + (1L << 20));
        uint64_t key = y << 48 | x << 32 | z << 2 | (uint64_t)(point_class(point) == CLASS_GROUND) << 1;
        workspace->members.items[workspace->members.count++] = (surfel_member){key, i};
    }
    qsort(workspace->members.items, workspace->members.count, sizeof(surfel_member), compare_members);
    return true;
}

static size_t group_end(const tile_workspace *workspace, size_t first) {
    size_t end = first;
    while (end < workspace->members.count &&
           workspace->members.items[end].key == workspace->members.items[first].key)
        end++;
    return end;
}

static map_point merge(const tile_workspace *workspace, size_t first, size_t end) {
    vec3 start = workspace->detail.items[workspace->members.items[first].point].at;
    vec3 sum = {0, 0, 0};
    int weights = 0;
    int votes[16] = {0};
    uint8_t best = 0;
    for (size_t n = first; n < end; n++) {
        const map_point *point = &workspace->detail.items[workspace->members.items[n].point];
        sum = vec3_add(sum, vec3_scale(vec3_sub(point->at, start), (float)point_weight(point)));
        weights += point_weight(point);
        votes[point->traits & 15]++;
        best = votes[point->traits & 15] > votes[best] ? point->traits & 15 : best;
    }
    return (map_point){.at = vec3_add(start, vec3_scale(sum, 1 / (float)max_int(weights, 1))),
                       .traits = best};
}

static void hand_down(tile_workspace *workspace, const map_point *surfel, size_t first, size_t end) {
    for (size_t n = first; n < end; n++) {
        map_point *point = &workspace->detail.items[workspace->members.items[n].point];
        memcpy(point->normal, surfel->normal, sizeof point->normal);
        point->traits = (uint8_t)(point->traits | point_shape(surfel) << 4);
        if (!(point->traits & TRAIT_CLASS_GIVEN) && point_class(surfel) == CLASS_VEGETATION)
            point_set_class(point, CLASS_VEGETATION);
    }
}

static bool add_surfel(tile_workspace *workspace, const map_point *surfel, surfel_texture texture,
                       size_t member) {
    uint32_t point = workspace->members.items[member].point;
    texture.height = workspace->heights.items[point] + surfel->at.z - workspace->detail.items[point].at.z;
    return ARRAY_PUSH(&workspace->surfels, *surfel) && ARRAY_PUSH(&workspace->textures, texture);
}

/* A voxel that holds both faces gets a surfel for each, so its members become two groups. */
static bool add_faces(tile_workspace *workspace, const thin_slab *slab, size_t first, size_t end) {
    surfel_member *members = workspace->members.items;
    for (size_t n = first; n < end; n++)
        members[n].key |= thin_slab_side(slab, workspace->detail.items[members[n].point].at);
    qsort(members + first, end - first, sizeof *members, compare_members);
    for (; first < end; first = group_end(workspace, first)) {
        map_point surfel = merge(workspace, first, group_end(workspace, first));
        set_shape(&surfel, SHAPE_PLANE, slab->normal);
        bool is_along =
            (members[first].key & 1) == !signbit(slab->normal[2]); /* the surfel's normal points up */
        surfel.traits |= is_along ? TRAIT_FACES_ALONG_NORMAL : TRAIT_FACES_AGAINST_NORMAL;
        if (!add_surfel(workspace, &surfel, (surfel_texture){slab->noise / radii[0], true}, first))
            return false;
    }
    return true;
}

static bool add_voxel(tile_workspace *workspace, size_t first, size_t end) {
    map_point surfel = merge(workspace, first, end);
    surfel_texture texture = {NAN};
    if (!fit_shape(workspace, &surfel, &texture))
        return false;
    thin_slab slab;
    if (point_shape(&surfel) == SHAPE_SCATTER && point_class(&surfel) != CLASS_VEGETATION) {
        if (!gather_alike(workspace, &surfel, THIN_SLAB_RADIUS))
            return false;
        if (thin_slab_fit(workspace->neighbours.items, workspace->neighbours.count, surfel.at, &slab))
            return add_faces(workspace, &slab, first, end);
    }
    return add_surfel(workspace, &surfel, texture, first);
}

/* In a thin map, a point stands for the surface half way to its neighbours, but a scan's samples look for a
 * surfel close by. So it is copied to the cells around it: along its plane, or along its pole. */
static bool widen_surfel(tile_workspace *workspace, map_point surfel, surfel_texture texture) {
    vec3 normal = point_normal(&surfel);
    vec3 across = vec3_cross(normal, fabsf(normal.z) < 0.7F ? vec3_make(0, 0, 1) : vec3_make(1, 0, 0));
    across = vec3_scale(across, WIDENING / vec3_length(across));
    vec3 along = vec3_cross(normal, across);
    bool is_pole = point_shape(&surfel) == SHAPE_POLE;
    for (int corner = 0; corner < (is_pole ? 2 : 4); corner++) {
        float side = corner & 1 ? 1 : -1;
        map_point copy = surfel;
        copy.at = vec3_add(
            surfel.at, is_pole ? vec3_scale(normal, side * WIDENING)
                               : vec3_add(vec3_scale(across, side), vec3_scale(along, corner & 2 ? 1 : -1)));
        if (!ARRAY_PUSH(&workspace->surfels, copy) || !ARRAY_PUSH(&workspace->textures, texture))
            return false;
    }
    return true;
}

static bool widen_isolated_surfels(tile_workspace *workspace) {
    size_t count = workspace->surfels.count;
    size_t isolated = 0;
    for (size_t i = 0; i < count; i++)
        isolated += workspace->textures.items[i].is_isolated;
    for (size_t i = 0; i < count && 2 * isolated > count; i++)
        if (workspace->textures.items[i].is_isolated &&
            point_shape(&workspace->surfels.items[i]) != SHAPE_LONE &&
            !widen_surfel(workspace, workspace->surfels.items[i], workspace->textures.items[i]))
            return false;
    return true;
}

bool tile_make_surfels(tile_workspace *workspace) {
    if (!sort_members(workspace) ||
        !layer_index_build(&workspace->index, &workspace->detail, -TILE_HALO, WORKSPACE_METRES, LAYER_DETAIL))
        return false;
    workspace->surfels.count = workspace->textures.count = 0;
    for (size_t first = 0, end; first < workspace->members.count; first = end) {
        end = group_end(workspace, first);
        if (!add_voxel(workspace, first, end))
            return false;
    }
    if (!tile_find_vegetation(workspace))
        return false;
    for (size_t first = 0, n = 0; first < workspace->members.count; first = group_end(workspace, first))
        hand_down(workspace, &workspace->surfels.items[n++], first, group_end(workspace, first));
    return widen_isolated_surfels(workspace);
}
