/* The libraries that the CUDA sources open at run time are the harness's stand-ins. */
#ifndef CUDA_HOST_DLFCN_H
#define CUDA_HOST_DLFCN_H

#include "cuda_runtime_api.h"

#define RTLD_NOW 2
#define RTLD_LOCAL 0
#define dlopen(name, flags) harness_open_library(name)
#define dlsym harness_find_symbol

#endif
