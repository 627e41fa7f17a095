/* The names and units of a text table's columns, from the lines above its rows. */
#ifndef HOST_FORMATS_TEXT_COLUMNS_H
#define HOST_FORMATS_TEXT_COLUMNS_H

#include "host/formats/text/text.h"

enum {
    MOST_TEXT_COLUMNS = 256
};

/* "X (mm)", "x_mm" and "//X [mm]" all have the name "X" and the unit "mm". */
typedef struct {
    text_span name, unit;
} text_column;

/* Its spans point into the text. */
typedef struct {
    text_column items[MOST_TEXT_COLUMNS];
    size_t count; /* 0 if there are no names, or too many */
    char separator;
    text_span line;
    bool is_comment;
} column_list;

text_column column_parse(text_span heading);
void columns_parse(text_span line, column_list *columns);

typedef bool (*column_test)(const column_list *columns);

/* Moves the cursor to the first row, past titles, comments, names and a row of units. Returns whether a line
 * passed the test. If none did, `columns` has the last line with as many names as the row has values. A
 * comment must have that many in any case. */
bool columns_find(text_cursor *cursor, column_test is_usable, column_list *columns);

/* The first column from `from` on with one of the blank-separated names, or with a name such as
 * "field.pose.position.x" that ends in a dot and one of them that has a dot too. -1 if there is none. */
int columns_index(const column_list *columns, const char *names, int from);

typedef enum {
    QUANTITY_TIME,
    QUANTITY_LENGTH,
    QUANTITY_ANGLE,
    QUANTITY_SPEED,
    QUANTITY_TURN_RATE,
    QUANTITY_ACCELERATION
} quantity;

/* The size of the column's unit in SI units, or 0 if it states none. Fails for one that is not known. */
plb_status column_unit(plb_context *context, const char *path, const text_column *column, quantity kind,
                       double *size);

/* A time in that unit; with 0, as `text_to_time` takes it. */
bool column_to_time(text_span word, double unit, double *seconds);

#define STANDARD_GRAVITY 9.80665

#endif
