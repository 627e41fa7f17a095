#include "kernels/runtime/cpu_device.h"

#include <stdlib.h>
#include <time.h>

extern const stage_table cpu_stages_portable, cpu_stages_avx2, cpu_stages_avx512;

enum {
    CACHE_LINE = 64
};

double monotonic_milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec * 1e-6;
}

static void *allocate(device *dev, size_t bytes) {
    void *memory = NULL;
    if (posix_memalign(&memory, CACHE_LINE, bytes) != 0)
        device_fail(dev, FAULT_MEMORY, "CPU back end", "out of memory");
    return memory;
}

static void release(device *dev, void *memory) {
    (void)dev;
    free(memory);
}

static void copy(device *dev, void *to, const void *from, size_t bytes) {
    (void)dev;
    memcpy(to, from, bytes);
}

static void share(device *dev, int count, const uint64_t *keys, const size_t *sizes, const void **addresses) {
    (void)dev, (void)count, (void)keys, (void)sizes, (void)addresses;
}

static void await_import(device *dev, unsigned import) {
    (void)dev, (void)import;
}

static void book_time(device *dev, device_timer timer, device_stage stage, double sign) {
    double now = dev->skips_timers ? 0 : sign * monotonic_milliseconds();
    dev->milliseconds[timer] += now;
    dev->stage_totals[stage] += now;
}

static void start_timer(device *dev, device_timer timer, device_stage stage, const char *stage_name) {
    (void)stage_name;
    book_time(dev, timer, stage, -1);
}

static void stop_timer(device *dev, device_timer timer, device_stage stage) {
    book_time(dev, timer, stage, 1);
}

static void wait_for_nothing(device *dev) {
    (void)dev;
}

static void destroy(device *dev) {
    free(dev);
}

#if defined(HAS_STAGES_avx2) || defined(HAS_STAGES_avx512)
static bool has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("fma");
}
#endif

static const char *choose_stages(device *dev, vector_set widest) {
#ifdef HAS_STAGES_avx512
    if (widest >= VECTORS_AVX512 && has_avx2() && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq")) {
        dev->stages = &cpu_stages_avx512;
        return "AVX-512";
    }
#endif
#ifdef HAS_STAGES_avx2
    if (widest >= VECTORS_AVX2 && has_avx2()) {
        dev->stages = &cpu_stages_avx2;
        return "AVX2";
    }
#endif
    (void)widest;
    dev->stages = &cpu_stages_portable;
    return "portable vectors";
}

device *cpu_device_create(int threads, vector_set widest) {
    static const device_calls calls = {
        allocate,   release,          copy,   copy, share, await_import, wait_for_nothing, start_timer,
        stop_timer, wait_for_nothing, destroy};
    device *dev = calloc(1, sizeof *dev);
    if (!dev)
        return NULL;
    dev->calls = &calls;
    dev->threads = threads;
    const char *vectors = choose_stages(dev, widest);
    snprintf(dev->description, sizeof dev->description, "CPU, %d thread%s, %s", dev->threads,
             dev->threads == 1 ? "" : "s", vectors);
    return dev;
}
