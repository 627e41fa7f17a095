/* The graph cut on a caller's own energy. */
#include "plumbline/graph_cut.h"

#include "host/core/context.h"
#include "kernels/graph_cut/graph_cut.h"

_Static_assert(PLB_MAX_CUT_LABELS == MAX_CUT_LABELS && PLB_MAX_CUT_WEIGHT == MAX_EDGE_WEIGHT,
               "the public limits are the stage's");

void plb_grid_energy_init(plb_grid_energy *energy, size_t size) {
    sized_init(energy, size, &(plb_grid_energy){.label_count = 2}, sizeof *energy);
}

static uint64_t energy_of(const graph_cut_job *job) {
    uint64_t sum = 0;
    for (int y = 0, pixel = 0; y < job->grid.height; y++)
        for (int x = 0; x < job->grid.width; x++, pixel++) {
            sum += job->costs[job->labels[pixel] * grid_pixels(job->grid) + pixel];
            for (int direction = 0; direction < FORWARD_DIRECTIONS; direction++) {
                int other = grid_neighbour(job->grid, x, y, direction);
                if (other >= 0 && job->labels[other] != job->labels[pixel])
                    sum += (uint64_t)edge_weight(job, pixel, other, direction);
            }
        }
    return sum;
}

static plb_status check_energy(plb_context *context, const plb_grid_energy *energy) {
    REQUIRE(context, energy->width >= 0 && energy->height >= 0 && (!energy->wraps || energy->width >= 3));
    int64_t pixels = (int64_t)energy->width * energy->height;
    if (pixels > PLB_MAX_CUT_PIXELS || energy->label_count < 1 || energy->label_count > PLB_MAX_CUT_LABELS)
        return FAIL(context, PLB_ERROR_LIMIT, "a graph cut takes up to %d pixels and 1 to %d labels",
                    PLB_MAX_CUT_PIXELS, PLB_MAX_CUT_LABELS);
    REQUIRE(context, !pixels || (energy->costs && energy->weights));
    int heaviest = 0;
    for (int64_t edge = 0; edge < FORWARD_DIRECTIONS * pixels; edge++)
        heaviest = max_int(heaviest, energy->weights[edge]);
    if (heaviest > PLB_MAX_CUT_WEIGHT)
        return FAIL(context, PLB_ERROR_LIMIT, "a weight of %d is past the limit of %d", heaviest,
                    PLB_MAX_CUT_WEIGHT);
    return PLB_OK;
}

plb_status plb_graph_cut_solve(plb_context *context, const plb_grid_energy *energy, uint8_t *labels,
                               uint64_t *minimum) {
    REQUIRE(context, context && context->dev && is_sized(energy) && labels);
    plb_grid_energy ours = {.size = sizeof ours};
    sized_read(&ours, energy);
    TRY(check_energy(context, &ours));
    graph_cut_job on_host = {
        {ours.width, ours.height, ours.wraps != 0}, ours.label_count, ours.costs, ours.weights, labels};
    size_t pixels = (size_t)grid_pixels(on_host.grid);
    size_t cost_count = pixels * (size_t)ours.label_count;

    device *dev = context->dev;
    uint16_t *costs = DEVICE_ARRAY(dev, &context->staging[0], uint16_t, cost_count);
    uint16_t *weights = DEVICE_ARRAY(dev, &context->staging[1], uint16_t, FORWARD_DIRECTIONS * pixels);
    graph_cut_job job = {on_host.grid, ours.label_count, costs, weights,
                         DEVICE_ARRAY(dev, &context->staging[2], uint8_t, pixels)};
    device_upload(dev, costs, ours.costs, cost_count * sizeof *costs);
    device_upload(dev, weights, ours.weights, FORWARD_DIRECTIONS * pixels * sizeof *weights);
    if (pixels)
        device_graph_cut(dev, &job);
    device_download(dev, labels, job.labels, pixels);
    TRY(context_wait(context));
    if (minimum)
        *minimum = energy_of(&on_host);
    return PLB_OK;
}
