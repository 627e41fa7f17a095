/* Device memory is an arena that is unreadable except while queued work runs. Its addresses are never
 * used twice, and an empty page follows every allocation. */
#include <sanitizer/asan_interface.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "host/core/array.h"
#include "tests/cuda_host/harness.h"

#define ARENA_BYTES ((size_t)64 << 30)
#define PAGE ((size_t)65536) /* a whole number of pages on any system */

typedef struct {
    char *start;
    size_t bytes;
} region;

static char *arena;
static size_t arena_used;
static region owners[ARENA_BYTES / PAGE];
static ARRAY(region) pinned;
static struct sigaction earlier_handler;

__attribute__((no_sanitize("address", "undefined"))) void harness_poison(void *memory, size_t bytes) {
    for (size_t at = 0; at + sizeof(uint32_t) <= bytes; at += sizeof(uint32_t))
        *(volatile uint32_t *)(void *)((char *)memory + at) = POISON_WORD;
    for (size_t at = bytes - bytes % sizeof(uint32_t); at < bytes; at++)
        ((volatile unsigned char *)memory)[at] = POISON_WORD & 255;
}

static size_t arena_offset(const void *address) {
    return (uintptr_t)address - (uintptr_t)arena;
}

static bool region_holds(region whole, const void *start, size_t bytes) {
    size_t offset = (uintptr_t)start - (uintptr_t)whole.start;
    return offset < whole.bytes && bytes <= whole.bytes - offset;
}

bool harness_is_device_memory(const void *start, size_t bytes) {
    return arena_offset(start) < arena_used && region_holds(owners[arena_offset(start) / PAGE], start, bytes);
}

bool harness_is_pinned(const void *start, size_t bytes) {
    for (size_t n = 0; n < pinned.count; n++)
        if (region_holds(pinned.items[n], start, bytes))
            return true;
    return false;
}

static void explain_fault(int signal_number, siginfo_t *about, void *context) {
    (void)context;
    if (arena_offset(about->si_addr) < ARENA_BYTES)
        harness_fail(harness_running_kernel ? "access far outside any allocation"
                                            : "the host touched device memory");
    sigaction(signal_number, &earlier_handler, NULL); /* the access is repeated, and handled as usual */
}

void harness_open_device_memory(bool is_open) {
    if (arena_used && mprotect(arena, arena_used, is_open ? PROT_READ | PROT_WRITE : PROT_NONE) != 0)
        harness_fail("cannot protect device memory");
}

static bool allocation_fails(void) {
    harness.counts.allocations++;
    return harness.failing_allocation > 0 && --harness.failing_allocation == 0;
}

static size_t pages_for(size_t bytes) {
    return (bytes + PAGE - 1) / PAGE + 1;
}

cudaError_t cudaMalloc(void **memory, size_t bytes) {
    *memory = NULL;
    if (!arena) {
        arena = mmap(NULL, ARENA_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (arena == MAP_FAILED)
            harness_fail("cannot reserve addresses for device memory");
        arena_used = PAGE;
        sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = explain_fault, .sa_flags = SA_SIGINFO},
                  &earlier_handler);
    }
    if (allocation_fails() || harness.memory_used + bytes > harness.memory_limit ||
        pages_for(bytes) * PAGE > ARENA_BYTES - arena_used)
        return harness_return(cudaErrorMemoryAllocation);
    region made = {arena + arena_used, bytes};
    size_t span = pages_for(bytes) * PAGE;
    for (size_t page = 0; page < pages_for(bytes); page++)
        owners[arena_used / PAGE + page] = made;
    arena_used += span;
    mprotect(made.start, span, PROT_READ | PROT_WRITE);
    harness_poison(made.start, bytes);
    ASAN_POISON_MEMORY_REGION(made.start + bytes, span - bytes);
    mprotect(made.start, span, PROT_NONE);
    harness.memory_used += bytes;
    harness.live_objects++;
    *memory = made.start;
    return cudaSuccess;
}

cudaError_t cudaFree(void *memory) {
    if (!memory)
        return cudaSuccess;
    if (!harness_is_device_memory(memory, 1) || owners[arena_offset(memory) / PAGE].start != memory)
        return harness_return(cudaErrorInvalidValue);
    harness_drain_device();
    harness.counts.frees++;
    size_t bytes = owners[arena_offset(memory) / PAGE].bytes;
    memset(&owners[arena_offset(memory) / PAGE], 0, pages_for(bytes) * sizeof(region));
    madvise(memory, pages_for(bytes) * PAGE, MADV_DONTNEED);
    ASAN_POISON_MEMORY_REGION(memory, bytes);
    harness.memory_used -= bytes;
    harness.live_objects--;
    return cudaSuccess;
}

cudaError_t cudaMallocHost(void **memory, size_t bytes) {
    *memory = allocation_fails() || !ARRAY_RESERVE(&pinned, pinned.count + 1) ? NULL : malloc(bytes);
    if (!*memory)
        return harness_return(cudaErrorMemoryAllocation);
    harness_poison(*memory, bytes);
    pinned.items[pinned.count++] = (region){*memory, bytes};
    harness.live_objects++;
    return cudaSuccess;
}

cudaError_t cudaFreeHost(void *memory) {
    for (size_t n = 0; n < pinned.count; n++)
        if (pinned.items[n].start == memory) {
            harness_drain_device();
            pinned.items[n] = pinned.items[--pinned.count];
            free(memory);
            harness.live_objects--;
            return cudaSuccess;
        }
    return harness_return(cudaErrorInvalidValue);
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *pointer) {
    attributes->devicePointer = harness_is_device_memory(pointer, 1) ? (void *)pointer : NULL;
    return cudaSuccess;
}
