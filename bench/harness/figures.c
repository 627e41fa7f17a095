/* The figures of the tables last measured. */
#include "bench/harness/bench.h"

void figures_add(figures *table, const char *name, const double *values) {
    table->rows = must_allocate(table->rows, table->row_count + 1, sizeof *table->rows);
    table_row *row = &table->rows[table->row_count++];
    snprintf(row->name, sizeof row->name, "%s", name);
    for (size_t m = 0; table->metrics[m]; m++)
        row->values[m] = values[m];
}

int figures_column(const figures *table, const char *metric) {
    for (int m = 0; table->metrics[m]; m++)
        if (strcmp(table->metrics[m], metric) == 0)
            return m;
    return -1;
}

figures *bench_begin(bench *run, figures part) {
    part.table = part.table ? part.table : run->asked;
    run->measured = &run->parts[run->part_count++];
    *run->measured = part;
    return run->measured;
}

static const figures *first_part(const bench *run, const table_definition *table) {
    for (size_t n = 0; n < run->part_count; n++)
        if (run->parts[n].table == table)
            return &run->parts[n];
    return NULL;
}

double bench_figure(const bench *run, const table_definition *table, const char *row, const char *metric) {
    const figures *part = first_part(run, table);
    int column = part ? figures_column(part, metric) : -1;
    for (size_t r = 0; column >= 0 && r < part->row_count; r++)
        if (strcmp(part->rows[r].name, row) == 0)
            return part->rows[r].values[column];
    return NAN;
}

bool bench_wants(const bench *run, const table_definition *table) {
    for (size_t n = 0; run->wanted && run->wanted[n]; n++)
        if (run->wanted[n] == table)
            return true;
    return table == run->asked;
}

bool bench_measure(bench *run, const table_definition *table) {
    if (first_part(run, table))
        return true;
    bench_clear(run);
    run->asked = table;
    return table->measure(run);
}

void bench_clear(bench *run) {
    while (run->part_count)
        free(run->parts[--run->part_count].rows);
    run->measured = NULL;
}
