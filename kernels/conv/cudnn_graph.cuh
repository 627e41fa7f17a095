/* A convolution in the descriptors of cuDNN's backend graph API, and the search for its plan. */
#ifndef KERNELS_CONV_CUDNN_GRAPH_CUH
#define KERNELS_CONV_CUDNN_GRAPH_CUH

#include <cudnn.h>

#include "kernels/conv/routes.cuh"

#define CUDNN_FILE "libcudnn.so." TEXT_OF(CUDNN_MAJOR)
#define CUDNN_FUNCTIONS(X)           \
    X(cudnnGetVersion)               \
    X(cudnnGetErrorString)           \
    X(cudnnCreate)                   \
    X(cudnnDestroy)                  \
    X(cudnnSetStream)                \
    X(cudnnBackendCreateDescriptor)  \
    X(cudnnBackendDestroyDescriptor) \
    X(cudnnBackendSetAttribute)      \
    X(cudnnBackendGetAttribute)      \
    X(cudnnBackendFinalize)          \
    X(cudnnBackendExecute)

typedef struct {
    CUDNN_FUNCTIONS(LIBRARY_FUNCTION)
} cudnn_library;

/* NULL, or why it cannot be used. */
static inline const char *cudnn_load(cudnn_library *library) {
    void *opened = dlopen(CUDNN_FILE, RTLD_NOW | RTLD_LOCAL);
    bool is_whole = opened;
    CUDNN_FUNCTIONS(LIBRARY_LOAD)
    return !is_whole                                   ? CUDNN_FILE " does not load"
           : library->cudnnGetVersion() < OLDEST_CUDNN ? "cuDNN is older than 9.8"
                                                       : NULL;
}

enum {
    INPUT_ID = 1,
    WEIGHTS_ID,
    OUTPUT_ID,
    ENGINES_TRIED = 48, /* from each heuristic; for floats, most of the first ones round to TF32 */
    MOST_DESCRIPTORS = ENGINES_TRIED + 16
};

typedef cudnnBackendDescriptor_t descriptor;

/* Owns its descriptors. The first failure sticks, and the calls after it do nothing. */
typedef struct {
    const cudnn_library *library;
    cudnnStatus_t status;
    int count;
    descriptor made[MOST_DESCRIPTORS];
} cudnn_graph;

static inline descriptor graph_add(cudnn_graph *graph, cudnnBackendDescriptorType_t type) {
    descriptor made = NULL;
    if (graph->count == MOST_DESCRIPTORS)
        graph->status = CUDNN_STATUS_NOT_SUPPORTED;
    if (!graph->status)
        graph->status = graph->library->cudnnBackendCreateDescriptor(type, &made);
    if (made)
        graph->made[graph->count++] = made;
    return made;
}

static inline void graph_set(cudnn_graph *graph, descriptor of, cudnnBackendAttributeName_t name,
                             cudnnBackendAttributeType_t type, int64_t count, const void *values) {
    if (!graph->status)
        graph->status = graph->library->cudnnBackendSetAttribute(of, name, type, count, values);
}

static inline void graph_link(cudnn_graph *graph, descriptor of, cudnnBackendAttributeName_t name,
                              descriptor to) {
    graph_set(graph, of, name, CUDNN_TYPE_BACKEND_DESCRIPTOR, 1, &to);
}

/* Returns how many values there are. */
static inline int64_t graph_get(cudnn_graph *graph, descriptor of, cudnnBackendAttributeName_t name,
                                cudnnBackendAttributeType_t type, int64_t room, void *values) {
    int64_t count = 0;
    if (!graph->status)
        graph->status = graph->library->cudnnBackendGetAttribute(of, name, type, room, &count, values);
    return graph->status ? 0 : count < room ? count : room;
}

static inline descriptor graph_finalize(cudnn_graph *graph, descriptor made) {
    if (!graph->status)
        graph->status = graph->library->cudnnBackendFinalize(made);
    return made;
}

/* Destroys the descriptors that were made after the first `kept`, and forgets any failure. */
static inline void graph_go_back(cudnn_graph *graph, int kept) {
    while (graph->count > kept)
        (void)graph->library->cudnnBackendDestroyDescriptor(graph->made[--graph->count]);
    graph->status = CUDNN_STATUS_SUCCESS;
}

static inline void graph_free(cudnn_graph *graph) {
    graph_go_back(graph, 0);
}

/* cuDNN lists the channels second, though ours lie innermost. */
static inline descriptor graph_tensor(cudnn_graph *graph, int64_t id, bool is_half, int64_t count,
                                      int64_t channels, int64_t rows, int64_t columns) {
    const int64_t sizes[] = {count, channels, rows, columns};
    const int64_t strides[] = {rows * columns * channels, 1, columns * channels, channels};
    const int64_t alignment = 16;
    const cudnnDataType_t type = is_half ? CUDNN_DATA_HALF : CUDNN_DATA_FLOAT;
    descriptor made = graph_add(graph, CUDNN_BACKEND_TENSOR_DESCRIPTOR);
    graph_set(graph, made, CUDNN_ATTR_TENSOR_DATA_TYPE, CUDNN_TYPE_DATA_TYPE, 1, &type);
    graph_set(graph, made, CUDNN_ATTR_TENSOR_DIMENSIONS, CUDNN_TYPE_INT64, 4, sizes);
    graph_set(graph, made, CUDNN_ATTR_TENSOR_STRIDES, CUDNN_TYPE_INT64, 4, strides);
    graph_set(graph, made, CUDNN_ATTR_TENSOR_UNIQUE_ID, CUDNN_TYPE_INT64, 1, &id);
    graph_set(graph, made, CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT, CUDNN_TYPE_INT64, 1, &alignment);
    return graph_finalize(graph, made);
}

/* Padded by one pixel, and summed in floats. */
static inline descriptor graph_operation(cudnn_graph *graph, descriptor input, descriptor weights,
                                         descriptor output) {
    const int64_t axes = 2;
    const int64_t ones[] = {1, 1};
    const cudnnDataType_t sums = CUDNN_DATA_FLOAT;
    const cudnnConvolutionMode_t mode = CUDNN_CROSS_CORRELATION;
    descriptor how = graph_add(graph, CUDNN_BACKEND_CONVOLUTION_DESCRIPTOR);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_COMP_TYPE, CUDNN_TYPE_DATA_TYPE, 1, &sums);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_CONV_MODE, CUDNN_TYPE_CONVOLUTION_MODE, 1, &mode);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_SPATIAL_DIMS, CUDNN_TYPE_INT64, 1, &axes);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_DILATIONS, CUDNN_TYPE_INT64, axes, ones);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_FILTER_STRIDES, CUDNN_TYPE_INT64, axes, ones);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_PRE_PADDINGS, CUDNN_TYPE_INT64, axes, ones);
    graph_set(graph, how, CUDNN_ATTR_CONVOLUTION_POST_PADDINGS, CUDNN_TYPE_INT64, axes, ones);
    graph_finalize(graph, how);

    const float alpha = 1;
    const float beta = 0;
    descriptor made = graph_add(graph, CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR);
    graph_link(graph, made, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_X, input);
    graph_link(graph, made, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_W, weights);
    graph_link(graph, made, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_Y, output);
    graph_link(graph, made, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_CONV_DESC, how);
    graph_set(graph, made, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_ALPHA, CUDNN_TYPE_FLOAT, 1, &alpha);
    graph_set(graph, made, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_BETA, CUDNN_TYPE_FLOAT, 1, &beta);
    return graph_finalize(graph, made);
}

static inline descriptor graph_convolution(cudnn_graph *graph, const plain_convolution *shape) {
    descriptor input =
        graph_tensor(graph, INPUT_ID, shape->is_half, 1, shape->inputs, shape->height, shape->width);
    descriptor weights = graph_tensor(graph, WEIGHTS_ID, shape->is_half, shape->outputs, shape->inputs, 3, 3);
    descriptor output =
        graph_tensor(graph, OUTPUT_ID, shape->is_half, 1, shape->outputs, shape->height, shape->width);
    return graph_operation(graph, input, weights, output);
}

/* The same input must give the same bytes, and floats must not be rounded to TF32 for the tensor cores. */
static inline bool graph_engine_suits(cudnn_graph *graph, descriptor configuration, bool is_half) {
    descriptor engine = graph_add(graph, CUDNN_BACKEND_ENGINE_DESCRIPTOR);
    graph_get(graph, configuration, CUDNN_ATTR_ENGINECFG_ENGINE, CUDNN_TYPE_BACKEND_DESCRIPTOR, 1, &engine);
    cudnnBackendNumericalNote_t notes[CUDNN_NUMERICAL_NOTE_TYPE_COUNT];
    int64_t count = graph_get(graph, engine, CUDNN_ATTR_ENGINE_NUMERICAL_NOTE, CUDNN_TYPE_NUMERICAL_NOTE,
                              CUDNN_NUMERICAL_NOTE_TYPE_COUNT, notes);
    for (int64_t n = 0; n < count; n++)
        if (notes[n] == CUDNN_NUMERICAL_NOTE_NONDETERMINISTIC ||
            notes[n] == CUDNN_NUMERICAL_NOTE_DOWN_CONVERT_INPUTS ||
            notes[n] == CUDNN_NUMERICAL_NOTE_REDUCED_PRECISION_REDUCTION ||
            (notes[n] == CUDNN_NUMERICAL_NOTE_TENSOR_CORE && !is_half))
            return false;
    return !graph->status;
}

/* The first engine, in the heuristic's order, that suits and can be built; or NULL. */
static inline descriptor graph_plan_by(cudnn_graph *graph, descriptor card, descriptor operations,
                                       cudnnBackendHeurMode_t mode, bool is_half, int64_t *workspace_bytes) {
    const int64_t most_workspace = 256 << 20;
    int before = graph->count;
    descriptor heuristic = graph_add(graph, CUDNN_BACKEND_ENGINEHEUR_DESCRIPTOR);
    graph_link(graph, heuristic, CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, operations);
    graph_link(graph, heuristic, CUDNN_ATTR_ENGINEHEUR_DEVICEPROP, card);
    graph_set(graph, heuristic, CUDNN_ATTR_ENGINEHEUR_MODE, CUDNN_TYPE_HEUR_MODE, 1, &mode);
    graph_finalize(graph, heuristic);
    descriptor configurations[ENGINES_TRIED];
    for (int n = 0; n < ENGINES_TRIED; n++)
        configurations[n] = graph_add(graph, CUDNN_BACKEND_ENGINECFG_DESCRIPTOR);
    int64_t count = graph_get(graph, heuristic, CUDNN_ATTR_ENGINEHEUR_RESULTS, CUDNN_TYPE_BACKEND_DESCRIPTOR,
                              ENGINES_TRIED, configurations);
    for (int n = 0, kept = graph->count; n < count; n++) {
        graph_go_back(graph, kept);
        if (!graph_engine_suits(graph, configurations[n], is_half))
            continue;
        descriptor plan = graph_add(graph, CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR);
        graph_link(graph, plan, CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG, configurations[n]);
        graph_link(graph, plan, CUDNN_ATTR_EXECUTION_PLAN_DEVICEPROP, card);
        graph_finalize(graph, plan);
        if (graph_get(graph, plan, CUDNN_ATTR_EXECUTION_PLAN_WORKSPACE_SIZE, CUDNN_TYPE_INT64, 1,
                      workspace_bytes) &&
            *workspace_bytes <= most_workspace)
            return plan;
    }
    graph_go_back(graph, before);
    return NULL;
}

typedef struct {
    descriptor plan; /* NULL if there is none */
    int64_t workspace_bytes;
    bool is_fallback; /* it works, but cuDNN does not expect it to be fast */
} graph_choice;

static inline descriptor graph_card_of(cudnn_graph *graph, cudnnHandle_t handle) {
    descriptor card = graph_add(graph, CUDNN_BACKEND_DEVICEPROP_DESCRIPTOR);
    graph_set(graph, card, CUDNN_ATTR_DEVICEPROP_HANDLE, CUDNN_TYPE_HANDLE, 1, &handle);
    return graph_finalize(graph, card);
}

static inline graph_choice graph_plan(cudnn_graph *graph, descriptor card, const plain_convolution *shape) {
    graph_choice choice = {};
    descriptor operation = graph_convolution(graph, shape);
    descriptor operations = graph_add(graph, CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR);
    graph_link(graph, operations, CUDNN_ATTR_OPERATIONGRAPH_OPS, operation);
    graph_finalize(graph, operations);
    if (graph->status)
        return choice;
    choice.plan =
        graph_plan_by(graph, card, operations, CUDNN_HEUR_MODE_A, shape->is_half, &choice.workspace_bytes);
    if (choice.plan)
        return choice;
    choice.plan = graph_plan_by(graph, card, operations, CUDNN_HEUR_MODE_FALLBACK, shape->is_half,
                                &choice.workspace_bytes);
    choice.is_fallback = choice.plan != NULL;
    return choice;
}

#endif
