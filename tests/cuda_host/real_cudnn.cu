/* Lets the real cuDNN plan our convolutions for cards that are only described. Nothing is executed.
 * Arguments come in fours: width, height, inputs and outputs of a convolution. */
#include <stdlib.h>

#include "kernels/conv/cudnn_graph.cuh"

typedef struct {
    const char *name;
    int version, multiprocessors, shared_bytes, reserved_bytes, blocks, threads;
    int megahertz, memory_megahertz, cache_bytes;
} described_card;

static const described_card cards[] = {
    {"Tesla T4", 750, 40, 65536, 0, 16, 1024, 1590, 5001, 4 << 20},
    {"Orin", 870, 16, 166912, 1024, 16, 1536, 1300, 1300, 4 << 20},
    {"NVIDIA A100-SXM4-40GB", 800, 108, 166912, 1024, 32, 2048, 1410, 1215, 40 << 20},
    {"NVIDIA GeForce RTX 4090", 890, 128, 101376, 1024, 24, 1536, 2520, 10501, 72 << 20},
    {"NVIDIA H100 80GB HBM3", 900, 132, 232448, 1024, 32, 2048, 1980, 2619, 50 << 20}};

static descriptor describe(cudnn_graph *graph, const described_card *card) {
    char text[1024];
    int length = snprintf(
        text, sizeof text,
        "{\"deviceVer\":%d,\"multiProcessorCount\":%d,\"warpSize\":32,\"maxSharedMemoryPerBlock\":49152,"
        "\"maxSharedMemoryPerBlockOptin\":%d,\"reservedSharedMemoryPerBlock\":%d,\"maxRegistersPerSM\":65536,"
        "\"maxCtasPerSM\":%d,\"maxThreadsPerBlock\":1024,\"maxThreadsPerSM\":%d,\"regsPerBlock\":65536,"
        "\"totalGlobalMem\":16000000000,\"smClockRateKHz\":%d000,\"memClockRateKHz\":%d000,\"l2CacheSize\":%"
        "d,"
        "\"maxBlockSize\":[1024,1024,64],\"maxGridSize\":[2147483647,65535,65535],\"supportCoopLaunch\":1,"
        "\"pciDeviceId\":0,\"isTccDriver\":0,\"cudaDeviceId\":0,\"driverVer\":13000,\"deviceName\":\"%s\"}",
        card->version, card->multiprocessors, card->shared_bytes, card->reserved_bytes, card->blocks,
        card->threads, card->megahertz, card->memory_megahertz, card->cache_bytes, card->name);
    descriptor made = graph_add(graph, CUDNN_BACKEND_DEVICEPROP_DESCRIPTOR);
    graph_set(graph, made, CUDNN_ATTR_DEVICEPROP_JSON_REPRESENTATION, CUDNN_TYPE_CHAR, length + 1, text);
    return graph_finalize(graph, made);
}

static bool is_refused(const cudnn_library *library, const plain_convolution *shape, int more_inputs,
                       int more_rows) {
    cudnn_graph graph = {library};
    graph_operation(
        &graph, graph_tensor(&graph, INPUT_ID, shape->is_half, 1, shape->inputs, shape->height, shape->width),
        graph_tensor(&graph, WEIGHTS_ID, shape->is_half, shape->outputs, shape->inputs + more_inputs, 3, 3),
        graph_tensor(&graph, OUTPUT_ID, shape->is_half, 1, shape->outputs, shape->height + more_rows,
                     shape->width));
    bool has_failed = graph.status;
    graph_free(&graph);
    return has_failed;
}

static plain_convolution shape_of(char **words, int is_half) {
    int numbers[4];
    for (int n = 0; n < 4; n++)
        numbers[n] = (int)strtol(words[n], NULL, 10);
    plain_convolution shape = {numbers[0], numbers[1], numbers[2], numbers[3], is_half};
    return shape;
}

static void plan_all(const cudnn_library *library, const described_card *card, int is_half, int count,
                     char **words) {
    int planned = 0;
    int fallbacks = 0;
    for (int first = 0; first + 3 < count; first += 4) {
        plain_convolution shape = shape_of(words + first, is_half);
        cudnn_graph graph = {library};
        graph_choice choice = graph_plan(&graph, describe(&graph, card), &shape);
        planned += choice.plan != NULL;
        fallbacks += choice.is_fallback;
        graph_free(&graph);
    }
    printf("%s, %s: %d planned, %d by a fallback engine\n", card->name, is_half ? "half" : "single", planned,
           fallbacks);
}

int main(int count, char **words) {
    cudnn_library library = {};
    const char *cause = cudnn_load(&library);
    if (cause) {
        fprintf(stderr, "%s\n", cause);
        return 1;
    }
    for (const described_card &card : cards)
        for (int is_half = 0; is_half < 2; is_half++)
            plan_all(&library, &card, is_half, count - 1, words + 1);
    int refused = 0;
    for (int first = 1; first + 3 < count; first += 4) {
        plain_convolution shape = shape_of(words + first, 1);
        refused += is_refused(&library, &shape, 8, 0) + is_refused(&library, &shape, 0, 1);
    }
    printf("cuDNN %zu refused %d wrong shapes\n", library.cudnnGetVersion(), refused);
    return 0;
}
