/* The adaptive arithmetic code in which LAZ stores its table of chunks. */
#ifndef HOST_FORMATS_CLOUDS_LAZ_INTEGERS_H
#define HOST_FORMATS_CLOUDS_LAZ_INTEGERS_H

#include "host/formats/text/bytes.h"

enum {
    LAZ_SERIES = 2, /* of integers, interleaved in one code */
    LAZ_INTEGER_BITS = 32,
    LAZ_MODELLED_BITS = 8 /* of a difference; lower ones are stored plain */
};

typedef struct {
    uint32_t symbols, total, period, until_update;
    uint32_t counts[1 << LAZ_MODELLED_BITS], below[1 << LAZ_MODELLED_BITS];
} laz_symbol_model;

typedef struct {
    byte_reader bytes; /* `failed` tells of a code that ends early */
    uint32_t value, length;
    uint32_t last[LAZ_SERIES];
    laz_symbol_model widths[LAZ_SERIES], differences[LAZ_INTEGER_BITS];
    struct {
        uint32_t zeros, total, share, period, until_update;
    } bit;
} laz_integers;

void laz_integers_start(laz_integers *code, byte_reader bytes);
uint32_t laz_integers_next(laz_integers *code, size_t series);

#endif
