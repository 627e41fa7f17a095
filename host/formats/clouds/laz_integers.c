#include "host/formats/clouds/laz_integers.h"

/* The format fixes these. Shares are fractions of 1 << SHIFT. */
enum {
    SYMBOL_SHIFT = 15,
    BIT_SHIFT = 13,
    LONGEST_BIT_PERIOD = 64,
    SHORTEST_INTERVAL = 1 << 24,
    MOST_PLAIN_BITS = 19
};

static uint32_t share_of(uint32_t count, uint32_t total, unsigned shift) {
    return total ? 0x80000000U / total * count >> (31 - shift) : 0;
}

static uint32_t longer_period(uint32_t period, uint32_t longest) {
    return period * 5 / 4 < longest ? period * 5 / 4 : longest;
}

static void update_model(laz_symbol_model *model) {
    model->total += model->period;
    if (model->total > 1U << SYMBOL_SHIFT) {
        model->total = 0;
        for (uint32_t n = 0; n < model->symbols; n++)
            model->total += model->counts[n] = (model->counts[n] + 1) / 2;
    }
    for (uint32_t n = 0, sum = 0; n < model->symbols; sum += model->counts[n++])
        model->below[n] = share_of(sum, model->total, SYMBOL_SHIFT);
    model->until_update = model->period = longer_period(model->period, 8 * (model->symbols + 6));
}

static void start_model(laz_symbol_model *model, uint32_t symbols) {
    *model = (laz_symbol_model){.symbols = symbols, .period = symbols};
    for (size_t n = 0; n < symbols; n++)
        model->counts[n] = 1;
    update_model(model);
    model->until_update = model->period = (symbols + 6) / 2;
}

static void narrow(laz_integers *code, uint32_t from, uint32_t to) {
    code->value -= from;
    for (code->length = to - from; code->length < SHORTEST_INTERVAL; code->length <<= 8)
        code->value = code->value << 8 | (uint32_t)bytes_number(&code->bytes, 1);
}

static uint32_t next_symbol(laz_integers *code, laz_symbol_model *model) {
    uint32_t unit = code->length >> SYMBOL_SHIFT;
    uint32_t symbol = 0;
    while (symbol + 1 < model->symbols && model->below[symbol + 1] * unit <= code->value)
        symbol++;
    narrow(code, model->below[symbol] * unit,
           symbol + 1 < model->symbols ? model->below[symbol + 1] * unit : code->length);
    model->counts[symbol]++;
    if (--model->until_update == 0)
        update_model(model);
    return symbol;
}

static uint32_t next_bit(laz_integers *code) {
    uint32_t split = code->bit.share * (code->length >> BIT_SHIFT);
    bool is_set = code->value >= split;
    narrow(code, is_set ? split : 0, is_set ? code->length : split);
    code->bit.zeros += !is_set;
    if (--code->bit.until_update)
        return is_set;
    code->bit.total += code->bit.period;
    if (code->bit.total > 1U << BIT_SHIFT) {
        code->bit.zeros = (code->bit.zeros + 1) / 2;
        code->bit.total = (code->bit.total + 1) / 2;
        code->bit.total += code->bit.total == code->bit.zeros;
    }
    code->bit.share = share_of(code->bit.zeros, code->bit.total, BIT_SHIFT);
    code->bit.until_update = code->bit.period = longer_period(code->bit.period, LONGEST_BIT_PERIOD);
    return is_set;
}

static uint32_t next_plain(laz_integers *code, uint32_t bits) {
    uint32_t unit = code->length >> bits;
    uint32_t number = code->value / unit;
    narrow(code, number * unit, (number + 1) * unit);
    return number;
}

/* A difference of width k lies in 1 - 2^k to -2^(k-1), or in 2^(k-1) + 1 to 2^k. */
static uint32_t next_difference(laz_integers *code, uint32_t width) {
    if (width == 0)
        return next_bit(code);
    if (width >= LAZ_INTEGER_BITS)
        return 0x80000000U;
    uint32_t index = next_symbol(code, &code->differences[width]);
    uint32_t plain = width > LAZ_MODELLED_BITS ? width - LAZ_MODELLED_BITS : 0;
    uint32_t low_bits = plain > MOST_PLAIN_BITS ? 16 : 0;
    uint32_t low = low_bits ? next_plain(code, low_bits) : 0;
    if (plain)
        index = index << plain | next_plain(code, plain - low_bits) << low_bits | low;
    return index >> (width - 1) ? index + 1 : index - ((1U << width) - 1);
}

void laz_integers_start(laz_integers *code, byte_reader bytes) {
    *code = (laz_integers){
        .bytes = bytes,
        .length = UINT32_MAX,
        .bit = {.zeros = 1, .total = 2, .share = 1 << (BIT_SHIFT - 1), .period = 4, .until_update = 4}};
    for (size_t n = 0; n < sizeof code->value; n++)
        code->value = code->value << 8 | (uint32_t)bytes_number(&code->bytes, 1);
    for (size_t series = 0; series < LAZ_SERIES; series++)
        start_model(&code->widths[series], LAZ_INTEGER_BITS + 1);
    for (uint32_t width = 1; width < LAZ_INTEGER_BITS; width++)
        start_model(&code->differences[width], 1U << (width < LAZ_MODELLED_BITS ? width : LAZ_MODELLED_BITS));
}

uint32_t laz_integers_next(laz_integers *code, size_t series) {
    return code->last[series] += next_difference(code, next_symbol(code, &code->widths[series]));
}
