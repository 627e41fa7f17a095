#include "host/formats/text/columns.h"

#include <ctype.h>

#include "kernels/runtime/portable.h"

#define NAME_SUFFIXES "s ms us ns m cm mm ft deg degrees rad radians"

/* A size of 0 is a remark that says nothing of the size. */
static const struct {
    quantity kind;
    const char *names;
    double size;
} units[] = {{QUANTITY_TIME, "s sec secs second seconds", 1},
             {QUANTITY_TIME, "ms msec milliseconds", 1e-3},
             {QUANTITY_TIME, "us \xC2\xB5s \xCE\xBCs usec microseconds", 1e-6},
             {QUANTITY_TIME, "ns nsec nanoseconds", 1e-9},
             {QUANTITY_TIME, "utc unix epoch iso iso8601 gmt", 0},
             {QUANTITY_LENGTH, "m metre metres meter meters", 1},
             {QUANTITY_LENGTH, "km", 1e3},
             {QUANTITY_LENGTH, "cm", 1e-2},
             {QUANTITY_LENGTH, "mm", 1e-3},
             {QUANTITY_LENGTH, "in inch inches", 0.0254},
             {QUANTITY_LENGTH, "ft foot feet ift", 0.3048},
             {QUANTITY_LENGTH, "ftus usft us-ft sft ussurveyfoot ussurveyfeet", 1200.0 / 3937},
             {QUANTITY_LENGTH, "msl utm wgs84 enu", 0},
             {QUANTITY_ANGLE, "rad radian radians", 1},
             {QUANTITY_ANGLE, "deg degree degrees dd \xC2\xB0 \xB0", DEGREE},
             {QUANTITY_ANGLE, "gon grad", PI / 200},
             {QUANTITY_ANGLE, "wgs84", 0},
             {QUANTITY_SPEED, "m/s ms^-1 mps", 1},
             {QUANTITY_SPEED, "mm/s", 1e-3},
             {QUANTITY_SPEED, "km/h kph", 1 / 3.6},
             {QUANTITY_SPEED, "mph", 0.44704},
             {QUANTITY_TURN_RATE, "rad/s rads^-1 rad/sec", 1},
             {QUANTITY_TURN_RATE, "deg/s degs^-1 deg/sec dps \xC2\xB0/s \xB0/s", DEGREE},
             {QUANTITY_ACCELERATION, "m/s^2 ms^-2 m/s2 m/s/s m/s\xC2\xB2 m/s\xB2", 1},
             {QUANTITY_ACCELERATION, "g", STANDARD_GRAVITY}};

/* Blanks within a unit do not count. */
static bool is_unit(text_span unit, const char *names) {
    char packed[32];
    size_t length = 0;
    for (size_t i = 0; i < unit.length && length < sizeof packed; i++)
        if (unit.start[i] != ' ')
            packed[length++] = unit.start[i];
    return text_is_one_of((text_span){packed, length}, names);
}

static bool opens_bracket(char c) {
    return c == '(' || c == '[' || c == '<';
}

static text_span within_brackets(text_span text) {
    const char *end = text.start + text.length;
    const char *start = text.start + (text.length && opens_bracket(*text.start));
    const char *stop = start;
    while (stop < end && *stop != ')' && *stop != ']' && *stop != '>')
        stop++;
    return text_trimmed(start, stop);
}

text_column column_parse(text_span heading) {
    const char *start = heading.start;
    const char *end = start + heading.length;
    while (start < end && (*start == '/' || *start == '%'))
        start++;
    const char *stop = start;
    while (stop < end && !opens_bracket(*stop))
        stop++;
    text_column column = {text_trimmed(start, stop),
                          within_brackets((text_span){stop, (size_t)(end - stop)})};
    const char *last = column.name.start + column.name.length;
    const char *suffix = last;
    while (suffix > column.name.start && isalpha((unsigned char)suffix[-1]))
        suffix--;
    text_span unit = {suffix, (size_t)(last - suffix)};
    if (!column.unit.length && suffix > column.name.start + 1 && (suffix[-1] == '_' || suffix[-1] == ' ') &&
        text_is_one_of(unit, NAME_SUFFIXES))
        column = (text_column){text_trimmed(column.name.start, suffix - 1), unit};
    return column;
}

void columns_parse(text_span line, column_list *columns) {
    text_span fields[MOST_TEXT_COLUMNS];
    columns->line = line;
    columns->separator = text_separator(line);
    columns->is_comment = false;
    columns->count = 0;
    size_t count = text_split(line, fields, MOST_TEXT_COLUMNS);
    for (size_t n = 0; n < count && count <= MOST_TEXT_COLUMNS; n++) {
        text_column column = column_parse(fields[n]);
        if (columns->separator == ' ' && columns->count && !column.name.length && column.unit.length)
            columns->items[columns->count - 1].unit = column.unit; /* as in "x [mm] y [mm]" */
        else
            columns->items[columns->count++] = column;
    }
}

/* A row of units has no numbers, and some unit that is known, or a dash for none. */
static bool take_units(text_span line, column_list *columns) {
    text_span fields[MOST_TEXT_COLUMNS];
    size_t count = text_split_at(line, columns->separator, fields, MOST_TEXT_COLUMNS);
    bool has_unit = false;
    for (size_t n = 0; n < count && count <= columns->count; n++) {
        if (text_to_time(fields[n], &(double){0}))
            return false;
        has_unit = has_unit || (n && text_equals(within_brackets(fields[n]), "-"));
        for (size_t k = 0; k < COUNT_OF(units); k++)
            has_unit = has_unit || is_unit(within_brackets(fields[n]), units[k].names);
    }
    for (size_t n = 0; has_unit && n < count; n++)
        if (!columns->items[n].unit.length)
            columns->items[n].unit = within_brackets(fields[n]);
    return has_unit;
}

static text_span without_mark(text_span comment) {
    const char *start = memchr(comment.start, '#', comment.length);
    const char *end = comment.start + comment.length;
    while (start < end && *start == '#')
        start++;
    return text_trimmed(start, end);
}

/* Whether a line above the rows names their columns. Empty cells at a row's end are not counted. */
static bool fits_row(const column_list *columns, text_span row) {
    size_t separators = 0;
    for (size_t i = 0; i < row.length; i++)
        separators += row.start[i] == columns->separator;
    return columns->count == text_split_at(row, columns->separator, NULL, 0) ||
           (columns->separator != ' ' && columns->count == separators + 1);
}

/* The last line before `row` that fits it, a usable one before any other. Its units may follow it. */
static bool find_above(text_cursor cursor, text_span row, column_test is_usable, column_list *columns) {
    bool has_usable = false;
    column_list tried;
    text_span line;
    columns_parse((text_span){"", 0}, columns);
    for (bool is_comment;
         text_next_line_or_comment(&cursor, &line, &is_comment) && line.start != row.start;) {
        line = is_comment ? without_mark(line) : line;
        columns_parse(line, &tried);
        if (!text_is_heading(line) || !fits_row(&tried, row))
            continue;
        if (is_usable(&tried) || (!take_units(line, columns) && !has_usable)) {
            has_usable = is_usable(&tried);
            *columns = tried;
            columns->is_comment = is_comment;
        }
    }
    return has_usable;
}

bool columns_find(text_cursor *cursor, column_test is_usable, column_list *columns) {
    const text_cursor top = *cursor;
    text_span row = {"", 0};
    /* A lone number above the rows is their count, as in .pts files. */
    for (text_cursor next = *cursor;
         text_next_line(&next, &row) && (text_is_heading(row) || text_split(row, NULL, 0) == 1);
         *cursor = next) {
        columns_parse(row, columns);
        if (!is_usable(columns))
            continue;
        *cursor = next;
        if (text_next_line(&next, &row) && take_units(row, columns))
            *cursor = next;
        return true;
    }
    return find_above(top, row, is_usable, columns);
}

int columns_index(const column_list *columns, const char *names, int from) {
    for (size_t n = (size_t)from; n < columns->count; n++) {
        text_span name = columns->items[n].name;
        if (text_is_one_of(name, names))
            return (int)n;
        for (size_t i = 0; i < name.length; i++) {
            text_span rest = {name.start + i + 1, name.length - i - 1};
            bool is_whole_path =
                memchr(rest.start, '.', rest.length) || text_equals((text_span){name.start, i}, "field");
            if (name.start[i] == '.' && is_whole_path && text_is_one_of(rest, names))
                return (int)n;
        }
    }
    return -1;
}

plb_status column_unit(plb_context *context, const char *path, const text_column *column, quantity kind,
                       double *size) {
    *size = 0;
    if (!column->unit.length || text_equals(column->unit, "-"))
        return PLB_OK;
    for (size_t n = 0; n < COUNT_OF(units); n++)
        if (units[n].kind == kind && is_unit(column->unit, units[n].names)) {
            *size = units[n].size;
            return PLB_OK;
        }
    static const char *const examples[] = {"s or ns",     "m, mm or ft",    "deg or rad",
                                           "m/s or km/h", "rad/s or deg/s", "m/s^2 or g"};
    return FAIL(context, PLB_ERROR_FORMAT,
                "%s: the unit '%s' of the column '%s' is not known; give one such as %s", path,
                text_quote(column->unit).text, text_quote(column->name).text, examples[kind]);
}

bool column_to_time(text_span word, double unit, double *seconds) {
    if (unit == 0 || !text_to_number(word, seconds))
        return text_to_time(word, seconds);
    *seconds = unit == 1 ? *seconds : *seconds / round(1 / unit);
    return fabs(*seconds) <= 1e11;
}
