/* Livox Viewer's CSV export: a row for each point, with its packet's time in nanoseconds. */
#include "host/formats/captures/capture.h"
#include "host/formats/captures/decoder.h"
#include "host/formats/clouds/xyz.h"
#include "host/formats/text/line_reader.h"

enum {
    MOST_TITLE_LINES = 8
};

typedef struct {
    FILE *stream;
    line_reader lines;
    table_layout layout;
    sensor_clock clock;
    text_span line; /* read, and not yet used */
    bool has_line;
    int64_t window; /* of that line */
} csv_source;

static bool has_column(const column_list *columns, const char *name) {
    for (size_t n = 0; n < columns->count; n++)
        if (text_equals(columns->items[n].name, name))
            return true;
    return false;
}

static bool read_names(line_reader *lines, table_layout *layout) {
    text_span line;
    for (int n = 0; n < MOST_TITLE_LINES && line_reader_next(lines, &line); n++) {
        column_list columns;
        columns_parse(line, &columns);
        if (xyz_layout_from_names(&columns, sizeof(double), layout) && layout->roles[ROLE_TIME].type &&
            has_column(&columns, "Timestamp Type"))
            return true;
    }
    return false;
}

bool livox_csv_probe(const char *path) {
    line_reader *lines = malloc(sizeof *lines);
    FILE *stream = lines ? fopen(path, "rbe") : NULL;
    bool is_livox = false;
    if (stream) {
        line_reader_start(lines, stream);
        is_livox = read_names(lines, &(table_layout){0});
        fclose(stream);
    }
    free(lines);
    return is_livox;
}

/* Reads a line, and finds its window. A last line that is cut short ends the file. */
static plb_status advance(scan_recording *recording, csv_source *source, bool warns) {
    source->has_line = line_reader_next(&source->lines, &source->line);
    if (source->lines.failed)
        return RECORDING_REFUSE(recording, "after line %zu: cannot be read, or a line is over %d bytes",
                                source->lines.cursor.line, LONGEST_LINE);
    if (!source->has_line)
        return PLB_OK;
    text_span fields[MOST_TEXT_COLUMNS];
    size_t count = text_split_at(source->line, source->layout.separator, fields, MOST_TEXT_COLUMNS);
    size_t line_number = source->lines.cursor.line;
    double nanoseconds;
    if (count == source->layout.row_values &&
        text_to_number(fields[source->layout.roles[ROLE_TIME].column], &nanoseconds) &&
        fabs(nanoseconds) < 1e20) {
        sensor_clock_advance(&source->clock, 1e-9 * nanoseconds, 0, NAN);
        source->window = (int64_t)((source->clock.now + 1e-6) / recording->options.frame_seconds);
        return PLB_OK;
    }
    if (line_reader_next(&source->lines, &source->line))
        return RECORDING_REFUSE(recording, "line %zu does not have %zu values with a timestamp among them",
                                line_number, source->layout.row_values);
    source->has_line = false;
    if (warns)
        recording_warn(recording, "its last line is cut short, and is left out");
    return PLB_OK;
}

static plb_status restart(scan_recording *recording, csv_source *source) {
    line_reader_start(&source->lines, source->stream);
    source->clock = (sensor_clock){0};
    if (!read_names(&source->lines, &source->layout))
        return RECORDING_REFUSE(recording, "%s", "has changed since it was opened");
    return advance(recording, source, false);
}

static plb_status read_frame(scan_recording *recording, size_t index, plb_cloud *cloud) {
    csv_source *source = recording->source;
    const char *path = recording->path.text;
    plb_status status = PLB_OK;
    for (int64_t window = source->window; source->has_line && source->window == window;) {
        size_t i = cloud->view.count;
        status =
            status == PLB_OK ? table_shape_cloud(cloud, path, i + 1, PLB_FLOAT64, &source->layout) : status;
        status = status == PLB_OK ? xyz_store_line(cloud, path, source->lines.cursor.line, source->line,
                                                   &source->layout, i)
                                  : status;
        if (status == PLB_OK)
            cloud_store(cloud, i, ROLE_TIME, source->clock.now);
        TRY(advance(recording, source, false));
    }
    TRY(status);
    return cloud_count_times_from(cloud, recording->times.items[index] - source->clock.first_stamp);
}

static void close_source(void *source) {
    if (((csv_source *)source)->stream)
        fclose(((csv_source *)source)->stream);
    free(source);
}

plb_status livox_csv_open(scan_recording *recording) {
    csv_source *source = recording_attach(recording, sizeof *source, read_frame, close_source);
    if (!source)
        return PLB_ERROR_MEMORY;
    source->stream = fopen(recording->path.text, "rbe");
    if (!source->stream)
        return FAIL_ERRNO(&recording->errors, recording->path.text, "open");
    snprintf(recording->description, sizeof recording->description, "Livox Viewer export");
    TRY(restart(recording, source));
    while (source->has_line) {
        double first = source->clock.now;
        double last = first;
        for (int64_t window = source->window; source->has_line && source->window == window;) {
            last = source->clock.now;
            TRY(advance(recording, source, true));
        }
        TRY(recording_add_time(recording, source->clock.first_stamp + (first + last) / 2));
    }
    return recording->times.count ? restart(recording, source)
                                  : RECORDING_REFUSE(recording, "%s", "holds no points");
}
