/* The cuDNN route: a handle, and a plan for each shape that the device has met. */
#include <stdlib.h>

#include "kernels/conv/routes.cuh"

#if __has_include(<cudnn.h>)
#include <cudnn.h>
#endif

static void say_without_cudnn(device *dev, const char *cause) {
    snprintf(dev->network_route, sizeof dev->network_route,
             "The network runs on cuBLAS, which is slower, since %s.", cause);
}

#if CUDNN_VERSION >= OLDEST_CUDNN
#include "kernels/conv/cudnn_graph.cuh"

struct cudnn_plan {
    cudnn_plan *next;
    plain_convolution shape;
    cudnn_graph graph;
    graph_choice choice; /* one without a plan is not sought again */
};

struct cudnn_state {
    cudnn_library library;
    cudnnHandle_t handle; /* NULL if cuDNN cannot be used */
    cudnn_plan *plans;
};

static cudnn_state *open_cudnn(device *dev) {
    cudnn_state *state = (cudnn_state *)calloc(1, sizeof *state);
    const char *cause = state ? cudnn_load(&state->library) : "there is no memory";
    if (cause || state->library.cudnnCreate(&state->handle)) {
        say_without_cudnn(dev, cause ? cause : "cuDNN does not start");
        return state;
    }
    cudnnStatus_t status = state->library.cudnnSetStream(state->handle, cuda_of(dev)->compute);
    if (status)
        device_fail(dev, FAULT_DEVICE, "cudnnSetStream", state->library.cudnnGetErrorString(status));
    return state;
}

static void say_route(device *dev, const cudnn_state *state) {
    int shapes = 0;
    int planned = 0;
    int fallbacks = 0;
    for (const cudnn_plan *own = state->plans; own; own = own->next, shapes++) {
        planned += own->choice.plan != NULL;
        fallbacks += own->choice.is_fallback;
    }
    size_t version = state->library.cudnnGetVersion();
    snprintf(
        dev->network_route, sizeof dev->network_route,
        "cuDNN %zu.%zu runs %d of the network's shapes, %d of them by a fallback engine, and cuBLAS runs %d.",
        version / 10000, version % 10000 / 100, planned, fallbacks, shapes - planned);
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
        found->choice = graph_plan(&found->graph, graph_card_of(&found->graph, state->handle), shape);
        state->plans = found;
        say_route(dev, state);
    }
    return found && found->choice.plan ? found : NULL;
}

void cudnn_convolve(device *dev, const cudnn_plan *plan, const void *input, const void *weights,
                    void *output) {
    const cudnn_state *state = cuda_of(dev)->cudnn;
    void *workspace = DEVICE_SCRATCH(dev, SCRATCH_SLOTS - 1, char, plan->choice.workspace_bytes);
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
    if (call.status ||
        (call.status = state->library.cudnnBackendExecute(state->handle, plan->choice.plan, pack)))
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

const cudnn_plan *cudnn_find_plan(device *dev, const plain_convolution *) {
    say_without_cudnn(dev, "it was built without the headers of cuDNN 9.8 or later");
    return NULL;
}

void cudnn_convolve(device *, const cudnn_plan *, const void *, const void *, void *) {
}

void cudnn_close(cudnn_state *) {
}

#endif
