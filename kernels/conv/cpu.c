/* A thread takes a block of tiles through the whole layer while it stays in the cache: into Winograd's
 * planes, a matrix product for each plane, back to pixels, and through the gates. */
#include "kernels/runtime/cpu.h"
#include "kernels/conv/products.h"

enum {
    MOST_BLOCK_TILES = 4 * PRODUCT_ROWS,
    PLANE_GAP = 16, /* floats; planes a power of two apart would share a few sets of the cache */
    TILE_VALUES = TILE_PIXELS * MOST_COLUMNS
};

typedef struct {
    conv_layer_job job;
    winograd_layout layout;
    product_kind products;
    int inputs; /* those that are not known to be zero */
    int input_pitch, input_plane, sum_plane;
    int tiles_across, tiles, block_tiles;
} layer_plan;

void CPU_NAME(conv_pack)(device *dev, const conv_pack_job *job) {
    winograd_layout layout = winograd_layout_of(&job->shape);
    bool in_pairs = product_kind_for(job->shape.precision) != PRODUCTS_SINGLE;
    size_t plane_size = (size_t)layout.inputs * (size_t)layout.columns;
    float *packed = DEVICE_ARRAY(dev, job->packed, float, plane_size *PLANES *(size_t)layout.chunks);
    if (dev->fault)
        return;
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int part = 0; part < layout.chunks * PLANES; part++)
        for (int column = 0; column < layout.columns; column++) {
            ptrdiff_t output = winograd_output(&job->shape, &layout, part / PLANES, column);
            const float *taps = job->weights + output * CONV_TAPS * layout.inputs;
            for (int input = 0; input < layout.inputs; input++)
                product_put_weight(packed + plane_size * (size_t)part, layout.columns, input, column,
                                   in_pairs, winograd_weight(taps + input, layout.inputs, part % PLANES));
        }
}

PORTABLE const float *pixel_or_zeros(const conv_shape *shape, const conv_group *group, int row, int column) {
    static const float zeros[CONV_GROUP] = {0};
    bool is_inside = (unsigned)row < (unsigned)shape->height && (unsigned)column < (unsigned)shape->width;
    return is_inside ? group->data + conv_group_offset(group, row, column) : zeros;
}

PORTABLE void spread_patch(const layer_plan *plan, const conv_group groups[2], int top, int left,
                           bool at_border, float *planes, int input) {
    lanes rows[PATCH][PATCH];
    ptrdiff_t across[2][PATCH];
    UNROLL
    for (int n = 0; n < 2 * PATCH; n++)
        across[n / PATCH][n % PATCH] = conv_group_offset(&groups[n / PATCH], 0, left + n % PATCH);
    UNROLL
    for (int row = 0; row < PATCH; row++) {
        lanes line[PATCH];
        ptrdiff_t first = conv_group_offset(&groups[0], top + row, 0);
        ptrdiff_t second = conv_group_offset(&groups[1], top + row, 0);
        UNROLL
        for (int n = 0; n < PATCH; n++)
            line[n] =
                at_border
                    ? lanes_load_groups(pixel_or_zeros(&plan->job.shape, &groups[0], top + row, left + n),
                                        pixel_or_zeros(&plan->job.shape, &groups[1], top + row, left + n))
                    : lanes_load_groups(groups[0].data + first + across[0][n],
                                        groups[1].data + second + across[1][n]);
        winograd_spread(line, rows[row]);
    }
    UNROLL
    for (int column = 0; column < PATCH; column++) {
        lanes line[PATCH] = {rows[0][column], rows[1][column], rows[2][column],
                             rows[3][column], rows[4][column], rows[5][column]};
        lanes spread[PATCH];
        winograd_spread(line, spread);
        UNROLL
        for (int row = 0; row < PATCH; row++)
            product_put_inputs(planes + (ptrdiff_t)(row * PATCH + column) * plan->input_plane, input,
                               plan->products != PRODUCTS_SINGLE, spread[row]);
    }
}

/* Rows of the block that have no tile repeat the last, so that the products read nothing undefined. */
CPU_WIDEST static void spread_block(layer_plan plan, int first, int rows, float *planes) {
    for (int input = 0; input < plan.inputs; input += LANES) {
        conv_group groups[2] = {
            conv_find_group(&plan.job, input),
            conv_find_group(&plan.job, min_int(input + CONV_GROUP, plan.inputs - CONV_GROUP))};
        for (int n = 0; n < rows; n++) {
            int tile = min_int(first + n, plan.tiles - 1);
            int top = tile / plan.tiles_across * TILE - 1;
            int left = tile % plan.tiles_across * TILE - 1;
            float *row = planes + (ptrdiff_t)n * plan.input_pitch;
            if (min_int(top, left) < 0 || top + PATCH > plan.job.shape.height ||
                left + PATCH > plan.job.shape.width)
                spread_patch(&plan, groups, top, left, true, row, input);
            else
                spread_patch(&plan, groups, top, left, false, row, input);
        }
    }
}

/* Leaves the tile's values as gates x pixels x units. */
PORTABLE void gather_tile(const layer_plan *plan, int units, int chunk, const float *sums, float *values) {
    winograd_layout layout = plan->layout;
    layout.units = units;
    for (int column = 0; column < layout.columns; column += LANES) {
        int next = column + CONV_GROUP;
        lanes bias = lanes_load_groups(
            plan->job.bias + winograd_output(&plan->job.shape, &layout, chunk, column),
            plan->job.bias + winograd_output(&plan->job.shape, &layout, chunk, next % layout.columns));
        float *first = values + column / units * TILE_PIXELS * units + column % units;
        float *second = values + next / units * TILE_PIXELS * units + next % units;
        lanes rows[PATCH][TILE];
        UNROLL
        for (int row = 0; row < PATCH; row++) {
            lanes line[PATCH];
            UNROLL
            for (int n = 0; n < PATCH; n++)
                line[n] = *(const lanes *)(sums + (ptrdiff_t)(row * PATCH + n) * plan->sum_plane + column);
            winograd_gather(line, rows[row]);
        }
        UNROLL
        for (int n = 0; n < TILE; n++) {
            lanes line[PATCH] = {rows[0][n], rows[1][n], rows[2][n], rows[3][n], rows[4][n], rows[5][n]};
            lanes pixels[TILE];
            winograd_gather(line, pixels);
            UNROLL
            for (int row = 0; row < TILE; row++) {
                ptrdiff_t at = (row * TILE + n) * units;
                if (units >= LANES)
                    *(lanes *)(first + at) = pixels[row] + bias;
                else
                    lanes_store_groups(first + at, second + at, pixels[row] + bias);
            }
        }
    }
}

/* Runs the statement for each pixel of the tile that is in the image, with its place in both. */
#define EACH_TILE_PIXEL(statement)                                                           \
    for (int row = 0; row < rows; row++)                                                     \
        for (int column = 0; column < columns; column++) {                                   \
            ptrdiff_t in_tile = (row * TILE + column) * units;                               \
            ptrdiff_t in_image =                                                             \
                corner + ((ptrdiff_t)row * job->shape.width + column) * job->shape.channels; \
            statement;                                                                       \
        }

PORTABLE void finish_tile(const layer_plan *plan, int units, int chunk, int tile, float *restrict values) {
    const conv_layer_job *job = &plan->job;
    int top = tile / plan->tiles_across * TILE;
    int left = tile % plan->tiles_across * TILE;
    int rows = min_int(TILE, job->shape.height - top);
    int columns = min_int(TILE, job->shape.width - left);
    int count = TILE_PIXELS * units;
    ptrdiff_t corner = ((ptrdiff_t)top * job->shape.width + left) * job->shape.channels + chunk * units;
    size_t bytes = sizeof(float) * (size_t)units;
    if (units * CONV_GATES <= MOST_COLUMNS && job->shape.is_recurrent) {
        _Alignas(64) float cells[TILE_VALUES / CONV_GATES] = {0};
        if (job->sources[1])
            EACH_TILE_PIXEL(memcpy(cells + in_tile, job->cells + in_image, bytes))
        VECTORIZE
        for (int n = 0; n < count; n++)
            values[n] = conv_gates(values[n], values[count + n], values[2 * count + n], values[3 * count + n],
                                   &cells[n]);
        EACH_TILE_PIXEL({
            memcpy(job->cells + in_image, cells + in_tile, bytes);
            memcpy(job->state + in_image, values + in_tile, bytes);
        })
    }
    if (!job->result)
        return;
    for (int pixel = 0; job->scale && pixel < TILE_PIXELS; pixel++) {
        float *own = values + (ptrdiff_t)pixel * units;
        VECTORIZE
        for (int n = 0; n < units; n++)
            own[n] = conv_normalized(own[n], job->scale[chunk * units + n], job->shift[chunk * units + n]);
    }
    if (job->addend)
        EACH_TILE_PIXEL(for (int n = 0; n < units; n++) values[in_tile + n] += job->addend[in_image + n])
    EACH_TILE_PIXEL(memcpy(job->result + in_image, values + in_tile, bytes))
}

PORTABLE void finish_units(const layer_plan *plan, int units, int chunk, int first, const float *sums,
                           float *values) {
    for (int n = 0; n < min_int(plan->block_tiles, plan->tiles - first); n++) {
        gather_tile(plan, units, chunk, sums + (ptrdiff_t)n * plan->layout.columns, values);
        finish_tile(plan, units, chunk, first + n, values);
    }
}

/* With the units known, every copy and loop is a few whole vectors. */
CPU_WIDEST static void finish_block(layer_plan plan, int chunk, int first, const float *sums, float *values) {
    if (plan.layout.units == 8)
        finish_units(&plan, 8, chunk, first, sums, values);
    else if (plan.layout.units == 16)
        finish_units(&plan, 16, chunk, first, sums, values);
    else
        finish_units(&plan, plan.layout.units, chunk, first, sums, values);
}

static void run_block(const layer_plan *plan, int first, float *planes, float *sums) {
    float *values = sums + (ptrdiff_t)PLANES * plan->sum_plane;
    const winograd_layout *layout = &plan->layout;
    int rows = divide_up(min_int(plan->block_tiles, plan->tiles - first), PRODUCT_ROWS) * PRODUCT_ROWS;
    spread_block(*plan, first, rows, planes);
    product_job product = {
        .inputs = plan->inputs, .pitch = plan->input_pitch, .rows = rows, .columns = layout->columns};
    for (int chunk = 0; chunk < layout->chunks; chunk++) {
        for (int plane = 0; plane < PLANES; plane++) {
            ptrdiff_t plane_size = (ptrdiff_t)layout->inputs * layout->columns;
            product.left = planes + (ptrdiff_t)plane * plan->input_plane;
            product.right = (const float *)plan->job.packed + (chunk * PLANES + plane) * plane_size;
            product.next_right = product.right + plane_size;
            product.sums = sums + (ptrdiff_t)plane * plan->sum_plane;
            product_run(plan->products, &product);
        }
        finish_block(*plan, chunk, first, sums, values);
    }
}

void CPU_NAME(conv_layer)(device *dev, const conv_layer_job *job) {
    layer_plan plan = {*job, winograd_layout_of(&job->shape), product_kind_for(job->shape.precision)};
    plan.inputs = job->sources[1] ? plan.layout.inputs : conv_first_inputs(&job->shape);
    plan.input_pitch = divide_up(plan.inputs, LANES) * LANES;
    plan.tiles_across = divide_up(job->shape.width, TILE);
    plan.tiles = plan.tiles_across * divide_up(job->shape.height, TILE);
    /* Larger blocks read the weights less often, and smaller ones stay in a nearer cache. */
    plan.block_tiles = plan.inputs * conv_outputs(&job->shape) > 2048 ? MOST_BLOCK_TILES : PRODUCT_ROWS;
    plan.input_plane = plan.block_tiles * plan.input_pitch + PLANE_GAP;
    plan.sum_plane = plan.block_tiles * plan.layout.columns + PLANE_GAP;
    ptrdiff_t share = (ptrdiff_t)PLANES * (plan.input_plane + plan.sum_plane) + TILE_VALUES;
    float *memory = DEVICE_SCRATCH(dev, 0, float, share * dev->threads);
    if (dev->fault)
        return;
#pragma omp parallel for num_threads(dev->threads) schedule(guided)
    for (int first = 0; first < plan.tiles; first += plan.block_tiles) {
        float *planes = memory + share * omp_get_thread_num();
        run_block(&plan, first, planes, planes + (ptrdiff_t)PLANES * plan.input_plane);
    }
}
