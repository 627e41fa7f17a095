/* A kernel's name and shared variables, which are its static locals in the section cuda_shared. */
#include <fcntl.h>
#include <link.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/core/array.h"
#include "tests/cuda_host/harness.h"

enum {
    MOST_KERNELS = 256
};

extern char shared_start[] __asm__("__start_cuda_shared");
extern char shared_end[] __asm__("__stop_cuda_shared");

typedef struct {
    const ElfW(Sym) * entries;
    size_t count;
    const char *names;
    uintptr_t load_address;
} symbol_table;

static int note_load_address(struct dl_phdr_info *object, size_t bytes, void *table) {
    (void)bytes;
    ((symbol_table *)table)->load_address = object->dlpi_addr;
    return 1; /* the program itself comes first */
}

static const symbol_table *own_symbols(void) {
    static symbol_table table;
    if (table.entries)
        return &table;
    struct stat about;
    int descriptor = open("/proc/self/exe", O_RDONLY | O_CLOEXEC);
    const char *file = descriptor >= 0 && fstat(descriptor, &about) == 0
                           ? mmap(NULL, (size_t)about.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0)
                           : MAP_FAILED;
    if (file == MAP_FAILED)
        harness_fail("cannot read the program's own file");
    close(descriptor);
    const ElfW(Ehdr) *header = (const void *)file;
    const ElfW(Shdr) *sections = (const void *)(file + header->e_shoff);
    for (int n = 0; n < header->e_shnum; n++)
        if (sections[n].sh_type == SHT_SYMTAB)
            table = (symbol_table){(const void *)(file + sections[n].sh_offset),
                                   sections[n].sh_size / sizeof *table.entries,
                                   file + sections[sections[n].sh_link].sh_offset, 0};
    if (!table.entries)
        harness_fail("the program must not be stripped");
    dl_iterate_phdr(note_load_address, &table);
    return &table;
}

/* The locals of the function _Z<x> are named _ZZ<x>E<local>. */
static void find_facts(const void *kernel, kernel_facts *facts) {
    const symbol_table *table = own_symbols();
    for (const ElfW(Sym) *entry = table->entries; entry < table->entries + table->count; entry++)
        if (table->load_address + entry->st_value == (uintptr_t)kernel &&
            ELF64_ST_TYPE(entry->st_info) == STT_FUNC)
            facts->name = table->names + entry->st_name;
    if (!facts->name)
        harness_fail("a kernel has no symbol");
    char prefix[512];
    size_t length = (size_t)snprintf(prefix, sizeof prefix, "_ZZ%sE", facts->name + 2);
    for (const ElfW(Sym) *entry = table->entries; entry < table->entries + table->count; entry++) {
        size_t offset = table->load_address + entry->st_value - (uintptr_t)shared_start;
        if (offset >= (uintptr_t)shared_end - (uintptr_t)shared_start ||
            strncmp(table->names + entry->st_name, prefix, length) != 0)
            continue;
        if (facts->shared_count == COUNT_OF(facts->shared))
            harness_fail("%s has too many shared variables", facts->name);
        facts->shared[facts->shared_count].start = shared_start + offset;
        facts->shared[facts->shared_count++].bytes = entry->st_size;
        facts->shared_bytes += entry->st_size;
    }
}

const kernel_facts *harness_kernel_facts(const void *kernel) {
    static const void *kernels[MOST_KERNELS];
    static kernel_facts known[MOST_KERNELS];
    int n = 0;
    while (n < MOST_KERNELS - 1 && kernels[n] && kernels[n] != kernel)
        n++;
    if (kernels[n] != kernel) {
        kernels[n] = kernel;
        known[n] = (kernel_facts){0};
        find_facts(kernel, &known[n]);
    }
    return &known[n];
}
