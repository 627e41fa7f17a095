#include "tests/support/dinic.h"

typedef struct {
    int to, next;
    int64_t room;
} arc; /* its reverse is the other of its pair */

typedef struct {
    int nodes, source, sink, arc_count;
    arc *arcs;
    int *first, *current, *level, *queue;
} network;

/* -1 if the edge leaves the grid. */
static int edge_end(const plb_grid_energy *energy, int pixel, int edge) {
    static const int dx[] = {1, -1, 0, 1};
    int x = pixel % energy->width + dx[edge];
    int y = pixel / energy->width + (edge > 0);
    x = energy->wraps ? (x + energy->width) % energy->width : x;
    return x < 0 || x >= energy->width || y >= energy->height ? -1 : y * energy->width + x;
}

uint64_t potts_energy(const plb_grid_energy *energy, const uint8_t *labels) {
    int pixels = energy->width * energy->height;
    uint64_t sum = 0;
    for (int pixel = 0; pixel < pixels; pixel++) {
        sum += energy->costs[labels[pixel] * pixels + pixel];
        for (int edge = 0; edge < 4; edge++)
            if (edge_end(energy, pixel, edge) >= 0 && labels[edge_end(energy, pixel, edge)] != labels[pixel])
                sum += energy->weights[edge * pixels + pixel];
    }
    return sum;
}

static void connect(network *net, int from, int to, int64_t capacity) {
    net->arcs[net->arc_count] = (arc){to, net->first[from], capacity};
    net->first[from] = net->arc_count++;
    net->arcs[net->arc_count] = (arc){from, net->first[to], 0};
    net->first[to] = net->arc_count++;
}

static bool find_levels(network *net) {
    memset(net->level, 0, sizeof *net->level * (size_t)net->nodes);
    memcpy(net->current, net->first, sizeof *net->first * (size_t)net->nodes);
    net->level[net->source] = 1;
    net->queue[0] = net->source;
    for (int head = 0, tail = 1; head < tail; head++)
        for (int a = net->first[net->queue[head]]; a; a = net->arcs[a].next)
            if (net->arcs[a].room > 0 && !net->level[net->arcs[a].to]) {
                net->level[net->arcs[a].to] = net->level[net->queue[head]] + 1;
                net->queue[tail++] = net->arcs[a].to;
            }
    return net->level[net->sink] > 0;
}

static int64_t push(network *net, int node, int64_t offered) {
    if (node == net->sink)
        return offered;
    for (int *a = &net->current[node]; *a; *a = net->arcs[*a].next) {
        arc *out = &net->arcs[*a];
        bool leads_on = out->room > 0 && net->level[out->to] == net->level[node] + 1;
        int64_t sent = leads_on ? push(net, out->to, offered < out->room ? offered : out->room) : 0;
        if (sent) {
            out->room -= sent;
            net->arcs[*a ^ 1].room += sent;
            return sent;
        }
    }
    return 0;
}

/* Kolmogorov and Zabih's construction, in which the sink side switches. */
uint64_t best_expansion_energy(const plb_grid_energy *energy, const uint8_t *labels, int alpha) {
    int pixels = energy->width * energy->height;
    int nodes = pixels + 2;
    network net = {nodes,
                   pixels,
                   pixels + 1,
                   2,
                   TEST_ARRAY(arc, 10 * pixels + 2),
                   TEST_ARRAY(int, nodes),
                   TEST_ARRAY(int, nodes),
                   TEST_ARRAY(int, nodes),
                   TEST_ARRAY(int, nodes)};
    int64_t *price = TEST_ARRAY(int64_t, pixels); /* of switching */
    int64_t total = (int64_t)potts_energy(energy, labels);
    for (int p = 0; p < pixels; p++) {
        price[p] += energy->costs[alpha * pixels + p] - energy->costs[labels[p] * pixels + p];
        for (int edge = 0; edge < 4; edge++) {
            int q = edge_end(energy, p, edge);
            if (q < 0)
                continue;
            int64_t weight = energy->weights[edge * pixels + p];
            int64_t neither = weight * (labels[p] != labels[q]);
            int64_t only_q = weight * (labels[p] != alpha);
            int64_t only_p = weight * (labels[q] != alpha);
            price[p] += only_p - neither;
            price[q] -= only_p;
            connect(&net, p, q, only_q + only_p - neither);
        }
    }
    for (int p = 0; p < pixels; p++) {
        connect(&net, price[p] > 0 ? net.source : p, price[p] > 0 ? p : net.sink, llabs(price[p]));
        total += price[p] < 0 ? price[p] : 0;
    }
    while (find_levels(&net))
        for (int64_t sent; (sent = push(&net, net.source, INT64_MAX));)
            total += sent;
    return (uint64_t)total;
}
