#include "host/formats/text/escape.h"

#include <stdbool.h>
#include <string.h>

#include "host/formats/text/text.h"
#include "plumbline/output.h"

static void print_escaped(const char *text, const char *special, bool as_html, FILE *stream) {
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        size_t length = text_character_length((text_span){(const char *)at, strnlen((const char *)at, 4)});
        if (!length)
            fputs("\xEF\xBF\xBD", stream);
        else if (*at < ' ' || strchr(special, *at))
            fprintf(stream, as_html ? "&#%d;" : "\\u%04x", *at);
        else
            fwrite(at, 1, length, stream);
        at += length ? length : 1;
    }
}

void html_print_text(const char *text, FILE *stream) {
    print_escaped(text, "<>&\"'", true, stream);
}

void plb_json_print_string(const char *text, FILE *stream) {
    fputc('"', stream);
    print_escaped(text ? text : "", "\"\\", false, stream);
    fputc('"', stream);
}
