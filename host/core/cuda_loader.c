#include "host/core/cuda_loader.h"

#include <dlfcn.h>
#include <link.h>

#include "host/core/files.h"

#define CUDA_LIBRARY "libplumbline-cuda.so"

/* The file that this code is in: the shared library, or a program that linked the static one. */
static bool find_own_file(char path[PATH_MAX]) {
    static const char marker = 0;
    Dl_info about;
    struct link_map *object = NULL;
    bool is_library =
        dladdr1(&marker, &about, (void **)&object, RTLD_DL_LINKMAP) && object && object->l_name[0];
    return realpath(is_library ? object->l_name : "/proc/self/exe", path) != NULL;
}

/* It is never unloaded: the CUDA runtime in it does not survive that. */
static void *open_library(void) {
    static const char *const places[] = {"", "../lib/", "../lib64/"};
    char own[PATH_MAX];
    for (size_t n = 0; n < COUNT_OF(places) && find_own_file(own); n++) {
        path_text path;
        *strrchr(own, '/') = '\0';
        if (path_format(NULL, &path, "%s/%s" CUDA_LIBRARY, own, places[n]) == PLB_OK &&
            path_exists(path.text))
            return dlopen(path.text, RTLD_NOW | RTLD_LOCAL);
    }
    return dlopen(CUDA_LIBRARY, RTLD_NOW | RTLD_LOCAL);
}

device *cuda_load_and_open(const cuda_request *request, char cause[DEVICE_TEXT]) {
    void *library = open_library();
    void *symbol = library ? dlsym(library, "plb_cuda_open") : NULL;
    if (!symbol) {
        snprintf(cause, DEVICE_TEXT, "its back end was not built, or does not load (%s)", dlerror());
        return NULL;
    }
    device *(*open_device)(const cuda_request *, char *);
    memcpy(&open_device, &symbol, sizeof open_device);
    return open_device(request, cause);
}
