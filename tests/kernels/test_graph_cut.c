#include "tests/support/dinic.h"
#include "tests/support/towns.h"

static plb_grid_energy random_energy(random_stream *random, int width, int height, int label_count) {
    static const int scales[] = {2, 40, 300, PLB_MAX_CUT_WEIGHT};
    int pixels = width * height;
    uint16_t *costs = TEST_ARRAY(uint16_t, label_count * pixels);
    uint16_t *weights = TEST_ARRAY(uint16_t, 4 * pixels);
    int scale = scales[random_below(random, 4)];
    int cost_scale = scale * (1 + random_below(random, 4));
    for (int k = 0; k < label_count * pixels; k++)
        costs[k] = (uint16_t)random_below(random, cost_scale);
    for (int k = 0; k < 4 * pixels; k++)
        weights[k] =
            (uint16_t)(random_chance(random, 0.5) ? 0 : random_below(random, scale + 1) / (1 + k % 3));
    return (plb_grid_energy){sizeof(plb_grid_energy),
                             width,
                             height,
                             width >= 3 && random_chance(random, 0.5),
                             label_count,
                             costs,
                             weights};
}

static uint8_t *solve(const plb_grid_energy *energy, uint64_t *minimum) {
    uint8_t *labels = TEST_ARRAY(uint8_t, energy->width * energy->height);
    ASSERT_OK(plb_graph_cut_solve(test_context(), energy, labels, minimum));
    ck_assert_uint_eq(*minimum, potts_energy(energy, labels));
    return labels;
}

/* The least energy over every set of pixels that might switch to `alpha`. */
static uint64_t best_expansion_by_brute_force(const plb_grid_energy *energy, const uint8_t *labels,
                                              int alpha) {
    int pixels = energy->width * energy->height;
    uint64_t least = UINT64_MAX;
    for (int set = 0; set < 1 << pixels; set++) {
        uint8_t tried[16];
        for (int pixel = 0; pixel < pixels; pixel++)
            tried[pixel] = set >> pixel & 1 ? (uint8_t)alpha : labels[pixel];
        uint64_t value = potts_energy(energy, tried);
        least = value < least ? value : least;
    }
    return least;
}

TEST(two_labels_reach_the_minimum_that_brute_force_finds) {
    random_stream random = {13};
    for (int trial = 0; trial < 150; trial++) {
        plb_grid_energy energy = random_energy(&random, 1 + trial % 4, 1 + trial / 4 % 3, 2);
        const uint8_t zeros[16] = {0};
        uint64_t minimum;
        solve(&energy, &minimum);
        ck_assert_uint_eq(minimum, best_expansion_by_brute_force(&energy, zeros, 1));
        ck_assert_uint_eq(minimum, best_expansion_energy(&energy, zeros, 1));
    }
}

TEST(with_three_labels_brute_force_finds_no_better_expansion) {
    random_stream random = {14};
    for (int trial = 0; trial < 60; trial++) {
        plb_grid_energy energy = random_energy(&random, 3, 3, 3);
        uint64_t minimum;
        const uint8_t *labels = solve(&energy, &minimum);
        for (int alpha = 0; alpha < 3; alpha++)
            ck_assert_uint_eq(best_expansion_by_brute_force(&energy, labels, alpha), minimum);
    }
}

static void assert_dinic_finds_no_better(const plb_grid_energy *energy) {
    uint64_t minimum;
    const uint8_t *labels = solve(energy, &minimum);
    for (int alpha = 0; alpha < energy->label_count; alpha++)
        ck_assert_uint_eq(best_expansion_energy(energy, labels, alpha), minimum);
    plb_grid_energy two = *energy;
    two.label_count = 2;
    solve(&two, &minimum);
    ck_assert_uint_eq(best_expansion_energy(&two, TEST_ARRAY(uint8_t, two.width * two.height), 1), minimum);
}

TEST(larger_grids_agree_with_dinic) {
    random_stream random = {15};
    for (int trial = 0; trial < 24; trial++) {
        plb_grid_energy energy = random_energy(&random, 20 + 3 * trial, 40 - trial, 2 + trial % 4);
        assert_dinic_finds_no_better(&energy);
    }
}

TEST(wide_grids_of_long_even_runs_and_the_greatest_costs_agree_with_dinic) {
    random_stream random = {74};
    for (int trial = 0; trial < 12; trial++) {
        plb_grid_energy energy = random_energy(&random, 127 + trial % 4 + 64 * (trial % 2), 1 + trial / 2, 3);
        uint16_t *costs = (uint16_t *)energy.costs;
        int pixels = energy.width * energy.height;
        for (int pixel = 0; pixel < pixels; pixel++) {
            int cheapest =
                random_chance(&random, 0.006) ? random_below(&random, 3) : pixel % energy.width / 66 % 3;
            for (int label = 0; label < 3; label++)
                costs[label * pixels + pixel] =
                    (uint16_t)((trial % 3 ? 3 : UINT16_MAX) - 3 * (label == cheapest));
        }
        assert_dinic_finds_no_better(&energy);
    }
}

LONG_RECORDED_TEST(the_graphs_of_real_scans_agree_with_dinic) {
    const char *const names[] = {"yard", "turn"};
    for (size_t n = 0; n < COUNT_OF(names); n++) {
        plb_pose_answer where = {.size = sizeof where, .status = PLB_POSE_OK};
        plb_map *map = recorded_case(names[n], 0, &where.pose);
        plb_change_detector *detector;
        plb_changes changes = {.size = sizeof changes};
        plb_grid_energy energy = {.size = sizeof energy};
        ASSERT_OK(plb_change_detector_create(test_context(), map, NULL, &detector));
        ASSERT_OK(plb_change_detector_label(detector, test_scan(), &where, &changes));
        ASSERT_OK(plb_change_detector_energy(detector, &energy));
        ck_assert_int_gt(energy.width * energy.height, 5000);
        assert_dinic_finds_no_better(&energy);
        plb_change_detector_destroy(detector);
        plb_map_close(map);
    }
}

TEST(a_graph_past_the_limits_is_refused) {
    uint16_t values[12] = {[5] = PLB_MAX_CUT_WEIGHT + 1};
    uint8_t labels[3];
    plb_grid_energy energy = {sizeof energy, 3, 1, 0, 2, values, values};
    ASSERT_FAILS(plb_graph_cut_solve(test_context(), &energy, labels, NULL), PLB_ERROR_LIMIT, "16384");
    energy.width = energy.height = 1 << 20;
    ASSERT_FAILS(plb_graph_cut_solve(test_context(), &energy, labels, NULL), PLB_ERROR_LIMIT, "pixels");
}
