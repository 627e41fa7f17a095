#include "kernels/camera/superpixels.h"
#include "kernels/runtime/cpu.h"

enum {
    CELL_PIXELS = SLIC_STEP * SLIC_STEP
};

typedef struct {
    float l[CELL_PIXELS], a[CELL_PIXELS], b[CELL_PIXELS];
} cell_colours;

CPU_WIDEST static void assign_cell(superpixels_job job, const cell_colours *colours,
                                   const slic_centre *centres, int cell, int *sums, bool is_last) {
    int left = cell % slic_cells_along(job.width) * SLIC_STEP;
    int top = cell / slic_cells_along(job.width) * SLIC_STEP;
    float least[CELL_PIXELS];
    int chosen[CELL_PIXELS];
    int others[SLIC_AROUND];
    for (int p = 0; p < CELL_PIXELS; p++) {
        least[p] = FAR_AWAY;
        chosen[p] = 0;
    }
    for (int n = 0; n < SLIC_AROUND; n++) {
        if ((others[n] = slic_cell_beside(&job, cell, n)) < 0)
            continue;
        const slic_centre centre = centres[others[n]];
        VECTORIZE
        for (int p = 0; p < CELL_PIXELS; p++) {
            float distance = slic_distance(centre, colours->l[p], colours->a[p], colours->b[p],
                                           (float)(left + (p & (SLIC_STEP - 1))),
                                           (float)(top + (int)((unsigned)p / SLIC_STEP)));
            chosen[p] = distance < least[p] ? n : chosen[p];
            least[p] = min_float(distance, least[p]);
        }
    }
    memset(sums, 0, sizeof(int) * SLIC_AROUND * SLIC_TERMS);
    for (int y = top; y < min_int(top + SLIC_STEP, job.height); y++)
        for (int x = left, p = (y - top) * SLIC_STEP; x < min_int(left + SLIC_STEP, job.width); x++, p++) {
            const int terms[SLIC_TERMS] = {
                (int)colours->l[p], (int)colours->a[p], (int)colours->b[p], x, y, 1};
            for (int k = 0; k < SLIC_TERMS && !is_last; k++)
                sums[chosen[p] * SLIC_TERMS + k] += terms[k];
            if (is_last)
                job.owners[y * job.width + x] = others[chosen[p]];
        }
}

static void convert_cell(superpixels_job job, int cell, cell_colours *colours) {
    int left = cell % slic_cells_along(job.width) * SLIC_STEP;
    int top = cell / slic_cells_along(job.width) * SLIC_STEP;
    for (int p = 0; p < CELL_PIXELS; p++) {
        vec3 colour = slic_colour(&job, left + p % SLIC_STEP, top + p / SLIC_STEP);
        colours->l[p] = colour.x;
        colours->a[p] = colour.y;
        colours->b[p] = colour.z;
    }
}

void CPU_NAME(superpixels)(device *dev, const superpixels_job *job) {
    int cells = slic_cells_along(job->width) * slic_cells_along(job->height);
    cell_colours *colours = DEVICE_SCRATCH(dev, 0, cell_colours, cells);
    slic_centre *centres = DEVICE_SCRATCH(dev, 1, slic_centre, cells);
    int *sums = DEVICE_SCRATCH(dev, 2, int, cells *SLIC_AROUND *SLIC_TERMS);
    if (dev->fault)
        return;
#pragma omp parallel num_threads(dev->threads)
    for (int round = 0; round < SLIC_ROUNDS; round++) {
#pragma omp for schedule(static)
        for (int cell = 0; cell < cells; cell++) {
            if (round) {
                slic_move_centre(job, sums, cell, &centres[cell]);
            } else {
                convert_cell(*job, cell, &colours[cell]);
                centres[cell] = slic_seed(job, cell);
            }
        }
#pragma omp for schedule(static)
        for (int cell = 0; cell < cells; cell++)
            assign_cell(*job, &colours[cell], centres, cell,
                        sums + (ptrdiff_t)cell * SLIC_AROUND * SLIC_TERMS, round == SLIC_ROUNDS - 1);
    }
}

/* One class's scores for a run of pixels, so that the loops over them vectorize. */
static const float *scores_of(const pixel_classes_job *job, int kind, int first, int count, float *room) {
    if (job->scores)
        return job->scores + (size_t)kind * (size_t)job->pixels + (size_t)first;
    for (int n = 0; n < count; n++)
        room[n] = pixel_score(job, kind, first + n);
    return room;
}

CPU_WIDEST static void find_likeliest(pixel_classes_job job, int first, float *highest, int *likeliest) {
    float room[CPU_CHUNK];
    int count = min_int(CPU_CHUNK, job.pixels - first);
    for (int kind = 0; kind < job.network_classes; kind++) {
        const float *scores = scores_of(&job, kind, first, count, room);
        VECTORIZE
        for (int n = 0; n < count; n++) {
            bool leads = !kind | (scores[n] > highest[n]);
            likeliest[n] = leads ? kind : likeliest[n];
            highest[n] = leads ? scores[n] : highest[n];
        }
    }
}

CPU_WIDEST static void soften(pixel_classes_job job, int first, const float *highest,
                              const float *sharpness) {
    float room[CPU_CHUNK];
    float sharp[CPU_CHUNK];
    float totals[CPU_CHUNK] = {0};
    float ignored[CPU_CHUNK] = {0};
    int count = min_int(CPU_CHUNK, job.pixels - first);
    for (int n = 0; n < count; n++)
        sharp[n] = job.owners ? sharpness[job.owners[first + n]] : 1;
    for (ptrdiff_t kind = 0; kind < job.classes; kind++)
        memset(job.probabilities + kind * job.pixels + first, 0, sizeof(float) * (size_t)count);
    for (int kind = 0; kind < job.network_classes; kind++) {
        const float *scores = scores_of(&job, kind, first, count, room);
        float *sums = job.merged[kind] == NO_CLASS
                          ? ignored
                          : job.probabilities + (ptrdiff_t)job.merged[kind] * job.pixels + first;
        VECTORIZE
        for (int n = 0; n < count; n++) {
            float weight = exact_exponential((scores[n] - highest[n]) * sharp[n]);
            sums[n] += weight;
            totals[n] += weight;
        }
    }
    for (int n = 0; n < count; n++)
        totals[n] = pixel_is_void(&job, first + n) ? 0 : 1 / totals[n];
    for (ptrdiff_t kind = 0; kind < job.classes; kind++) {
        VECTORIZE
        for (int n = 0; n < count; n++)
            job.probabilities[kind * job.pixels + first + n] *= totals[n];
    }
}

void CPU_NAME(pixel_classes)(device *dev, const pixel_classes_job *job) {
    float *highest = DEVICE_SCRATCH(dev, 0, float, job->pixels);
    int *likeliest = DEVICE_SCRATCH(dev, 1, int, job->pixels);
    int *counts = DEVICE_SCRATCH(dev, 2, int, job->superpixels * job->network_classes);
    float *sharpness = DEVICE_SCRATCH(dev, 3, float, job->superpixels);
    if (dev->fault)
        return;
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int first = 0; first < job->pixels; first += CPU_CHUNK)
        find_likeliest(*job, first, highest + first, likeliest + first);
    memset(counts, 0, sizeof *counts * (size_t)job->superpixels * (size_t)job->network_classes);
    for (int pixel = 0; job->owners && pixel < job->pixels; pixel++)
        counts[job->owners[pixel] * job->network_classes + likeliest[pixel]] += !pixel_is_void(job, pixel);
    for (ptrdiff_t n = 0; n < job->superpixels; n++)
        sharpness[n] = inverse_temperature(counts + n * job->network_classes, job->network_classes);
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int first = 0; first < job->pixels; first += CPU_CHUNK)
        soften(*job, first, highest + first, sharpness);
}
