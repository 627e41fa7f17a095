/* Tables 5.1 and 5.2: small models that differ in one part of the design, or in the weights of the loss. */
#include "bench/perceive/depth.h"
#include "host/core/embed.h"

#define MODELS(X)                                              \
    X(none_bare, "none-bare", "no fusion")                     \
    X(none_inner, "none-inner", "no fusion, inner skips")      \
    X(none_output, "none-output", "no fusion, all skips")      \
    X(early_bare, "early-bare", "early fusion")                \
    X(early_inner, "early-inner", "early fusion, inner skips") \
    X(early_output, "early-output", "early fusion, all skips") \
    X(late_bare, "late-bare", "late fusion")                   \
    X(late_inner, "late-inner", "late fusion, inner skips")    \
    X(late_output, "late-output", "late fusion, all skips")    \
    X(validity, "validity", "and a validity channel")          \
    X(inverse, "inverse", "and inverse depth")                 \
    X(surfaces, "surfaces", "and a choice between surfaces")   \
    X(loss_1, "loss-1", "0.85, 1.0, 0.9")                      \
    X(loss_2, "loss-2", "0.85, 1.0, 1.0")                      \
    X(loss_3, "loss-3", "0.6, 2.5, 2.5")                       \
    X(loss_4, "loss-4", "0.7, 1.0, 1.2")                       \
    X(loss_again, "loss-again", "0.7, 1.4, 1.5, from other first weights")

#define EMBED_MODEL(symbol, file, row) EMBED_FILE(ablation_##symbol, "models/ablation/" file ".safetensors");
MODELS(EMBED_MODEL)

#define NUMBER_MODEL(symbol, file, row) MODEL_##symbol,
enum {
    MODELS(NUMBER_MODEL) MODEL_COUNT
};

#define LIST_MODEL(symbol, file, row) {row, ablation_##symbol, &ablation_##symbol##_bytes},
static const struct {
    const char *row;
    const unsigned char *data;
    const uint64_t *bytes;
} models[] = {MODELS(LIST_MODEL)};

typedef struct {
    int chosen[MODEL_COUNT]; /* the model of each runner */
    int count;
    series measures[MODEL_COUNT][DEPTH_MEASURES];
} study;

static void visit(void *user, const depth_runner *runners, const depth_image *truth) {
    study *all = user;
    for (int n = 0; n < all->count; n++)
        measure_image(&runners[n].dense, truth, NULL, all->measures[all->chosen[n]]);
}

static void add_row(bench *run, const study *all, int model, const char *name) {
    const series *own = all->measures[model];
    figures_add(run->measured, name ? name : models[model].row,
                (double[]){series_mean(&own[DEPTH_RMSE]), series_mean(&own[DEPTH_MAE])});
}

static void tabulate(bench *run, const study *all) {
    if (bench_wants(run, &table_5_1)) {
        bench_begin(run, (figures){{"rmse", "mae"}, .table = &table_5_1});
        for (int model = 0; model < MODEL_loss_1; model++)
            add_row(run, all, model, NULL);
    }
    if (!bench_wants(run, &table_5_2))
        return;
    bench_begin(run, (figures){{"rmse", "mae"}, .table = &table_5_2});
    for (int model = MODEL_loss_1; model < MODEL_loss_again; model++)
        add_row(run, all, model, NULL);
    add_row(run, all, MODEL_late_inner, "0.7, 1.4, 1.5");
    add_row(run, all, MODEL_loss_again, NULL);
    add_row(run, all, MODEL_late_output, "0.7, 1.4, 1.5, with the output skip");
}

/* A stream's fifth frame is what five windows give, for a third of the work. */
static bool measure(bench *run) {
    study all = {0};
    for (int model = 0; model < MODEL_COUNT; model++)
        if (bench_wants(run, model < MODEL_loss_1 ? &table_5_1 : &table_5_2) || model == MODEL_late_inner ||
            model == MODEL_late_output)
            all.chosen[all.count++] = model;
    depth_drives drives = {must_allocate(NULL, MODEL_COUNT, sizeof(depth_runner)),
                           0,
                           by_size(run, 1, 5, 24),
                           WINDOWS_USED,
                           visit,
                           &all};
    bool succeeded = true;
    for (; succeeded && drives.count < all.count; drives.count++) {
        int model = all.chosen[drives.count];
        plb_densifier_options options = {sizeof options, .mode = PLB_DENSIFY_STREAMING,
                                         .model_data = models[model].data,
                                         .model_bytes = *models[model].bytes};
        drives.runners[drives.count].poses = POSES_NONE;
        succeeded = plb_densifier_create(run->s->context, &options,
                                         &drives.runners[drives.count].densifier) == PLB_OK;
    }
    succeeded = succeeded && depth_drives_run(run, &drives);
    tabulate(run, &all);
    for (int n = 0; n < drives.count; n++) {
        series_free(all.measures[all.chosen[n]], DEPTH_MEASURES);
        plb_densifier_destroy(drives.runners[n].densifier);
    }
    free(drives.runners);
    return succeeded;
}

const table_definition table_5_1 = {
    "thesis-5.1",
    "ablation of ST-DepthNet, from short training runs",
    "Each row is a narrow model, with a quarter of the inner channels, from "
    "one short run of equal length: 600 steps "
    "on the same crops. None has converged, so the rows show what is learnt "
    "soonest, and small differences are noise. "
    "Errors are in mm, measured as in thesis-5.3.",
    measure,
    &(const published_figures){{"rmse", "mae"},
                               {{"no fusion", {3512.95, 1549.36}},
                                {"no fusion, inner skips", {3367.75, 1353.49}},
                                {"no fusion, all skips", {2869.84, 1383.10}},
                                {"early fusion", {2969.22, 883.92}},
                                {"early fusion, inner skips", {2767.87, 832.87}},
                                {"early fusion, all skips", {2129.39, 686.34}},
                                {"late fusion", {2672.20, 800.16}},
                                {"late fusion, inner skips", {1897.99, 523.57}},
                                {"late fusion, all skips", {1799.16, 440.42}}},
                               9},
    "a GeForce GTX 1080 Ti"};

const table_definition table_5_2 = {
    "thesis-5.2",
    "the weights of ST-DepthNet's loss, from short training runs",
    "Rows give the weights of the SSIM, L1 and edge terms. The models are those of thesis-5.1 with late "
    "fusion and inner "
    "skips, and none has converged. One setting is trained twice, which shows how much of a difference is "
    "chance.",
    measure,
    &(const published_figures){{"rmse", "mae"},
                               {{"0.85, 1.0, 0.9", {4267.88, 1494.07}},
                                {"0.85, 1.0, 1.0", {3871.45, 1366.16}},
                                {"0.6, 2.5, 2.5", {2938.23, 1512.53}},
                                {"0.7, 1.0, 1.2", {2000.33, 541.06}},
                                {"0.7, 1.4, 1.5", {1897.99, 523.57}},
                                {"0.7, 1.4, 1.5, with the output skip", {1799.16, 440.42}}},
                               6},
    "a GeForce GTX 1080 Ti"};
