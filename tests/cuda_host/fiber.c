#include "tests/cuda_host/fiber.h"

#include <string.h>

#ifdef __x86_64__

enum {
    SAVED_REGISTERS = 6
};

__asm__(".text\n.globl fiber_switch\n.type fiber_switch, @function\nfiber_switch:\n"
        "push %rbp\npush %rbx\npush %r12\npush %r13\npush %r14\npush %r15\n"
        "mov %rsp, (%rdi)\nmov (%rsi), %rsp\n"
        "pop %r15\npop %r14\npop %r13\npop %r12\npop %rbx\npop %rbp\nret\n");

/* As if `start` had just been called from nowhere. */
void fiber_prepare(fiber_context *context, void *stack, size_t bytes, void (*start)(void)) {
    void **frame = (void **)(void *)((char *)stack + bytes) - SAVED_REGISTERS - 2;
    memset(frame, 0, (SAVED_REGISTERS + 2) * sizeof *frame);
    memcpy(&frame[SAVED_REGISTERS], &start, sizeof start);
    *context = frame;
}

#else

void fiber_prepare(fiber_context *context, void *stack, size_t bytes, void (*start)(void)) {
    getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = stack, .ss_size = bytes};
    context->uc_link = NULL;
    makecontext(context, start, 0);
}

void fiber_switch(fiber_context *from, fiber_context *to) {
    swapcontext(from, to);
}

#endif
