/* The lines of a text file of any length, in constant memory, decoded as `text_decode` does. */
#ifndef HOST_FORMATS_TEXT_LINE_READER_H
#define HOST_FORMATS_TEXT_LINE_READER_H

#include "host/formats/text/text.h"

typedef struct {
    FILE *stream;
    text_encoding encoding;
    text_cursor cursor; /* over the whole lines in the buffer */
    size_t filled;
    bool failed; /* a line is too long, or reading failed */
    unsigned char buffer[4 * LONGEST_LINE];
} line_reader;

/* Starts at the beginning of the stream, which stays the caller's. */
void line_reader_start(line_reader *reader, FILE *stream);

/* As `text_next_line`. The line lasts until the next call. */
bool line_reader_next(line_reader *reader, text_span *line);

#endif
