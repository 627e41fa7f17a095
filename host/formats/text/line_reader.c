#include "host/formats/text/line_reader.h"

void line_reader_start(line_reader *reader, FILE *stream) {
    reader->stream = stream;
    reader->failed = fseek(stream, 0, SEEK_SET) != 0;
    reader->encoding = text_encoding_of(reader->buffer, fread(reader->buffer, 1, 4, stream));
    reader->failed = reader->failed || fseek(stream, (long)reader->encoding.mark_bytes, SEEK_SET) != 0;
    reader->cursor = text_cursor_over(reader->buffer, 0);
    reader->filled = 0;
}

static bool refill(line_reader *reader) {
    unsigned char *buffer = reader->buffer;
    size_t used = (size_t)(reader->cursor.at - (const char *)buffer);
    reader->filled -= used;
    memmove(buffer, buffer + used, reader->filled);
    reader->failed = reader->failed || reader->filled > LONGEST_LINE;
    if (reader->failed)
        return false;
    unsigned char *raw = buffer + reader->filled + (reader->encoding.is_wide ? LONGEST_LINE : 0);
    size_t got = fread(raw, 1, 2UL * LONGEST_LINE, reader->stream);
    reader->failed = ferror(reader->stream);
    reader->filled += text_narrow(reader->encoding, buffer + reader->filled, raw, got);
    reader->cursor.has_more = got > 0;
    size_t whole = reader->filled;
    /* A last CR waits, since an LF may follow it. */
    while (got && whole && buffer[whole - 1] != '\n' &&
           (buffer[whole - 1] != '\r' || whole == reader->filled))
        whole--;
    reader->cursor.at = (const char *)buffer;
    reader->cursor.end = (const char *)buffer + whole;
    return !reader->failed && reader->filled > 0;
}

bool line_reader_next(line_reader *reader, text_span *line) {
    while (!text_next_line(&reader->cursor, line))
        if (!refill(reader))
            return false;
    return true;
}
