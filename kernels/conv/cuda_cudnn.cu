/* The cuDNN route: a handle, and a plan for each shape that the device has met. */
#include <stdlib.h>

#include "kernels/conv/routes.cuh"

#if __has_include(<cudnn.h>)
#include <cudnn.h>
#endif

#if CUDNN_VERSION >= OLDEST_CUDNN
#include "kernels/conv/cudnn_graph.cuh"

struct cudnn_plan {
    cudnn_plan *next;
    plain_convolution shape;
    cudnn_graph graph;
    descriptor plan; /* NULL: there is none, and it is not sought again */
    int64_t workspace_bytes;
};

struct cudnn_state {
    cudnn_library library;
    cudnnHandle_t handle; /* NULL if cuDNN cannot be used */
    cudnn_plan *plans;
};

static cudnn_state *open_cudnn(device *dev) {
    cudnn_state *state = (cudnn_state *)calloc(1, sizeof *state);
    if (!state || !cudnn_load(&state->library) || state->library.cudnnCreate(&state->handle))
        return state;
    cudnnStatus_t status = state->library.cudnnSetStream(state->handle, cuda_of(dev)->compute);
    if (status)
        device_fail(dev, FAULT_DEVICE, "cudnnSetStream", state->library.cudnnGetErrorString(status));
    return state;
}

const cudnn_plan *cudnn_find_plan(device *dev, const plain_convolution *shape) {
    cuda_device *cuda = cuda_of(dev);
    cudnn_state *state = cuda->cudnn = cuda->cudnn ? cuda->cudnn : open_cudnn(dev);
    if (!state || !state->handle)
        return NULL;
    cudnn_plan *found = state->plans;
    while (found && memcmp(&found->shape, shape, sizeof *shape) != 0)
        found = found->next;
    if (!found && (found = (cudnn_plan *)calloc(1, sizeof *found))) {
        found->next = state->plans;
        found->shape = *shape;
        found->graph.library = &state->library;
        found->plan = graph_plan(&found->graph, state->handle, shape, &found->workspace_bytes);
        state->plans = found;
    }
    return found && found->plan ? found : NULL;
}

void cudnn_convolve(device *dev, const cudnn_plan *plan, const void *input, const void *weights,
                    void *output) {
    const cudnn_state *state = cuda_of(dev)->cudnn;
    void *workspace = DEVICE_SCRATCH(dev, SCRATCH_SLOTS - 1, char, plan->workspace_bytes);
    if (dev->fault)
        return;
    const int64_t ids[] = {INPUT_ID, WEIGHTS_ID, OUTPUT_ID};
    const void *tensors[] = {input, weights, output};
    cudnn_graph call = {&state->library};
    descriptor pack = graph_add(&call, CUDNN_BACKEND_VARIANT_PACK_DESCRIPTOR);
    graph_set(&call, pack, CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS, CUDNN_TYPE_INT64, 3, ids);
    graph_set(&call, pack, CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS, CUDNN_TYPE_VOID_PTR, 3, tensors);
    graph_set(&call, pack, CUDNN_ATTR_VARIANT_PACK_WORKSPACE, CUDNN_TYPE_VOID_PTR, 1, &workspace);
    graph_finalize(&call, pack);
    if (call.status || (call.status = state->library.cudnnBackendExecute(state->handle, plan->plan, pack)))
        device_fail(dev, FAULT_DEVICE, "cuDNN's convolution",
                    state->library.cudnnGetErrorString(call.status));
    graph_free(&call);
}

void cudnn_close(cudnn_state *state) {
    if (!state)
        return;
    while (state->plans) {
        cudnn_plan *plan = state->plans;
        state->plans = plan->next;
        graph_free(&plan->graph);
        free(plan);
    }
    if (state->handle)
        (void)state->library.cudnnDestroy(state->handle);
    free(state);
}

#else /* Built without cuDNN's headers, so every shape goes to cuBLAS. */

const cudnn_plan *cudnn_find_plan(device *, const plain_convolution *) {
    return NULL;
}

void cudnn_convolve(device *, const cudnn_plan *, const void *, const void *, void *) {
}

void cudnn_close(cudnn_state *) {
}

#endif
