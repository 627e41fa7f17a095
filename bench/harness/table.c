/* A measured table as Markdown, CSV or JSON, beside the published one. */
#include <errno.h>
#include <unistd.h>

#include "bench/harness/bench.h"

static void print_published_note(const table_definition *table, FILE *stream) {
    fprintf(stream, "from the %s: other data, other hardware (%s), and not reproduced here",
            strncmp(table->name, "thesis", 6) == 0 || !table->published_on ? "thesis" : "paper",
            table->published_on ? table->published_on : "one core of an i7-7700K");
}

static figures published_of(const table_definition *table) {
    figures view = {.rows = (table_row *)table->published->rows, table->published->row_count};
    memcpy((void *)view.metrics, (const void *)table->published->metrics, sizeof view.metrics);
    return view;
}

static const char *hardware(const bench *run) {
    static char text[512];
    char line[256];
    char model[200] = "an unknown processor";
    FILE *about = fopen("/proc/cpuinfo", "re");
    while (about && fgets(line, sizeof line, about) && sscanf(line, "model name : %199[^\n]", model) != 1)
        continue;
    if (about)
        fclose(about);
    snprintf(text, sizeof text, "%s; %s", model, plb_context_description(run->s->context));
    return text;
}

void print_as_markup(const char *text, FILE *stream) {
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        if (strchr("<>&|`*[]\\", *c))
            fprintf(stream, "&#%d;", *c);
        else
            fputc(*c < ' ' ? ' ' : *c, stream);
}

static void print_markdown(const figures *table, FILE *stream) {
    if (table->title)
        fprintf(stream, "**%s**\n\n", table->title);
    fputs("| |", stream);
    for (size_t m = 0; table->metrics[m]; m++)
        fprintf(stream, " %s |", table->metrics[m]);
    fputs("\n|---|", stream);
    for (size_t m = 0; table->metrics[m]; m++)
        fputs("--:|", stream);
    for (size_t r = 0; r < table->row_count; r++) {
        fputs("\n| ", stream);
        print_as_markup(table->rows[r].name, stream);
        fputs(" |", stream);
        for (size_t m = 0; table->metrics[m]; m++) {
            double value = table->rows[r].values[m];
            if (isfinite(value))
                fprintf(stream, " %.*f",
                        fabs(value) >= 100 || value == floor(value) ? 0
                        : fabs(value) >= 10                         ? 1
                                                                    : 3,
                        value);
            fputs(" |", stream);
        }
    }
    fputs("\n\n", stream);
}

/* In CSV and JSON, a row of a later part has that part's title before its name. */
static path_name full_name(const figures *table, size_t row) {
    return path_in(NULL, path_in(NULL, table->title ? table->title : "", table->title ? ": " : "").text,
                   table->rows[row].name);
}

/* A spreadsheet would take some first characters for a formula. */
static void print_csv_text(const char *text, FILE *stream) {
    fputs(*text && strchr("=+-@\t\r", *text) ? "\"'" : "\"", stream);
    for (; *text; text++)
        fprintf(stream, *text == '"' ? "\"%c" : "%c", *text);
    fputc('"', stream);
}

static void print_csv(const figures *table, const char *origin, FILE *stream) {
    for (size_t r = 0; r < table->row_count; r++)
        for (size_t m = 0; table->metrics[m]; m++)
            if (isfinite(table->rows[r].values[m])) {
                fprintf(stream, "%s,", origin);
                print_csv_text(full_name(table, r).text, stream);
                fprintf(stream, ",%s,%.6g\n", table->metrics[m], table->rows[r].values[m]);
            }
}

static void print_json_rows(const figures *table, size_t *printed, FILE *stream) {
    for (size_t r = 0; r < table->row_count; r++) {
        fputs((*printed)++ ? "," : "", stream);
        plb_json_print_string(full_name(table, r).text, stream);
        fputs(":{", stream);
        const char *separator = "";
        for (size_t m = 0; table->metrics[m]; m++)
            if (isfinite(table->rows[r].values[m])) {
                fprintf(stream, "%s\"%s\":%.6g", separator, table->metrics[m], table->rows[r].values[m]);
                separator = ",";
            }
        fputc('}', stream);
    }
}

static void print_parts(const bench *run, const table_definition *table, table_format format, FILE *stream) {
    size_t printed = 0;
    for (const figures *part = run->parts; part < run->parts + run->part_count; part++) {
        if (part->table != table)
            continue;
        if (format == FORMAT_JSON)
            print_json_rows(part, &printed, stream);
        else if (format == FORMAT_CSV)
            print_csv(part, "measured", stream);
        else
            print_markdown(part, stream);
    }
}

static void print_json(const bench *run, const table_definition *table, FILE *stream) {
    const char *const texts[][2] = {{"table", table->name},
                                    {"title", table->title},
                                    {"method", table->method},
                                    {"data", run->source},
                                    {"hardware", hardware(run)}};
    for (size_t n = 0; n < sizeof texts / sizeof texts[0]; n++) {
        fprintf(stream, "%c\"%s\":", n ? ',' : '{', texts[n][0]);
        plb_json_print_string(texts[n][1], stream);
    }
    fputs(",\"rows\":{", stream);
    print_parts(run, table, FORMAT_JSON, stream);
    if (table->published) {
        figures published = published_of(table);
        fputs("},\"published_note\":\"", stream);
        print_published_note(table, stream);
        fputs("\",\"published\":{", stream);
        print_json_rows(&published, &(size_t){0}, stream);
    }
    fputs("}}\n", stream);
}

void table_print(const bench *run, const table_definition *table, table_format format, FILE *stream) {
    figures published = table->published ? published_of(table) : (figures){0};
    if (format == FORMAT_SVG) {
        table_plot(run, table, stream);
    } else if (format == FORMAT_JSON) {
        print_json(run, table, stream);
    } else if (format == FORMAT_CSV) {
        fputs("origin,row,metric,value\n", stream);
        print_parts(run, table, format, stream);
        print_csv(&published, "published (other data and hardware)", stream);
    } else {
        fprintf(stream, "### %s: %s\n\n%s\n\nData: %s. Hardware: %s.\n\n", table->name, table->title,
                table->method, run->source, hardware(run));
        print_parts(run, table, format, stream);
        if (table->published) {
            fputs("Published, ", stream);
            print_published_note(table, stream);
            fputs(":\n\n", stream);
            print_markdown(&published, stream);
        }
    }
}

bool table_write(const bench *run, const table_definition *table, table_format format, const char *path) {
    char temporary[4200];
    snprintf(temporary, sizeof temporary, "%s.%ld.tmp", path, (long)getpid());
    FILE *stream = fopen(temporary, "wxe");
    if (!stream)
        return session_fail(run->s, "%s: cannot write: %s", path, strerror(errno));
    table_print(run, table, format, stream);
    bool has_failed = ferror(stream);
    if (fclose(stream) == 0 && !has_failed && rename(temporary, path) == 0)
        return true;
    session_fail(run->s, "%s: cannot write: %s", path, strerror(errno));
    unlink(temporary);
    return false;
}
