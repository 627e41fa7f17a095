/* Files that are part of the program, so that it needs none beside it. */
#ifndef HOST_CORE_EMBED_H
#define HOST_CORE_EMBED_H

#include <stdint.h>

/* Defines `name`, the bytes, and `name_bytes`, their count. The path is from the root of the sources, and
 * the Makefile must make the object depend on it. */
#define EMBED_FILE(name, path)                                                                          \
    __asm__(".pushsection .rodata\n.balign 16\n" #name ":\n.incbin \"" path "\"\n1:\n.balign 8\n" #name \
            "_bytes:\n.quad 1b - " #name "\n.popsection");                                              \
    extern __attribute__((visibility("hidden"))) const unsigned char(name)[];                           \
    extern __attribute__((visibility("hidden"))) const uint64_t name##_bytes

#endif
