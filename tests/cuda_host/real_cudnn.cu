/* Gives our descriptors to the real cuDNN, which checks them without a GPU. Nothing is executed.
 * Arguments come in fours: width, height, inputs and outputs of a convolution. */
#include <stdlib.h>

#include "kernels/conv/cudnn_graph.cuh"

static bool is_accepted(const cudnn_library *library, const plain_convolution *shape, int more_inputs,
                        int more_rows) {
    cudnn_graph graph = {library};
    if (more_inputs || more_rows)
        graph_operation(
            &graph,
            graph_tensor(&graph, INPUT_ID, shape->is_half, 1, shape->inputs, shape->height, shape->width),
            graph_tensor(&graph, WEIGHTS_ID, shape->is_half, shape->outputs, shape->inputs + more_inputs, 3,
                         3),
            graph_tensor(&graph, OUTPUT_ID, shape->is_half, 1, shape->outputs, shape->height + more_rows,
                         shape->width));
    else
        graph_convolution(&graph, shape);
    graph_free(&graph);
    return !graph.status;
}

static int number(const char *word) {
    return (int)strtol(word, NULL, 10);
}

int main(int count, char **words) {
    cudnn_library library = {};
    if (!cudnn_load(&library)) {
        fprintf(stderr, "cuDNN does not load\n");
        return 1;
    }
    int accepted = 0;
    int refused = 0;
    for (int first = 1; first + 3 < count; first += 4)
        for (int is_half = 0; is_half < 2; is_half++) {
            char **own = words + first;
            plain_convolution shape = {number(own[0]), number(own[1]), number(own[2]), number(own[3]),
                                       is_half};
            accepted += is_accepted(&library, &shape, 0, 0);
            refused += !is_accepted(&library, &shape, 8, 0) + !is_accepted(&library, &shape, 0, 1);
        }
    printf("cuDNN %zu: %d right ones accepted, %d wrong ones refused\n", library.cudnnGetVersion(), accepted,
           refused);
    return 0;
}
