/* Votes of top-view cells. A strip of the slice stays in vector registers while voters stream past. */
#include "kernels/hough/byte_lanes.h"
#include "kernels/hough/hough.h"
#include "kernels/runtime/cpu.h"

/* Loads limit the speed, so a byte of the raster holds its own cell's score and, above it, the next row's. */
enum {
    SCORE_BITS = 4,
    VOTERS_PER_BYTE = 255 / SCORE_MOST,
    PATCH_PAIRS = CELL_PATCH / 2,
    VOTER_BLOCKS = 16 /* along each axis */
};

_Static_assert(SCORE_MOST < 1 << SCORE_BITS, "two scores share a byte");

/* Widening bytes in place is cheaper than in order, so even and odd cells are summed apart. */
typedef struct {
    word_lanes even[CELL_PATCH], odd[CELL_PATCH];
} strip;

/* `whole` sums words of four scores byte by byte, and `shifted` the same words or bytes less their lowest
 * score. Each score's sum fits a byte, so they can be parted from the highest down. */
PORTABLE void add_to_rows(const byte_lanes *whole, const byte_lanes *shifted, size_t row, strip *sums) {
    word_lanes odd_upper = (word_lanes)*shifted >> 8;
    word_lanes odd_lower = (((word_lanes)*whole >> 8) - (odd_upper << SCORE_BITS)) & 255;
    word_lanes even_upper = ((word_lanes)*shifted - (odd_lower << SCORE_BITS) * !SHIFTS_BYTES) & 255;
    sums->even[row] += ((word_lanes)*whole - (even_upper << SCORE_BITS)) & 255;
    sums->even[row + 1] += even_upper;
    sums->odd[row] += odd_lower;
    sums->odd[row + 1] += odd_upper;
}

/* Adds to so many pairs of rows, from `first_row` on. */
PORTABLE void vote_on_rows(const uint8_t *scores, size_t pitch, const int *offsets, int voters,
                           size_t first_row, size_t pairs, strip *sums) {
    const uint8_t *rows[PATCH_PAIRS];
    for (size_t pair = 0; pair < pairs; pair++) {
        rows[pair] = scores + (first_row + 2 * pair) * pitch;
        __asm__("" : "+r"(rows[pair])); /* or the compiler adds the pitch again for every load */
    }
    for (int first = 0; first < voters; first += VOTERS_PER_BYTE) {
        byte_lanes whole[PATCH_PAIRS] = {{0}};
        byte_lanes shifted[PATCH_PAIRS] = {{0}};
        int end = min_int(first + VOTERS_PER_BYTE, voters);
        for (int voter = first; voter < end; voter++) {
            UNROLL
            for (size_t pair = 0; pair < pairs; pair++) {
                byte_lanes line;
                memcpy(&line, rows[pair] + offsets[voter], sizeof line);
                whole[pair] += line;
                shifted[pair] +=
                    SHIFTS_BYTES ? line >> SCORE_BITS : (byte_lanes)((word_lanes)line >> SCORE_BITS);
            }
        }
        UNROLL
        for (size_t pair = 0; pair < pairs; pair++) {
            add_to_rows(&whole[pair], &shifted[pair], first_row + 2 * pair, sums);
        }
    }
}

static void vote_on_strip(const uint8_t *scores, size_t pitch, const int *offsets, int voters, int rows,
                          strip *sums) {
    memset(sums, 0, sizeof *sums);
    if (rows > CELL_PATCH / 2)
        vote_on_rows(scores, pitch, offsets, voters, 0, PATCH_PAIRS, sums);
    else
        for (size_t row = 0; row < (size_t)rows; row += 2)
            vote_on_rows(scores, pitch, offsets, voters, row, 1, sums);
}

static uint64_t best_of_patch(const strip *sums, int strip_x, int x0, int y0, int side, int neutral) {
    uint64_t best = 0;
    for (int y = y0; y < min_int(y0 + CELL_PATCH, side); y++)
        for (int x = x0; x < min_int(x0 + CELL_PATCH, side); x++) {
            const word_lanes *row = x & 1 ? &sums->odd[y - y0] : &sums->even[y - y0];
            uint64_t candidate = hough_candidate((*row)[(x - strip_x) / 2] - neutral, x, y, 0);
            best = candidate > best ? candidate : best;
        }
    return best;
}

static void vote_on_slice(const cell_votes_job *job, const uint8_t *scores, int pitch, const vec3 *voters,
                          int count, int slice) {
    float sine;
    float cosine;
    hough_rotation(&job->space, slice, &sine, &cosine);
    int offsets[MAX_CELL_VOTERS];
    for (int n = 0; n < count; n++)
        offsets[n] = cell_voter_offset(job, voters[n], sine, cosine, pitch);
    int side = hough_side(&job->space);
    int patches = hough_patches(&job->space);
    for (int y = 0; y < side; y += CELL_PATCH)
        for (int strip_x = 0; strip_x < side; strip_x += LANES) {
            strip sums;
            vote_on_strip(&scores[y * pitch + strip_x], (size_t)pitch, offsets, count, side - y, &sums);
            for (int x = strip_x; x < min_int(strip_x + LANES, side); x += CELL_PATCH)
                job->space.candidates[(slice * patches + y / CELL_PATCH) * patches + x / CELL_PATCH] =
                    best_of_patch(&sums, strip_x, x, y, side, SCORE_NEUTRAL * count);
        }
}

static int block_of(const cell_votes_job *job, vec3 voter) {
    float per_metre = 0.5F * VOTER_BLOCKS / (RASTER_CELL * (float)(job->voter_reach + 1));
    return (floor_int(voter.y * per_metre) & (VOTER_BLOCKS - 1)) * VOTER_BLOCKS +
           (floor_int(voter.x * per_metre) & (VOTER_BLOCKS - 1));
}

/* A scan's rings pass each place again and again. Sorted by place, voters find their scores in the cache. */
static int list_by_place(const cell_votes_job *job, vec3 *voters) {
    int count = sample_count(job->voters, MAX_CELL_VOTERS);
    int starts[VOTER_BLOCKS * VOTER_BLOCKS + 1] = {0};
    for (int n = 0; n < count; n++)
        starts[block_of(job, sample_pick(job->voters, MAX_CELL_VOTERS, n).at) + 1]++;
    for (int block = 0; block < VOTER_BLOCKS * VOTER_BLOCKS; block++)
        starts[block + 1] += starts[block];
    for (int n = 0; n < count; n++) {
        vec3 voter = sample_pick(job->voters, MAX_CELL_VOTERS, n).at;
        voters[starts[block_of(job, voter)]++] = voter;
    }
    return count;
}

void CPU_NAME(cell_votes)(device *dev, const cell_votes_job *job) {
    int side = 2 * cell_raster_reach(job) + 1;
    int rows = side + CELL_PATCH + 1; /* strips overhang the slice */
    uint8_t *scores = DEVICE_SCRATCH(dev, 0, uint8_t, rows * side + LANES);
    uint8_t *single = DEVICE_SCRATCH(dev, 2, uint8_t, rows * side);
    if (dev->fault)
        return;
    vec3 voters[MAX_CELL_VOTERS];
    int count = list_by_place(job, voters);
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static)
        for (int y = 0; y < rows; y++)
            for (int x = 0; x < side; x++)
                single[y * side + x] = cell_raster_score(job, x, y);
#pragma omp for simd schedule(static)
        for (int cell = 0; cell < (rows - 1) * side; cell++)
            scores[cell] = (uint8_t)(single[cell] | single[cell + side] << SCORE_BITS);
#pragma omp for schedule(dynamic)
        for (int slice = 0; slice < job->space.yaws; slice++)
            vote_on_slice(job, scores, side, voters, count, slice);
    }
}
