/* A table as SVG: a panel of bars for each metric, or two metrics against each other. */
#include "bench/harness/bench.h"

enum {
    PANEL_COLUMNS = 3,
    LABEL_WIDTH = 250,
    BAR_WIDTH = 130,
    PANEL_WIDTH = 440,
    LINE = 19,
    CHART_LEFT = 70,
    CHART_WIDTH = 620,
    CHART_HEIGHT = 380,
    TICKS = 4
};

static void plot_text(double x, double y, const char *style, const char *text, FILE *stream) {
    fprintf(stream, "<text x='%.1f' y='%.1f' %s>", x, y, style);
    print_as_markup(text, stream);
    fputs("</text>", stream);
}

static void plot_number(double x, double y, const char *style, double value, FILE *stream) {
    char text[32];
    snprintf(text, sizeof text, "%.*g", fabs(value) >= 100 ? 6 : 3,
             fabs(value) >= 100 ? round(value) : value);
    plot_text(x, y, style, text, stream);
}

/* Of the finite values of a metric; 0 and 0 if there are none. */
static void find_range(const figures *table, int m, double range[2]) {
    range[0] = range[1] = NAN;
    for (size_t r = 0; r < table->row_count; r++)
        if (isfinite(table->rows[r].values[m])) {
            range[0] = fmin(range[0], table->rows[r].values[m]);
            range[1] = fmax(range[1], table->rows[r].values[m]);
        }
    if (isnan(range[0]))
        range[0] = range[1] = 0;
}

static void plot_bars(const figures *table, int m, FILE *stream) {
    double range[2];
    find_range(table, m, range);
    div_t place = div(m, PANEL_COLUMNS);
    fprintf(stream, "<g transform='translate(%d %d)'>", place.rem * PANEL_WIDTH,
            place.quot * LINE * ((int)table->row_count + 2));
    plot_text(LABEL_WIDTH, 0, "font-weight='bold'", table->metrics[m], stream);
    for (size_t r = 0; r < table->row_count; r++) {
        double value = table->rows[r].values[m];
        double width = BAR_WIDTH * fabs(value) / fmax(fmax(range[1], -range[0]), 1e-12);
        int y = LINE * ((int)r + 1);
        plot_text(LABEL_WIDTH - 6, y, "text-anchor='end'", table->rows[r].name, stream);
        if (!isfinite(value))
            continue;
        fprintf(stream, "<rect x='%d' y='%d' width='%.1f' height='14' fill='%s'/>", LABEL_WIDTH, y - 11,
                width, value < 0 ? "#e65100" : "#1565c0");
        plot_number(LABEL_WIDTH + 4 + width, y, "", value, stream);
    }
    fputs("</g>\n", stream);
}

/* Rows are numbered points, with a key beside the chart. */
static void plot_points(const figures *table, FILE *stream) {
    const int columns[2] = {figures_column(table, table->across), figures_column(table, table->up)};
    double ranges[2][2];
    for (int axis = 0; axis < 2; axis++) {
        find_range(table, columns[axis], ranges[axis]);
        double margin = 0.05 * (ranges[axis][1] - ranges[axis][0]) + 1e-4;
        ranges[axis][0] -= margin;
        ranges[axis][1] += margin;
    }
    for (int tick = 0; tick <= TICKS; tick++) {
        double share = (double)tick / TICKS;
        double x = CHART_LEFT + CHART_WIDTH * share;
        double y = CHART_HEIGHT * (1 - share);
        fprintf(stream, "<path d='M%.0f 0V%dM%d %.0fh%d' stroke='#ddd'/>", x, CHART_HEIGHT, CHART_LEFT, y,
                CHART_WIDTH);
        plot_number(x, CHART_HEIGHT + LINE, "text-anchor='middle'",
                    ranges[0][0] + share * (ranges[0][1] - ranges[0][0]), stream);
        plot_number(CHART_LEFT - 6, y + 4, "text-anchor='end'",
                    ranges[1][0] + share * (ranges[1][1] - ranges[1][0]), stream);
    }
    plot_text(CHART_LEFT + 0.5 * CHART_WIDTH, CHART_HEIGHT + 2 * LINE, "font-weight='bold'", table->across,
              stream);
    plot_text(CHART_LEFT, -8, "font-weight='bold'", table->up, stream);
    for (size_t r = 0; r < table->row_count; r++) {
        double shares[2];
        for (int axis = 0; axis < 2; axis++)
            shares[axis] = (table->rows[r].values[columns[axis]] - ranges[axis][0]) /
                           (ranges[axis][1] - ranges[axis][0]);
        double x = CHART_LEFT + CHART_WIDTH * shares[0];
        double y = CHART_HEIGHT * (1 - shares[1]);
        plot_number(CHART_LEFT + CHART_WIDTH + 40, LINE * (double)r, "text-anchor='end'", (double)r + 1,
                    stream);
        plot_text(CHART_LEFT + CHART_WIDTH + 50, LINE * (double)r, "", table->rows[r].name, stream);
        if (!isfinite(x + y))
            continue;
        fprintf(stream, "<circle cx='%.1f' cy='%.1f' r='4' fill='#1565c0'/>", x, y);
        plot_number(x + 6, y - 5, "", (double)r + 1, stream);
    }
}

static int count_metrics(const figures *table) {
    int count = 0;
    while (table->metrics[count])
        count++;
    return count;
}

static int height_of(const figures *part) {
    int rows = LINE * ((int)part->row_count + 2);
    int panels = (count_metrics(part) + PANEL_COLUMNS - 1) / PANEL_COLUMNS;
    return 2 * LINE + (!part->across                    ? panels * rows
                       : rows > CHART_HEIGHT + 3 * LINE ? rows
                                                        : CHART_HEIGHT + 3 * LINE);
}

void table_plot(const bench *run, const table_definition *table, FILE *stream) {
    int height = 3 * LINE;
    for (size_t n = 0; n < run->part_count; n++)
        height += run->parts[n].table == table ? height_of(&run->parts[n]) : 0;
    fprintf(stream,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "font-family='sans-serif' font-size='12'><rect width='100%%' height='100%%' fill='#fff'/>"
            "<text x='10' y='25' font-size='17'>%s: %s</text>\n",
            PANEL_COLUMNS * PANEL_WIDTH, height, PANEL_COLUMNS * PANEL_WIDTH, height, table->name,
            table->title);
    int top = 4 * LINE;
    for (const figures *part = run->parts; part < run->parts + run->part_count; part++) {
        if (part->table != table)
            continue;
        fprintf(stream, "<g transform='translate(0 %d)'>", top);
        plot_text(10, -LINE - 4, "font-size='14'", part->title ? part->title : "", stream);
        if (part->across)
            plot_points(part, stream);
        for (int m = 0; !part->across && part->metrics[m]; m++)
            plot_bars(part, m, stream);
        fputs("</g>\n", stream);
        top += height_of(part);
    }
    fputs("</svg>\n", stream);
}
