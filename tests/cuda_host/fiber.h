/* Switching stacks. A kernel makes millions of switches, and swapcontext spends a system call on each,
 * so x86-64 has its own few instructions. */
#ifndef TESTS_CUDA_HOST_FIBER_H
#define TESTS_CUDA_HOST_FIBER_H

#include <stddef.h>
#include <ucontext.h>

#ifdef __x86_64__
typedef void *fiber_context;
#else
typedef ucontext_t fiber_context;
#endif

/* `start` must never return. */
void fiber_prepare(fiber_context *context, void *stack, size_t bytes, void (*start)(void));
void fiber_switch(fiber_context *from, fiber_context *to);

#endif
