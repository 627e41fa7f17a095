/* Text files as people save them. Numbers are read alike in every locale. */
#ifndef HOST_FORMATS_TEXT_TEXT_H
#define HOST_FORMATS_TEXT_TEXT_H

#include <stdarg.h>

#include "host/core/files.h"

enum {
    MAX_SMALL_TEXT_BYTES = 1 << 30,
    LONGEST_LINE = 32768
};

typedef struct {
    const char *start;
    size_t length;
} text_span;

typedef struct {
    const char *at, *end;
    size_t line;   /* the number of the line last returned, from 1 */
    bool has_more; /* the text goes on after `end`, so a quoted field may too */
} text_cursor;

/* Reads a whole file as `text_decode` leaves it. */
plb_status text_read(plb_context *context, const char *path, byte_array *text);
plb_status text_read_at_most(plb_context *context, const char *path, size_t limit, byte_array *text);

/* Drops a byte-order mark, and turns UTF-16 into UTF-8. */
plb_status text_decode(plb_context *context, byte_array *text);

typedef struct {
    size_t mark_bytes;
    bool is_wide, is_big_endian;
} text_encoding;

/* The two halves of `text_decode`: a look at the first four bytes, and the rest in pieces. UTF-16
 * may grow by half, so `to` must be that far before `from`. */
text_encoding text_encoding_of(const unsigned char *bytes, size_t count);
size_t text_narrow(text_encoding encoding, unsigned char *to, const unsigned char *from, size_t count);

text_cursor text_cursor_over(const void *text, size_t bytes);

/* The next line that is neither blank nor a # comment, trimmed. Lines end in LF, CRLF or CR, but
 * not within a quoted field. */
bool text_next_line(text_cursor *cursor, text_span *line);
bool text_next_line_or_comment(text_cursor *cursor, text_span *line, bool *is_comment);

/* Takes the next blank-separated word off the front of `rest`. */
bool text_next_word(text_span *rest, text_span *word);

/* Splits at semicolons if there are any, else at blanks or at commas, whichever parts the values.
 * Returns the count of fields, which may be more than were stored. */
size_t text_split(text_span line, text_span *fields, size_t capacity);

/* That separator; ' ' stands for runs of blanks. */
char text_separator(text_span line);

/* For a table's rows: splits at its heading's separator if the line has it, whatever else its notes hold. */
size_t text_split_at(text_span line, char separator, text_span *fields, size_t capacity);

text_span text_trimmed(const char *start, const char *end);

/* The length of the well-formed UTF-8 character at the front, or 0. */
size_t text_character_length(text_span text);

/* Accepts nan and inf, and a decimal comma. */
bool text_to_number(text_span word, double *value);

/* A whole number from 0 to `most`. */
bool text_to_count(text_span word, uint64_t most, uint64_t *value);

/* Ignores letter case. */
bool text_equals(text_span word, const char *expected);
bool text_is_one_of(text_span word, const char *blank_separated_choices);

/* Seconds, or a count of smaller units since 1970, or an ISO 8601 date and time, by default in UTC. */
bool text_to_time(text_span word, double *seconds);
double seconds_at_midnight(int year, int month, int day);

/* For messages: the first few characters, made printable. */
typedef struct {
    char text[96];
} text_excerpt;

text_excerpt text_quote(text_span word);

enum {
    WARNING_BYTES = PATH_MAX + 768
};

/* Warnings about one file are one line, which begins with its name. */
__attribute__((format(printf, 4, 0))) void warning_add(char *line, size_t capacity, const char *path,
                                                       const char *format, va_list arguments);

/* Parses a line of numbers, and says in which line and word it fails. */
plb_status text_parse_numbers(plb_context *context, const char *path, size_t line_number, text_span line,
                              double *values, size_t capacity, size_t *count);

/* Whether a line is a title or a row of column names: it has no number in it but years or versions. */
bool text_is_heading(text_span line);

#endif
