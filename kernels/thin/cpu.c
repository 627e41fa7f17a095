#include "kernels/runtime/cpu.h"
#include "kernels/thin/thin.h"

enum {
    RECENT_BITS = 11
};

/* Lists the points of a chunk that may be the first of their voxel: most share one with a point just
 * before them, and a small table of recent keys rules those out in parallel. */
static int list_candidates(thin_job job, int first, int *indices, uint32_t *keys, uint32_t *recent) {
    int count = min_int(CPU_CHUNK, job.scan.count - first);
    uint32_t all[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++)
        all[n] = thin_key(&job, first + n);
    int listed = 0;
    for (int n = 0; n < count; n++) {
        uint32_t *seen = &recent[all[n] * 0x9E3779B1U >> (32 - RECENT_BITS)];
        indices[listed] = first + n;
        keys[listed] = all[n];
        listed += (*seen != all[n]) & (all[n] != THIN_NO_KEY);
        *seen = all[n];
    }
    return listed;
}

static bool insert_key(uint32_t *table, int bits, uint32_t key) {
    uint32_t slot = hash_u32(key) >> (32 - bits);
    while (table[slot] != key && table[slot] != THIN_NO_KEY)
        slot = (slot + 1) & ((1U << bits) - 1);
    bool is_new = table[slot] != key;
    table[slot] = key;
    return is_new;
}

void CPU_NAME(thin)(device *dev, const thin_job *job) {
    int chunks = divide_up(job->scan.count, CPU_CHUNK);
    int *indices = DEVICE_SCRATCH(dev, 6, int, job->scan.count);
    uint32_t *keys = DEVICE_SCRATCH(dev, 7, uint32_t, job->scan.count);
    int *listed = DEVICE_SCRATCH(dev, 2, int, chunks);
    uint32_t *table = DEVICE_SCRATCH(dev, 0, uint32_t, 1 << thin_table_bits(job->scan.count));
    if (dev->fault)
        return;
    int candidates = 0;
#pragma omp parallel num_threads(dev->threads) reduction(+ : candidates)
    {
        uint32_t recent[1 << RECENT_BITS];
        memset(recent, 0xFF, sizeof recent);
        /* A static schedule gives a thread rising chunks, so `recent` holds only earlier points. */
#pragma omp for schedule(static)
        for (int chunk = 0; chunk < chunks; chunk++) {
            int first = chunk * CPU_CHUNK;
            listed[chunk] = list_candidates(*job, first, indices + first, keys + first, recent);
            candidates += listed[chunk];
        }
    }
    int bits = thin_table_bits(candidates);
    memset(table, 0xFF, sizeof *table << bits);
    int kept = 0;
    for (int chunk = 0; chunk < chunks; chunk++)
        for (int n = chunk * CPU_CHUNK; n < chunk * CPU_CHUNK + listed[chunk]; n++)
            if (insert_key(table, bits, keys[n]))
                job->samples.items[kept++] = thin_sample(job, indices[n]);
    *job->samples.count = kept;
}
