#include "bench/harness/bench.h"

static const table_definition *const tables[] = {&table_4_2,
                                                 &table_4_3,
                                                 &table_4_4,
                                                 &table_4_5,
                                                 &table_4_7,
                                                 &table_4_9,
                                                 &table_upkeep,
                                                 &table_5_1,
                                                 &table_5_3,
                                                 &table_5_4,
                                                 &table_wang_2,
                                                 &table_odometry,
                                                 &table_survey,
                                                 &table_jaehn_3,
                                                 &table_berrio_3,
                                                 &table_berrio_4,
                                                 &table_depth_correction,
                                                 &table_robustness,
                                                 &table_anywhere,
                                                 &table_stages,
                                                 NULL};

static int list_tables(bool as_json) {
    for (size_t n = 0; tables[n]; n++)
        printf(as_json ? "{\"table\":\"%s\",\"title\":\"%s\"}\n" : "%-17s %s\n", tables[n]->name,
               tables[n]->title);
    return EXIT_DONE;
}

int command_bench(int count, char **words) {
    session s;
    session_init(&s);
    bench run = {.s = &s};
    bool lists = false;
    bool as_csv = false;
    double seed = DEFAULT_SEED;
    const char *plot = NULL;
    const option options[] = {
        {"--list", NULL, "name the tables", .flag = &lists},
        {"--data", "DIR", "recordings to measure on, in place of simulated cities; see the manual",
         .text = &run.data},
        {"--quick", NULL, "fewer frames, to end within a minute", .flag = &run.quick},
        {"--seed", "N", "of the first city and the guesses (default 5000)", .number = &seed, .most = 1e15,
         .is_whole = true},
        {"--model", "FILE", "another blob classifier, for the tables that use one", .text = &run.model},
        {"--csv", NULL, "print CSV, a line for each figure", .flag = &as_csv},
        {"--plot", "FILE.svg", "also draw the figures", .text = &plot},
        {0}};
    const command_syntax syntax = {
        "bench",
        "TABLE",
        "Measures a table on this machine, on simulated cities or on recordings, and prints it as\n"
        "Markdown beside the published one.",
        "plumbline bench thesis-4.7 --quick",
        0,
        1,
        {options, s.search_options, s.json_option, s.compute_options}};
    int status = parse_arguments(&syntax, &count, words);
    if (status != KEEP_GOING)
        return status;
    if (lists)
        return list_tables(s.json);
    size_t n = 0;
    while (count && tables[n] && strcmp(tables[n]->name, words[0]) != 0)
        n++;
    if (!count || !tables[n])
        return wrong_call(&syntax, "needs one of the tables that --list names");
    if (as_csv && s.json)
        return wrong_call(&syntax, "--csv and --json exclude each other");
    run.seed = (uint64_t)seed;
    bool succeeded = session_start(&s) && tables[n]->measure(&run);
    if (succeeded) {
        session_show_progress(&s, 2, 2);
        table_print(&run, tables[n], s.json ? FORMAT_JSON : as_csv ? FORMAT_CSV : FORMAT_MARKDOWN);
    }
    return session_end(&s, succeeded && (!plot || table_plot(&run, tables[n], plot)));
}
