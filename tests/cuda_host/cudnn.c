/* A stand-in for cuDNN's graph API. It convolves as its descriptors say, and is strict about their order,
 * types and lifetimes. Its heuristic offers, in turn: an engine that is not deterministic and gives wrong
 * results, one that rounds floats to TF32, one that cannot be built, and a sound one. */
#include <stdlib.h>

#include "tests/cuda_host/include/cudnn.h"
#include "tests/cuda_host/libraries.h"

enum {
    ENGINE_ERRATIC,
    ENGINE_TENSOR_CORES,
    ENGINE_UNBUILDABLE,
    ENGINE_SOUND,
    ENGINES
};
enum {
    WORKSPACE_BYTES = 4096
};

typedef struct descriptor {
    cudnnBackendDescriptorType_t type;
    bool is_final;
    int engine;
    const struct descriptor *operation; /* what an engine's configuration is for */
    struct {
        int64_t count;
        union {
            int64_t wholes[4];
            int choice;
            float number;
            void *pointers[4];
        };
    } attributes[HARNESS_CUDNN_ATTRIBUTES];
} descriptor;

#define VALUE(of, name) ((of)->attributes[CUDNN_ATTR_##name])
#define LINK(of, name) ((const descriptor *)VALUE(of, name).pointers[0])

/* Every attribute that can be set must be. */
static const struct {
    cudnnBackendDescriptorType_t owner;
    cudnnBackendAttributeType_t type;
    int count;
} rules[HARNESS_CUDNN_ATTRIBUTES] = {
#define RULE(owner, name, type, count) \
    [CUDNN_ATTR_##owner##_##name] = {CUDNN_BACKEND_##owner##_DESCRIPTOR, CUDNN_TYPE_##type, count}
    RULE(TENSOR, DATA_TYPE, DATA_TYPE, 1),
    RULE(TENSOR, DIMENSIONS, INT64, 4),
    RULE(TENSOR, STRIDES, INT64, 4),
    RULE(TENSOR, UNIQUE_ID, INT64, 1),
    RULE(TENSOR, BYTE_ALIGNMENT, INT64, 1),
    RULE(CONVOLUTION, COMP_TYPE, DATA_TYPE, 1),
    RULE(CONVOLUTION, CONV_MODE, CONVOLUTION_MODE, 1),
    RULE(CONVOLUTION, SPATIAL_DIMS, INT64, 1),
    RULE(CONVOLUTION, DILATIONS, INT64, 2),
    RULE(CONVOLUTION, FILTER_STRIDES, INT64, 2),
    RULE(CONVOLUTION, PRE_PADDINGS, INT64, 2),
    RULE(CONVOLUTION, POST_PADDINGS, INT64, 2),
    RULE(OPERATION_CONVOLUTION_FORWARD, X, BACKEND_DESCRIPTOR, 1),
    RULE(OPERATION_CONVOLUTION_FORWARD, W, BACKEND_DESCRIPTOR, 1),
    RULE(OPERATION_CONVOLUTION_FORWARD, Y, BACKEND_DESCRIPTOR, 1),
    RULE(OPERATION_CONVOLUTION_FORWARD, CONV_DESC, BACKEND_DESCRIPTOR, 1),
    RULE(OPERATION_CONVOLUTION_FORWARD, ALPHA, FLOAT, 1),
    RULE(OPERATION_CONVOLUTION_FORWARD, BETA, FLOAT, 1),
    RULE(DEVICEPROP, HANDLE, HANDLE, 1),
    RULE(OPERATIONGRAPH, OPS, BACKEND_DESCRIPTOR, 1),
    RULE(ENGINEHEUR, OPERATION_GRAPH, BACKEND_DESCRIPTOR, 1),
    RULE(ENGINEHEUR, DEVICEPROP, BACKEND_DESCRIPTOR, 1),
    RULE(ENGINEHEUR, MODE, HEUR_MODE, 1),
    RULE(EXECUTION_PLAN, ENGINE_CONFIG, BACKEND_DESCRIPTOR, 1),
    RULE(EXECUTION_PLAN, DEVICEPROP, BACKEND_DESCRIPTOR, 1),
    RULE(VARIANT_PACK, UNIQUE_IDS, INT64, 3),
    RULE(VARIANT_PACK, DATA_POINTERS, VOID_PTR, 3),
    RULE(VARIANT_PACK, WORKSPACE, VOID_PTR, 1)};

size_t cudnnGetVersion(void) {
    return CUDNN_VERSION;
}

const char *cudnnGetErrorString(cudnnStatus_t status) {
    return status == CUDNN_STATUS_BAD_PARAM ? "CUDNN_STATUS_BAD_PARAM" : "CUDNN_STATUS_NOT_SUPPORTED";
}

cudnnStatus_t cudnnCreate(cudnnHandle_t *handle) {
    *handle = library_handle_create();
    return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnDestroy(cudnnHandle_t handle) {
    library_handle_destroy(handle);
    return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnSetStream(cudnnHandle_t handle, cudaStream_t stream) {
    handle->stream = stream;
    return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendCreateDescriptor(cudnnBackendDescriptorType_t type,
                                           cudnnBackendDescriptor_t *made) {
    descriptor *fresh = *made = harness_zeroed(sizeof *fresh);
    fresh->type = type;
    harness.live_objects++;
    return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendDestroyDescriptor(cudnnBackendDescriptor_t of) {
    harness.live_objects--;
    free(of);
    return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendSetAttribute(cudnnBackendDescriptor_t of, cudnnBackendAttributeName_t name,
                                       cudnnBackendAttributeType_t type, int64_t count, const void *values) {
    descriptor *own = of;
    if (own->is_final || rules[name].owner != own->type || rules[name].type != type ||
        rules[name].count != count ||
        (type == CUDNN_TYPE_BACKEND_DESCRIPTOR && !(*(const descriptor *const *)values)->is_final))
        return CUDNN_STATUS_BAD_PARAM;
    bool is_wide = type == CUDNN_TYPE_INT64 || type == CUDNN_TYPE_BACKEND_DESCRIPTOR ||
                   type == CUDNN_TYPE_VOID_PTR || type == CUDNN_TYPE_HANDLE;
    memcpy(own->attributes[name].wholes, values, (size_t)count * (is_wide ? 8 : 4));
    own->attributes[name].count = count;
    return CUDNN_STATUS_SUCCESS;
}

/* Its tensors have their channels last. */
typedef struct {
    strided_tensor x, w, y;
    int64_t padding[2], stride[2], dilation[2];
    bool flips;
    float alpha, beta;
    int engine;
    void *workspace;
} convolution;

static strided_tensor tensor_of(const descriptor *tensor) {
    const int64_t *sizes = VALUE(tensor, TENSOR_DIMENSIONS).wholes;
    const int64_t *strides = VALUE(tensor, TENSOR_STRIDES).wholes;
    return (strided_tensor){NULL,
                            VALUE(tensor, TENSOR_DATA_TYPE).choice == CUDNN_DATA_HALF,
                            {sizes[0], sizes[2], sizes[3], sizes[1]},
                            {strides[0], strides[2], strides[3], strides[1]}};
}

/* False if the shapes do not fit each other. */
static bool read_operation(const descriptor *operation, convolution *job) {
    const descriptor *how = LINK(operation, OPERATION_CONVOLUTION_FORWARD_CONV_DESC);
    *job = (convolution){tensor_of(LINK(operation, OPERATION_CONVOLUTION_FORWARD_X)),
                         tensor_of(LINK(operation, OPERATION_CONVOLUTION_FORWARD_W)),
                         tensor_of(LINK(operation, OPERATION_CONVOLUTION_FORWARD_Y)),
                         .flips = VALUE(how, CONVOLUTION_CONV_MODE).choice == CUDNN_CONVOLUTION,
                         .alpha = VALUE(operation, OPERATION_CONVOLUTION_FORWARD_ALPHA).number,
                         .beta = VALUE(operation, OPERATION_CONVOLUTION_FORWARD_BETA).number};
    bool fits = job->x.sizes[0] == job->y.sizes[0] && job->x.sizes[3] == job->w.sizes[3] &&
                job->y.sizes[3] == job->w.sizes[0];
    for (int axis = 0; axis < 2; axis++) {
        job->padding[axis] = VALUE(how, CONVOLUTION_PRE_PADDINGS).wholes[axis];
        job->stride[axis] = VALUE(how, CONVOLUTION_FILTER_STRIDES).wholes[axis];
        job->dilation[axis] = VALUE(how, CONVOLUTION_DILATIONS).wholes[axis];
        int64_t padded =
            job->x.sizes[1 + axis] + job->padding[axis] + VALUE(how, CONVOLUTION_POST_PADDINGS).wholes[axis];
        fits &= job->y.sizes[1 + axis] ==
                (padded - (job->w.sizes[1 + axis] - 1) * job->dilation[axis] - 1) / job->stride[axis] + 1;
    }
    return fits;
}

cudnnStatus_t cudnnBackendFinalize(cudnnBackendDescriptor_t of) {
    descriptor *own = of;
    for (int name = 0; name < HARNESS_CUDNN_ATTRIBUTES; name++)
        if (rules[name].owner == own->type && own->attributes[name].count != rules[name].count)
            return CUDNN_STATUS_BAD_PARAM;
    if (own->type == CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR &&
        !read_operation(own, &(convolution){0}))
        return CUDNN_STATUS_BAD_PARAM;
    if (own->type == CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR) {
        harness.plans++;
        if (LINK(own, EXECUTION_PLAN_ENGINE_CONFIG)->engine == ENGINE_UNBUILDABLE)
            return CUDNN_STATUS_NOT_SUPPORTED;
    }
    own->is_final = true;
    return CUDNN_STATUS_SUCCESS;
}

/* With "few-engines", only the fallback heuristic has any, and only for an even number of rows. */
static int64_t offer_engines(const descriptor *heuristic, int64_t room, descriptor **configurations) {
    const descriptor *operation = LINK(LINK(heuristic, ENGINEHEUR_OPERATION_GRAPH), OPERATIONGRAPH_OPS);
    if (libraries_are("few-engines") &&
        (VALUE(heuristic, ENGINEHEUR_MODE).choice != CUDNN_HEUR_MODE_FALLBACK ||
         tensor_of(LINK(operation, OPERATION_CONVOLUTION_FORWARD_X)).sizes[1] % 2))
        return 0;
    for (int n = 0; n < ENGINES && n < room; n++)
        *configurations[n] = (descriptor){CUDNN_BACKEND_ENGINECFG_DESCRIPTOR, true, n, operation};
    return ENGINES;
}

cudnnStatus_t cudnnBackendGetAttribute(cudnnBackendDescriptor_t of, cudnnBackendAttributeName_t name,
                                       cudnnBackendAttributeType_t type, int64_t room, int64_t *count,
                                       void *values) {
    const descriptor *own = of;
#define IS_ASKED(owner, attribute, wanted)                                           \
    (own->is_final && room > 0 && own->type == CUDNN_BACKEND_##owner##_DESCRIPTOR && \
     name == CUDNN_ATTR_##owner##_##attribute && type == CUDNN_TYPE_##wanted)
    *count = 1;
    if (IS_ASKED(ENGINEHEUR, RESULTS, BACKEND_DESCRIPTOR)) {
        *count = offer_engines(own, room, values);
    } else if (IS_ASKED(ENGINECFG, ENGINE, BACKEND_DESCRIPTOR)) {
        **(descriptor **)values = (descriptor){CUDNN_BACKEND_ENGINE_DESCRIPTOR, true, own->engine};
    } else if (IS_ASKED(ENGINE, NUMERICAL_NOTE, NUMERICAL_NOTE)) {
        *count = own->engine <= ENGINE_TENSOR_CORES;
        *(cudnnBackendNumericalNote_t *)values = own->engine == ENGINE_ERRATIC
                                                     ? CUDNN_NUMERICAL_NOTE_NONDETERMINISTIC
                                                     : CUDNN_NUMERICAL_NOTE_TENSOR_CORE;
    } else if (IS_ASKED(EXECUTION_PLAN, WORKSPACE_SIZE, INT64)) {
        *(int64_t *)values = WORKSPACE_BYTES;
    } else {
        return CUDNN_STATUS_BAD_PARAM;
    }
    return CUDNN_STATUS_SUCCESS;
}

static void convolve_pixel(const convolution *job, const float *x, const float *w, int64_t pixel,
                           float *sums) {
    const int64_t *in = job->x.sizes;
    const int64_t *out = job->y.sizes;
    int64_t taps = job->w.sizes[1] * job->w.sizes[2];
    for (int64_t tap = 0; tap < taps; tap++) {
        int64_t row = pixel / out[2] % out[1] * job->stride[0] - job->padding[0] +
                      tap / job->w.sizes[2] * job->dilation[0];
        int64_t column =
            pixel % out[2] * job->stride[1] - job->padding[1] + tap % job->w.sizes[2] * job->dilation[1];
        if (row < 0 || row >= in[1] || column < 0 || column >= in[2])
            continue;
        const float *inputs = x + ((pixel / out[2] / out[1] * in[1] + row) * in[2] + column) * in[3];
        for (int64_t k = 0; k < out[3]; k++)
            sums[k] +=
                harness_dot(inputs, w + (k * taps + (job->flips ? taps - 1 - tap : tap)) * in[3], in[3]);
    }
}

static void convolve(const void *arguments) {
    const convolution *job = arguments;
    const int64_t *out = job->y.sizes;
    float *x = tensor_read(&job->x);
    float *w = tensor_read(&job->w);
    float *sums = harness_zeroed(sizeof(float) * (size_t)(out[0] * out[1] * out[2] * out[3]));
    for (int64_t n = 0; job->engine == ENGINE_TENSOR_CORES &&
                        n < out[3] * job->w.sizes[1] * job->w.sizes[2] * job->w.sizes[3];
         n++)
        w[n] = bits_float(float_bits(w[n]) & 0xFFFFE000U);
    for (int64_t pixel = 0; pixel < out[0] * out[1] * out[2]; pixel++)
        convolve_pixel(job, x, w, pixel, sums + pixel * out[3]);
    tensor_blend(&job->y, sums, job->engine == ENGINE_ERRATIC ? 0 : job->alpha, job->beta);
    harness_poison(job->workspace, WORKSPACE_BYTES);
    free(x);
    free(w);
    free(sums);
}

static bool bind(const descriptor *pack, const descriptor *described, strided_tensor *tensor) {
    for (int n = 0; n < 3; n++)
        if (VALUE(pack, VARIANT_PACK_UNIQUE_IDS).wholes[n] == VALUE(described, TENSOR_UNIQUE_ID).wholes[0])
            tensor->data = VALUE(pack, VARIANT_PACK_DATA_POINTERS).pointers[n];
    return tensor_is_on_device(tensor) &&
           (uintptr_t)tensor->data % (uintptr_t)VALUE(described, TENSOR_BYTE_ALIGNMENT).wholes[0] == 0;
}

cudnnStatus_t cudnnBackendExecute(cudnnHandle_t handle, cudnnBackendDescriptor_t plan,
                                  cudnnBackendDescriptor_t pack) {
    const descriptor *pointers = pack;
    if (!((const descriptor *)plan)->is_final || !pointers->is_final)
        return CUDNN_STATUS_BAD_PARAM;
    const descriptor *configuration = LINK((const descriptor *)plan, EXECUTION_PLAN_ENGINE_CONFIG);
    const descriptor *operation = configuration->operation;
    convolution job;
    (void)read_operation(operation, &job);
    job.engine = configuration->engine;
    job.workspace = VALUE(pointers, VARIANT_PACK_WORKSPACE).pointers[0];
    bool is_bound = bind(pointers, LINK(operation, OPERATION_CONVOLUTION_FORWARD_X), &job.x) &&
                    bind(pointers, LINK(operation, OPERATION_CONVOLUTION_FORWARD_W), &job.w) &&
                    bind(pointers, LINK(operation, OPERATION_CONVOLUTION_FORWARD_Y), &job.y) &&
                    harness_is_device_memory(job.workspace, WORKSPACE_BYTES);
    return !is_bound || harness_library_call(handle->stream, convolve, &job, sizeof job)
               ? CUDNN_STATUS_BAD_PARAM
               : CUDNN_STATUS_SUCCESS;
}
