/* Figures 4.12 to 4.14: the settings of RangeMRF, of the nearest-point search and of the voxels. */
#include "bench/perceive/change_scores.h"

enum {
    CONSTANTS = 5,
    CHOICES = 3,
    ENERGIES = 243, /* every combination of those */
    THESIS_ENERGY = ENERGIES / 2,
    SIZES = 7
};

static const char *const constant_names[CONSTANTS] = {"L", "k", "sigma_d", "sigma_delta", "beta"};
static const double constants[CONSTANTS][CHOICES] = {
    {0.001, 0.01, 0.1}, {1, 2, 4}, {0.7, 1.4, 2.8}, {1.25, 2.5, 5}, {0.1, 0.5, 2}};
static const double radii[SIZES] = {0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 1};
static const double voxels[SIZES] = {0.1, 0.2, 0.3, 0.5, 1, 1.5, 2};

typedef struct {
    change_tallies energies[ENERGIES], radii[SIZES], voxels[SIZES];
    uint64_t *keys[SIZES];
} study;

static int choice_of(int energy, int constant) {
    while (constant--)
        energy /= CHOICES;
    return energy % CHOICES;
}

static int count_departures(int energy) {
    int count = 0;
    for (int k = 0; k < CONSTANTS; k++)
        count += choice_of(energy, k) != 1;
    return count;
}

static bool try_energy(bench *run, const change_frame *frame, int energy, change_tallies *tallies) {
    double own[CONSTANTS];
    for (int k = 0; k < CONSTANTS; k++)
        own[k] = constants[k][choice_of(energy, k)];
    plb_change_detector_options options = {
        sizeof options, PLB_METHOD_PAPER, .logistic_height = own[0], own[1], own[2], own[3], own[4]};
    plb_change_detector *detector;
    plb_changes changes = {.size = sizeof changes};
    STEP(plb_change_detector_create(run->s->context, frame->from->map, &options, &detector));
    bool succeeded =
        plb_change_detector_label(detector, frame->from->scan, &frame->where, &changes) == PLB_OK;
    if (succeeded)
        change_frame_score(frame, changes.labels, tallies);
    plb_change_detector_destroy(detector);
    return succeeded;
}

/* What is no change takes the class of the nearest map point. */
static void try_baselines(study *all, change_frame *frame, bool is_first) {
    const change_input *input = &frame->input;
    double *gaps = must_allocate(NULL, input->count, sizeof *gaps);
    bool *is_leafy = must_allocate(NULL, input->count, sizeof *is_leafy);
    for (size_t n = 0; n < input->count; n++) {
        neighbours near = obstacle_tree_search(input->tree, input->points[n], 1, 2 * voxels[SIZES - 1]);
        gaps[n] = near.count ? sqrt(near.distances2[0]) : INFINITY;
        is_leafy[n] = near.count && ((const tree_point *)near.points[0])->is_vegetation;
    }
    memset(frame->labels, 0, plb_scan_length(frame->from->scan) * sizeof *frame->labels);
    for (int row = 0; row < 2 * SIZES; row++) {
        int size = row % SIZES;
        bool by_voxels = row >= SIZES;
        if (by_voxels && is_first)
            all->keys[size] = voxel_keys_of(input->tree, voxels[size]);
        for (size_t n = 0; n < input->count; n++) {
            bool is_change = by_voxels ? !voxel_is_among(input->points[n], voxels[size], all->keys[size],
                                                         input->tree->count)
                                       : gaps[n] > radii[size];
            frame->labels[frame->indices[n]] = is_change     ? PLB_LABEL_CHANGE
                                               : is_leafy[n] ? PLB_LABEL_SEASONAL
                                                             : 0;
        }
        change_frame_score(frame, frame->labels, by_voxels ? &all->voxels[size] : &all->radii[size]);
    }
    free(gaps);
    free(is_leafy);
}

static bool visit(bench *run, change_frame *frame, bool is_first, void *user) {
    study *all = user;
    if (bench_wants(run, &table_4_13) || bench_wants(run, &table_4_14))
        try_baselines(all, frame, is_first);
    for (int energy = 0; energy < ENERGIES && bench_wants(run, &table_4_12); energy++)
        if ((!run->quick || count_departures(energy) < 2) &&
            !try_energy(run, frame, energy, &all->energies[energy]))
            return false;
    return true;
}

static void leave(void *user) {
    study *all = user;
    for (int size = 0; size < SIZES; size++) {
        free(all->keys[size]);
        all->keys[size] = NULL;
    }
}

static void add_row(bench *run, const char *name, const change_tallies *own) {
    double values[5];
    tally_scores(own->whole, values);
    values[3] = tally_f1(own->pavement);
    values[4] = tally_f1(own->seasonal);
    figures_add(run->measured, name, values);
}

static void begin(bench *run, const table_definition *table) {
    bench_begin(run, (figures){{"precision", "recall", "f1", "f1_pavement", "f1_vegetation"},
                               NULL,
                               table,
                               "recall",
                               "precision"});
}

static void add_energy(bench *run, const study *all, int energy, const char *lead) {
    char name[ROW_NAME_BYTES];
    int used = snprintf(name, sizeof name, "%s", lead);
    for (int k = 0; k < CONSTANTS; k++)
        if (choice_of(energy, k) != 1)
            used += snprintf(name + used, sizeof name - (size_t)used, "%s%s = %g", used ? ", " : "",
                             constant_names[k], constants[k][choice_of(energy, k)]);
    add_row(run, name, &all->energies[energy]);
}

static void tabulate_energies(bench *run, const study *all) {
    begin(run, &table_4_12);
    add_energy(run, all, THESIS_ENERGY, "the thesis's");
    for (int k = 0, step = 1; k < CONSTANTS; k++, step *= CHOICES)
        for (int side = -1; side <= 1; side += 2)
            add_energy(run, all, THESIS_ENERGY + side * step, "");
    int best = THESIS_ENERGY;
    for (int energy = 0; energy < ENERGIES; energy++)
        best = tally_f1(all->energies[energy].whole) > tally_f1(all->energies[best].whole) ? energy : best;
    add_energy(run, all, best, "best");
}

static bool measure(bench *run) {
    study *all = must_allocate_zeros(sizeof *all);
    simulation plan = {PLB_SCENE_STREETS, by_size(run, 1, 2, 4), by_size(run, 1, 4, 5), 0, 1.5, 2};
    bool succeeded = for_each_change_frame(run, &plan, (change_visitor){visit, leave, all});
    if (bench_wants(run, &table_4_12))
        tabulate_energies(run, all);
    for (int by_voxels = 0; by_voxels < 2; by_voxels++) {
        begin(run, by_voxels ? &table_4_14 : &table_4_13);
        for (int size = 0; size < SIZES; size++) {
            char name[ROW_NAME_BYTES];
            snprintf(name, sizeof name, "%c = %g cm", by_voxels ? 'w' : 'r',
                     100 * (by_voxels ? voxels : radii)[size]);
            add_row(run, name, &(by_voxels ? all->voxels : all->radii)[size]);
        }
    }
    free(all);
    return succeeded;
}

#define SCORED "The first three columns are for vehicles and people anywhere, scored as in thesis-4.7. "

const table_definition table_4_12 = {"thesis-4.12", "figure 4.12, the constants of RangeMRF's printed energy",
                                     SCORED "Each row changes one constant of the thesis's L = 0.01, k = 2, "
                                            "sigma_d = 1.4, sigma_delta = 2.5 and beta = "
                                            "0.5. The last is the best F1 of all 243 combinations of these "
                                            "values, or of the rows above in a quick run.",
                                     measure};

const table_definition table_4_13 = {"thesis-4.13", "figure 4.13, the radius of the nearest-point search",
                                     SCORED "The thesis chose 30 cm.", measure};

const table_definition table_4_14 = {"thesis-4.14", "figure 4.14, the size of the voxels",
                                     SCORED "The thesis chose 100 cm.", measure};
