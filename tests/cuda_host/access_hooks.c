/* Without AddressSanitizer, GCC is asked to call these at every load and store of the CUDA sources. They
 * catch a kernel that touches host memory or leaves its allocation, and switch threads at any access. */
#include "tests/cuda_host/harness.h"

#ifndef __SANITIZE_ADDRESS__

/* The linker's bounds of the program, which holds constants and shared memory. */
extern const char program_start[] __asm__("__executable_start");
extern const char program_end[] __asm__("_end");

static inline void check_access(const void *address, size_t bytes, bool is_store) {
    if (!harness_running_kernel || harness_is_thread_memory(address))
        return;
    bool is_in_program =
        (uintptr_t)address >= (uintptr_t)program_start && (uintptr_t)address < (uintptr_t)program_end;
    if (!is_in_program && !harness_is_device_memory(address, bytes))
        harness_fail("a kernel touched %zu bytes at %p, which is host memory or outside any allocation",
                     bytes, address);
    harness.has_written = harness.has_written || (is_store && !is_in_program);
    harness_maybe_yield();
}

#define DEFINE_HOOK(kind, size, bytes, ...)                                        \
    void hook_##kind##size(__VA_ARGS__) __asm__("__asan_" #kind #size "_noabort"); \
    void hook_##kind##size(__VA_ARGS__) {                                          \
        check_access(address, bytes, #kind[0] == 's');                             \
    }
#define DEFINE_HOOKS(size, bytes, ...) \
    DEFINE_HOOK(load, size, bytes, __VA_ARGS__) DEFINE_HOOK(store, size, bytes, __VA_ARGS__)

DEFINE_HOOKS(1, 1, const void *address)
DEFINE_HOOKS(2, 2, const void *address)
DEFINE_HOOKS(4, 4, const void *address)
DEFINE_HOOKS(8, 8, const void *address)
DEFINE_HOOKS(16, 16, const void *address)
DEFINE_HOOKS(N, count, const void *address, size_t count)

void hook_no_return(void) __asm__("__asan_handle_no_return");
void hook_no_return(void) {
}

#endif
