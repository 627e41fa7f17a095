/* Tables of points, in bytes or in text, which most formats are under their headers. */
#ifndef HOST_FORMATS_CLOUDS_TABLE_H
#define HOST_FORMATS_CLOUDS_TABLE_H

#include "host/formats/clouds/pieces.h"

typedef struct {
    char type;     /* 'F', 'I' or 'U'; 0 if the table lacks the field */
    size_t bytes;  /* 1, 2, 4 or 8 */
    size_t offset; /* in a record */
    size_t column; /* among a text row's values */
    double unit;   /* of those values; 0 for 1 */
} field_place;

typedef struct {
    field_place roles[ROLE_COUNT];
    size_t record_bytes, row_values; /* of the fields added so far */
    char separator;                  /* of the names above text rows, or 0 */
    bool is_big_endian;
    bool is_by_field;             /* all of one field's values, then all of the next */
    size_t row_length, row_bytes; /* 0 unless rows of records are padded */
    void (*finish)(const void *reader, const unsigned char *table); /* or NULL; amends the points just read */
    const void *reader;
} table_layout;

/* From a field's name, in any letter case. */
field_role role_of_name(text_span name);

/* Appends a field of `count` values. */
void table_add_field(table_layout *layout, text_span name, char type, size_t bytes, size_t count);

/* Fails unless the table has x, y and z. */
plb_status table_check_axes(plb_cloud *cloud, const char *path, const table_layout *layout);

plb_status table_shape_cloud(plb_cloud *cloud, const char *path, size_t count, plb_scalar scalar,
                             const table_layout *layout);

/* The caller has checked that the table is all there. */
plb_status table_read_bytes(plb_cloud *cloud, const char *path, const unsigned char *table, size_t count,
                            const table_layout *layout);

/* The same for a table at an offset of the cloud's file. */
plb_status table_read_body(plb_cloud *cloud, const char *path, size_t offset, size_t count,
                           const table_layout *layout);

/* Stores one row, which has `field_count` fields, as point i. */
plb_status table_store_row(plb_cloud *cloud, const char *path, size_t line, const text_span *fields,
                           size_t field_count, const table_layout *layout, size_t i);

/* `count` rows of blank-separated values. */
plb_status table_read_text(plb_cloud *cloud, const char *path, text_cursor *cursor, size_t count,
                           const table_layout *layout);

/* The fields that writers give a cloud. */
typedef struct {
    field_role role;
    const char *name;
    char type;
    size_t bytes;
} written_field;

/* Returns their count. Colour is one packed field, or three. */
size_t table_written_fields(const plb_cloud *cloud, bool packs_colour, written_field fields[ROLE_COUNT]);
void table_print_bytes(const plb_cloud *cloud, const written_field *fields, size_t field_count, FILE *stream);

#endif
