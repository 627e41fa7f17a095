#include "host/core/library_loader.h"

#include <dlfcn.h>
#include <link.h>

#include "host/core/files.h"

/* The file that this code is in: the shared library, or a program that linked the static one. */
static bool find_own_file(char path[PATH_MAX]) {
    static const char marker = 0;
    Dl_info about;
    struct link_map *object = NULL;
    bool is_library =
        dladdr1(&marker, &about, (void **)&object, RTLD_DL_LINKMAP) && object && object->l_name[0];
    return realpath(is_library ? object->l_name : "/proc/self/exe", path) != NULL;
}

void *library_open(const char *name) {
    static const char *const places[] = {"", "../lib/", "../lib64/", "plumbline/", "../lib/plumbline/"};
    char own[PATH_MAX];
    for (size_t n = 0; n < COUNT_OF(places) && find_own_file(own); n++) {
        path_text path;
        *strrchr(own, '/') = '\0';
        if (path_format(NULL, &path, "%s/%s%s", own, places[n], name) == PLB_OK && path_exists(path.text))
            return dlopen(path.text, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    }
    return dlopen(name, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
}

bool library_find(void *library, const char *name, void *function) {
    void *symbol = library ? dlsym(library, name) : NULL;
    memcpy(function, &symbol, sizeof symbol);
    return symbol != NULL;
}
