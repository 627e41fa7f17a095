#include "host/formats/text/text.h"

#include <locale.h>
#include <strings.h>
#include <time.h>

enum {
    MAX_ROW_FIELDS = 32,
    QUOTED_BYTES = 40
};

plb_status text_read_at_most(plb_context *context, const char *path, size_t limit, byte_array *text) {
    TRY(file_read_all(context, path, limit, text));
    return text_decode(context, text);
}

plb_status text_read(plb_context *context, const char *path, byte_array *text) {
    return text_read_at_most(context, path, MAX_SMALL_TEXT_BYTES, text);
}

text_encoding text_encoding_of(const unsigned char *bytes, size_t count) {
    if (count >= 3 && memcmp(bytes, "\xEF\xBB\xBF", 3) == 0)
        return (text_encoding){3, false, false};
    if (count < 4)
        return (text_encoding){0, false, false};
    bool marked = memcmp(bytes, "\xFF\xFE", 2) == 0 || memcmp(bytes, "\xFE\xFF", 2) == 0;
    bool little = marked ? bytes[0] == 0xFF : bytes[0] && !bytes[1] && bytes[2] && !bytes[3];
    bool big = marked ? bytes[0] == 0xFE : !bytes[0] && bytes[1] && !bytes[2] && bytes[3];
    return (text_encoding){marked ? 2 : 0, little || big, big};
}

static size_t put_character(unsigned code, unsigned char *to) {
    size_t length = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t k = length - 1; k > 0; k--, code >>= 6)
        to[k] = (unsigned char)(0x80 | (code & 0x3F));
    to[0] = (unsigned char)(length == 1 ? code : 0xFF00U >> length | code);
    return length;
}

size_t text_character_length(text_span text) {
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text.start;
    if (bytes[0] < 0x80)
        return 1;
    size_t length = bytes[0] >= 0xF8   ? 0
                    : bytes[0] >= 0xF0 ? 4
                    : bytes[0] >= 0xE0 ? 3
                    : bytes[0] >= 0xC0 ? 2
                                       : 0;
    unsigned code = bytes[0] & (0x7FU >> length);
    for (size_t k = 1; k < length; k++) {
        if (k == text.length || (bytes[k] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[k] & 0x3FU);
    }
    bool is_surrogate = code >= 0xD800 && code < 0xE000;
    return code >= least[length] && code <= 0x10FFFF && !is_surrogate ? length : 0;
}

static unsigned wide_unit(text_encoding encoding, const unsigned char *at) {
    return at[encoding.is_big_endian] | (unsigned)at[!encoding.is_big_endian] << 8;
}

size_t text_narrow(text_encoding encoding, unsigned char *to, const unsigned char *from, size_t count) {
    if (!encoding.is_wide) {
        if (to != from)
            memmove(to, from, count);
        return count;
    }
    size_t made = 0;
    for (size_t n = 0; n + 1 < count; n += 2) {
        unsigned code = wide_unit(encoding, from + n);
        if (code >> 10 == 0x36 && n + 3 < count && wide_unit(encoding, from + n + 2) >> 10 == 0x37) {
            n += 2;
            code = 0x10000 + ((code & 0x3FF) << 10 | (wide_unit(encoding, from + n) & 0x3FF));
        }
        made +=
            put_character(code >> 11 == 0x1B ? 0xFFFD : code, to + made); /* half a pair is no character */
    }
    return made;
}

plb_status text_decode(plb_context *context, byte_array *text) {
    text_encoding encoding = text_encoding_of(text->items, text->count);
    size_t room = encoding.is_wide ? text->count / 2 : 0;
    if (!ARRAY_RESERVE(text, room + text->count + 1))
        return FAIL_MEMORY(context);
    if (room)
        memmove(text->items + room, text->items, text->count);
    text->count = text_narrow(encoding, text->items, text->items + room + encoding.mark_bytes,
                              text->count - encoding.mark_bytes);
    text->items[text->count] = 0;
    return PLB_OK;
}

text_cursor text_cursor_over(const void *text, size_t bytes) {
    return (text_cursor){text, (const char *)text + bytes, 0};
}

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

text_span text_trimmed(const char *start, const char *end) {
    while (start < end && is_blank(*start))
        start++;
    while (start < end && is_blank(end[-1]))
        end--;
    return (text_span){start, (size_t)(end - start)};
}

/* Such a cell at the start of a row must not pass for a comment, or the row would vanish. */
static bool is_spreadsheet_error(const char *text, size_t length) {
    const char *const errors[] = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"};
    for (size_t n = 0; n < COUNT_OF(errors); n++)
        if (length >= strlen(errors[n]) && memcmp(text, errors[n], strlen(errors[n])) == 0)
            return true;
    return false;
}

/* A spreadsheet saves an empty row as bare separators, and old programs end a file with Ctrl-Z. */
static bool has_content(text_span line, bool *is_comment) {
    for (size_t i = 0; i < line.length; i++)
        if (!strchr(",; \t\"\x1A", line.start[i]) || !line.start[i]) {
            *is_comment = line.start[i] == '#' && !is_spreadsheet_error(line.start + i, line.length - i);
            return true;
        }
    return false;
}

static bool is_line_end(char c) {
    return c == '\n' || c == '\r';
}

static bool parts_fields(char c) {
    return c == ',' || c == ';' || c == '\t' || is_line_end(c);
}

/* The quote that closes the field which `open` opens; `end` if the text ends first, and NULL if it is no
 * quoted field after all. */
static const char *closing_quote(const char *open, const char *end) {
    for (const char *at = open + 1; at < end && at - open < LONGEST_LINE / 2; at++) {
        if (*at != '"')
            continue;
        if (at + 1 == end || parts_fields(at[1]))
            return at;
        if (*++at != '"')
            return NULL;
    }
    return end - open < LONGEST_LINE / 2 ? end : NULL;
}

/* NULL if more text is needed to tell. */
static const char *end_of_row(const text_cursor *cursor) {
    const char *at = cursor->at;
    for (; at < cursor->end && !is_line_end(*at); at++) {
        if (*at != '"' || *cursor->at == '#' || (at > cursor->at && !parts_fields(at[-1])))
            continue;
        const char *close = closing_quote(at, cursor->end);
        if (close == cursor->end && cursor->has_more)
            return NULL;
        at = close && close < cursor->end ? close : at;
    }
    return at;
}

bool text_next_line_or_comment(text_cursor *cursor, text_span *line, bool *is_comment) {
    for (const char *end; cursor->at < cursor->end && (end = end_of_row(cursor));) {
        *line = text_trimmed(cursor->at, end);
        bool is_crlf = cursor->end - end >= 2 && end[0] == '\r' && end[1] == '\n';
        cursor->at = end + (end < cursor->end) + is_crlf;
        cursor->line++;
        if (has_content(*line, is_comment))
            return true;
    }
    return false;
}

bool text_next_line(text_cursor *cursor, text_span *line) {
    bool is_comment = true;
    while (is_comment)
        if (!text_next_line_or_comment(cursor, line, &is_comment))
            return false;
    return true;
}

bool text_next_word(text_span *rest, text_span *word) {
    const char *end = rest->start + rest->length;
    const char *start = rest->start;
    while (start < end && is_blank(*start))
        start++;
    const char *stop = start;
    while (stop < end && !is_blank(*stop))
        stop++;
    *word = (text_span){start, (size_t)(stop - start)};
    *rest = (text_span){stop, (size_t)(end - stop)};
    return word->length > 0;
}

/* As in "X (m)" or a date and time, which only tabs can part from their neighbours. */
static bool has_words_with_blanks(text_span line) {
    for (size_t i = 0; i < line.length; i++)
        if (line.start[i] == ':' || (line.start[i] >= 'A' && !strchr("eEnNaAiIfF", line.start[i])))
            return true;
    return false;
}

static bool has_outside_quotes(text_span line, char wanted) {
    if (!memchr(line.start, wanted, line.length))
        return false;
    bool is_quoted = false;
    for (size_t i = 0; i < line.length; i++) {
        is_quoted = is_quoted != (line.start[i] == '"');
        if (line.start[i] == wanted && !is_quoted)
            return true;
    }
    return false;
}

/* Commas are decimal only in a row of numbers that blanks part. */
char text_separator(text_span line) {
    if (has_outside_quotes(line, ';'))
        return ';';
    if (has_outside_quotes(line, '\t') && has_words_with_blanks(line))
        return '\t';
    if (!has_outside_quotes(line, ','))
        return ' ';
    size_t words = 0;
    for (text_span word; text_next_word(&line, &word); words++) {
        double number;
        if (word.start[word.length - 1] == ',' || word.start[0] == ',' || !text_to_number(word, &number))
            return ',';
    }
    return words > 1 ? ' ' : ',';
}

static text_span unquoted(text_span field) {
    if (field.length >= 2 && field.start[0] == '"' && field.start[field.length - 1] == '"')
        return text_trimmed(field.start + 1, field.start + field.length - 1);
    return field;
}

size_t text_split(text_span line, text_span *fields, size_t capacity) {
    return text_split_at(line, ' ', fields, capacity);
}

size_t text_split_at(text_span line, char separator, text_span *fields, size_t capacity) {
    if (!separator || separator == ' ' || !has_outside_quotes(line, separator))
        separator = text_separator(line);
    size_t count = 0;
    if (separator == ' ') {
        for (text_span word; text_next_word(&line, &word); count++)
            if (count < capacity)
                fields[count] = unquoted(word);
        return count;
    }
    size_t filled = 0; /* empty fields at the end do not count */
    const char *end = line.start + line.length;
    for (const char *start = line.start; start < end; count++) {
        const char *stop = start;
        for (bool quoted = false; stop < end && (quoted || *stop != separator); stop++)
            quoted = quoted != (*stop == '"');
        text_span field = unquoted(text_trimmed(start, stop));
        if (count < capacity)
            fields[count] = field;
        filled = field.length ? count + 1 : filled;
        start = stop + (stop < end);
    }
    return filled;
}

/* Up to 15 digits and no exponent: one exact division gives the nearest double. */
static bool parse_plain_decimal(text_span word, double *value) {
    static const double powers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    bool negative = word.start[0] == '-';
    int64_t whole = 0;
    int digits = 0;
    int decimals = -1;
    for (size_t i = negative; i < word.length; i++) {
        if (is_digit(word.start[i]) && digits < 15) {
            whole = 10 * whole + (word.start[i] - '0');
            digits++;
            decimals += decimals >= 0;
        } else if (word.start[i] == '.' && decimals < 0) {
            decimals = 0;
        } else {
            return false;
        }
    }
    double magnitude = (double)whole / powers[decimals < 0 ? 0 : decimals];
    *value = negative ? -magnitude : magnitude;
    return digits > 0;
}

bool text_to_number(text_span word, double *value) {
    char copy[128];
    if (!word.length || word.length >= sizeof copy)
        return false;
    if (parse_plain_decimal(word, value))
        return true;
    for (size_t i = 0; i < word.length; i++) {
        if (word.start[i] == 'x' || word.start[i] == 'X')
            return false;
        copy[i] = (char)(word.start[i] == ',' ? '.' : word.start[i]);
    }
    copy[word.length] = '\0';
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return false;
    char *end;
    *value = strtod_l(copy, &end, plain);
    freelocale(plain);
    return end == copy + word.length;
}

bool text_to_count(text_span word, uint64_t most, uint64_t *value) {
    *value = 0;
    for (size_t i = 0; i < word.length; i++) {
        if (!is_digit(word.start[i]) || *value > (UINT64_MAX - 9) / 10)
            return false;
        *value = 10 * *value + (uint64_t)(word.start[i] - '0');
    }
    return word.length > 0 && *value <= most;
}

bool text_equals(text_span word, const char *expected) {
    return word.length == strlen(expected) && strncasecmp(word.start, expected, word.length) == 0;
}

bool text_is_one_of(text_span word, const char *choices) {
    text_span rest = {choices, strlen(choices)};
    for (text_span choice; text_next_word(&rest, &choice);)
        if (choice.length == word.length && strncasecmp(word.start, choice.start, word.length) == 0)
            return true;
    return false;
}

/* A run of exactly so many digits. */
static bool take_digits(text_span *rest, size_t digits, int *value) {
    uint64_t number;
    if (rest->length < digits || !text_to_count((text_span){rest->start, digits}, 9999, &number))
        return false;
    *value = (int)number;
    size_t used = digits + (rest->length > digits); /* with the separator after it */
    *rest = (text_span){rest->start + used, rest->length - used};
    return true;
}

double seconds_at_midnight(int year, int month, int day) {
    return (double)timegm(&(struct tm){.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day});
}

bool text_to_time(text_span word, double *seconds) {
    if (text_to_number(word, seconds)) {
        for (int step = 0; step < 3 && fabs(*seconds) > 1e11;
             step++) /* milli, micro or nanoseconds since 1970 */
            *seconds /= 1000;
        return fabs(*seconds) <= 1e11;
    }
    int parts[5];
    for (int n = 0; n < 5; n++)
        if (!take_digits(&word, n ? 2 : 4, &parts[n]))
            return false;
    size_t length = 0;
    while (length < word.length && !strchr("Zz+-", word.start[length]))
        length++;
    text_span zone = {word.start + length, word.length - length};
    int zone_parts[2] = {0, 0};
    int zone_sign = zone.length && zone.start[0] == '-' ? -1 : 1;
    if (zone.length > 1 &&
        !(zone.length == 6 && take_digits(&(text_span){zone.start + 1, 2}, 2, &zone_parts[0]) &&
          take_digits(&(text_span){zone.start + 4, 2}, 2, &zone_parts[1])))
        return false;
    if (!text_to_number((text_span){word.start, length}, seconds) || !(*seconds >= 0 && *seconds < 61) ||
        parts[1] > 12)
        return false;
    *seconds += seconds_at_midnight(parts[0], parts[1], parts[2]) +
                60.0 * (60 * parts[3] + parts[4] - zone_sign * (60 * zone_parts[0] + zone_parts[1]));
    return true;
}

/* Bytes that are no UTF-8 are shown as Latin-1, as older programs mean them. */
text_excerpt text_quote(text_span word) {
    text_excerpt excerpt = {{0}};
    unsigned char *next = (unsigned char *)excerpt.text;
    size_t i = 0;
    while (i < word.length && i < QUOTED_BYTES) {
        const unsigned char *at = (const unsigned char *)word.start + i;
        size_t length = text_character_length((text_span){word.start + i, word.length - i});
        unsigned low = length == 2 && at[0] == 0xC2 ? at[1] : at[0];
        if (low < ' ' || (low >= 0x7F && low < 0xA0))
            *next++ = '?';
        else if (length)
            next = mempcpy(next, at, length);
        else
            next += put_character(at[0], next);
        i += length ? length : 1;
    }
    if (i < word.length)
        memcpy(next, "...", 4);
    return excerpt;
}

void warning_add(char *line, size_t capacity, const char *path, const char *format, va_list arguments) {
    size_t used = strlen(line);
    snprintf(line + used, capacity - used, "%s%s", used ? "" : path, used ? "; " : ": ");
    used = strlen(line);
    vsnprintf(line + used, capacity - used, format, arguments);
}

plb_status text_parse_numbers(plb_context *context, const char *path, size_t line_number, text_span line,
                              double *values, size_t capacity, size_t *count) {
    text_span fields[MAX_ROW_FIELDS];
    *count = text_split(line, fields, MAX_ROW_FIELDS);
    for (size_t i = 0; i < *count && i < capacity && i < MAX_ROW_FIELDS; i++)
        if (!text_to_number(fields[i], &values[i]))
            return FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: '%s' is not a number", path, line_number,
                        text_quote(fields[i]).text);
    return PLB_OK;
}

bool text_is_heading(text_span line) {
    text_span fields[MAX_ROW_FIELDS];
    size_t count = text_split(line, fields, MAX_ROW_FIELDS);
    size_t numbers = 0;
    double value;
    for (size_t i = 0; i < count && i < MAX_ROW_FIELDS; i++)
        numbers += text_to_number(fields[i], &value);
    return count > 0 && 2 * numbers <= count && !text_to_number(fields[0], &value);
}
