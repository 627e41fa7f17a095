#include "bench/perceive/change_scores.h"

#define PAVEMENT_CELL 0.5
#define HEAD_HEIGHT 2.5

enum {
    PAVEMENT = 48,
    VEGETATION = 70,
    GRID_SIDE = 150
};

typedef enum {
    NOT_SCORED,
    ELSEWHERE,
    ON_PAVEMENT
} place;

typedef struct {
    change_frame frame;
    change_visitor visitor;
} frame_walk;

/* A point is on a pavement if it is below head height over a cell that has pavement in it or beside it. */
static void find_places(change_frame *frame) {
    static float pavement[GRID_SIDE * GRID_SIDE]; /* its height over the sensor's */
    const sequence *from = frame->from;
    plb_pose level = frame->where.pose;
    level.m[3] = level.m[7] = level.m[11] = 0;
    for (int cell = 0; cell < GRID_SIDE * GRID_SIDE; cell++)
        pavement[cell] = -INFINITY;
    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < plb_scan_length(from->scan); i++) {
            double p[3];
            view_point(plb_cloud_points(from->cloud), i, &level, p);
            frame->places[i] = NOT_SCORED;
            if (!is_scored_for_change(p, from->labels[i]))
                continue;
            int cell = (int)(p[1] / PAVEMENT_CELL + 0.5 * GRID_SIDE) * GRID_SIDE +
                       (int)(p[0] / PAVEMENT_CELL + 0.5 * GRID_SIDE);
            for (int k = 0; k < 9 && pass == 0 && (from->labels[i] & 0xFFFF) == PAVEMENT; k++)
                pavement[cell + (k / 3 - 1) * GRID_SIDE + k % 3 - 1] = (float)p[2];
            frame->places[i] = p[2] < pavement[cell] + HEAD_HEIGHT ? ON_PAVEMENT : ELSEWHERE;
        }
}

void change_frame_score(const change_frame *frame, const uint32_t *labels, change_tallies *tallies) {
    const uint32_t *truth = frame->from->labels;
    for (size_t i = 0, count = plb_scan_length(frame->from->scan); i < count; i++) {
        if (frame->places[i] == NOT_SCORED)
            continue;
        tally_add(&tallies->whole, labels[i] == PLB_LABEL_CHANGE, is_movable(truth[i]));
        tally_add(&tallies->seasonal, labels[i] == PLB_LABEL_SEASONAL, (truth[i] & 0xFFFF) == VEGETATION);
        if (frame->places[i] == ON_PAVEMENT)
            tally_add(&tallies->pavement, labels[i] == PLB_LABEL_CHANGE, is_movable(truth[i]));
    }
}

static bool prepare(change_frame *frame, plb_localizer *localizer) {
    const sequence *from = frame->from;
    change_input *input = &frame->input;
    size_t count = plb_scan_length(from->scan);
    input->points = must_allocate(input->points, count, sizeof *input->points);
    input->segments = must_allocate(input->segments, count, sizeof(int32_t));
    frame->indices = must_allocate(frame->indices, count, sizeof(size_t));
    frame->labels = must_allocate(frame->labels, count, sizeof(uint32_t));
    frame->kinds = must_allocate(frame->kinds, count, 2);
    frame->places = frame->kinds + count;
    frame->where.size = sizeof frame->where;
    STEP(plb_localizer_refine(localizer, from->scan, &from->truth.pose, &frame->where));
    frame->where.status = PLB_POSE_OK; /* every method gets this pose, and labels every frame */
    const plb_pose *pose = &frame->where.pose;
    find_places(frame);
    STEP(plb_scan_find_objects(from->scan, pose, NULL, 0, &input->segment_count, input->segments));
    STEP(plb_scan_find_ground(from->scan, pose, frame->kinds, NULL));
    input->count = 0;
    for (size_t i = 0; i < count; i++)
        if (frame->kinds[i] == PLB_POINT_RAISED) {
            view_point(plb_cloud_points(from->cloud), i, pose, input->points[input->count]);
            input->segments[input->count] = input->segments[i];
            frame->indices[input->count++] = i;
        }
    return true;
}

static bool visit_sequence(bench *run, sequence *from, void *user) {
    frame_walk *walk = user;
    change_frame *frame = &walk->frame;
    plb_localizer *localizer = NULL;
    frame->from = from;
    bool succeeded = obstacle_tree_build(run->s->context, from->map, &frame->tree) &&
                     plb_localizer_create(run->s->context, from->map, NULL, &localizer) == PLB_OK;
    size_t before = frame->frames;
    for (size_t n = 0; succeeded && n < from->length; n++) {
        succeeded = sequence_load(run, from, n);
        if (succeeded && from->labels && from->truth.has_position)
            succeeded = prepare(frame, localizer) &&
                        walk->visitor.visit(run, frame, frame->frames++ == before, walk->visitor.user);
    }
    walk->visitor.leave(walk->visitor.user);
    plb_localizer_destroy(localizer);
    return succeeded;
}

bool for_each_change_frame(bench *run, const simulation *plan, change_visitor visitor) {
    frame_walk walk = {.visitor = visitor};
    change_frame *frame = &walk.frame;
    frame->input.tree = &frame->tree;
    bool succeeded = for_each_sequence(run, plan, visit_sequence, &walk);
    if (succeeded && !frame->frames)
        succeeded =
            session_fail(run->s, "%s: has no true poses with labels, which this table needs", run->data);
    if (run->data)
        snprintf(run->source, sizeof run->source, "%zu recorded scans with labels", frame->frames);
    void *arrays[] = {frame->tree.points, frame->input.points, frame->input.segments,
                      frame->indices,     frame->kinds,        frame->labels};
    for (size_t n = 0; n < sizeof arrays / sizeof arrays[0]; n++)
        free(arrays[n]);
    return succeeded;
}
