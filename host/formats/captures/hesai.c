/* Hesai's PandarXT-32 and PandarQT. Points are along the axes of its manuals and drivers, in which an azimuth
 * of zero is y. */
#include "host/formats/captures/decoder.h"
#include "host/formats/text/bytes.h"

enum {
    HEADER = 12,
    LASER_COUNT = 6,
    BLOCK_COUNT = 7,
    DISTANCE_UNIT = 9,
    UNIT_BYTES = 4,
    MOST_LASERS = 64,
    FIRST_DUAL_MODE = 0x39,
    LEAST_TAIL = 24,
    MOST_CORRECTION_BYTES = 1 << 20
};

typedef struct {
    const char *name;
    int protocol, lasers, blocks;
    size_t mode, date, microseconds; /* offsets in the tail */
    double firing_microseconds;
} hesai_model;

static const hesai_model xt_32 = {"PandarXT-32", 6, 32, 8, 10, 13, 19, 50};
static const hesai_model qt_64 = {"PandarQT", 3, 64, 4, 16, 18, 12, 500.0 / 3};

/* The elevations and the offsets in azimuth that a PandarQT is designed to have, in degrees. */
static const double qt_angles[MOST_LASERS][2] = {
    {-52.121, 8.736},  {-49.785, 8.314},  {-47.577, 7.964},  {-45.477, 7.669},  {-43.465, 7.417},
    {-41.528, 7.198},  {-39.653, 7.007},  {-37.831, 6.838},  {-36.055, 6.688},  {-34.320, 6.554},
    {-32.619, 6.434},  {-30.950, 6.326},  {-29.308, 6.228},  {-27.690, 6.140},  {-26.094, 6.059},
    {-24.517, 5.987},  {-22.964, -5.270}, {-21.420, -5.216}, {-19.889, -5.167}, {-18.372, -5.123},
    {-16.865, -5.083}, {-15.368, -5.047}, {-13.880, -5.016}, {-12.399, -4.988}, {-10.925, -4.963},
    {-9.457, -4.942},  {-7.994, -4.924},  {-6.535, -4.910},  {-5.079, -4.898},  {-3.626, -4.889},
    {-2.175, -4.884},  {-0.725, -4.881},  {0.725, 5.493},    {2.175, 5.496},    {3.626, 5.502},
    {5.079, 5.512},    {6.534, 5.525},    {7.993, 5.541},    {9.456, 5.561},    {10.923, 5.584},
    {12.397, 5.611},   {13.877, 5.642},   {15.365, 5.676},   {16.861, 5.716},   {18.368, 5.759},
    {19.885, 5.808},   {21.415, 5.862},   {22.959, 5.921},   {24.524, -5.330},  {26.101, -5.396},
    {27.697, -5.469},  {29.315, -5.550},  {30.957, -5.640},  {32.627, -5.740},  {34.328, -5.850},
    {36.064, -5.974},  {37.840, -6.113},  {39.662, -6.269},  {41.537, -6.447},  {43.475, -6.651},
    {45.487, -6.887},  {47.587, -7.163},  {49.795, -7.493},  {52.133, -7.892}};

typedef struct {
    float cosine, sine; /* of the offset in azimuth */
    float across, rise;
    float delay; /* seconds into the firing */
    int ring;
} channel;

typedef struct {
    packet_decoder base;
    const hesai_model *model;
    channel channels[MOST_LASERS];
    bool follows_gap;
} hesai_decoder;

bool hesai_recognizes(const datagram *packet) {
    return packet->count > HEADER && packet->bytes[0] == 0xEE && packet->bytes[1] == 0xFF;
}

static const unsigned char *block_of(const hesai_model *model, const unsigned char *packet, int block) {
    return packet + HEADER + (ptrdiff_t)block * (2 + UNIT_BYTES * model->lasers);
}

static bool fits(const hesai_model *model, const unsigned char *packet, size_t bytes) {
    return bytes >= HEADER + (size_t)model->blocks * (2 + UNIT_BYTES * (size_t)model->lasers) + LEAST_TAIL &&
           packet[2] == model->protocol && packet[LASER_COUNT] == model->lasers &&
           packet[BLOCK_COUNT] == model->blocks;
}

static int echoes_of(const hesai_model *model, const unsigned char *packet) {
    return block_of(model, packet, model->blocks)[model->mode] >= FIRST_DUAL_MODE ? 2 : 1;
}

/* A date, or with a year of zero, the seconds since 1970. */
static double stamp_of(const hesai_model *model, const unsigned char *packet) {
    const unsigned char *tail = block_of(model, packet, model->blocks);
    const unsigned char *date = tail + model->date;
    double seconds = date[0] ? seconds_at_midnight(1900 + date[0], date[1], date[2]) + 3600.0 * date[3] +
                                   60.0 * date[4] + date[5]
                             : (double)big_endian(date + 1, 5);
    return seconds + 1e-6 * (double)little_endian(tail + model->microseconds, 4);
}

static int begin_packet(packet_decoder *base, stream_state *state, const datagram *packet) {
    hesai_decoder *decoder = (hesai_decoder *)base;
    const hesai_model *model = decoder->model;
    bool is_first = !state->clock.has_started;
    if (!fits(model, packet->bytes, packet->count))
        return 0;
    sensor_clock_advance(&state->clock, stamp_of(model, packet->bytes), 0, packet->time);
    decoder->follows_gap = state->clock.step > 1.8e-6 * model->firing_microseconds * model->blocks /
                                                   echoes_of(model, packet->bytes);
    return is_first || state->clock.step != 0 ? model->blocks : 0; /* else captured twice */
}

static int azimuth_of(const unsigned char *block) {
    return (int)(little_endian(block, 2) % FULL_TURN);
}

/* An XT's stamp is that of its packet's last firing, and a QT's that of the first. */
static bool begin_block(const packet_decoder *base, stream_state *state, const datagram *packet, int block) {
    const hesai_decoder *decoder = (const hesai_decoder *)base;
    const hesai_model *model = decoder->model;
    int echoes = echoes_of(model, packet->bytes);
    int firing = model == &xt_32 ? -((model->blocks - 1 - block) / echoes) : block / echoes;
    state->time = state->clock.now + fmin(state->clock.step, 0) + 1e-6 * model->firing_microseconds * firing;
    return state->clock.step >= 0 &&
           stream_note_azimuth(state, azimuth_of(block_of(model, packet->bytes, block)),
                               block == 0 && decoder->follows_gap);
}

static void emit_block(const packet_decoder *base, const stream_state *state, const datagram *packet,
                       int block, plb_cloud *cloud) {
    const hesai_decoder *decoder = (const hesai_decoder *)base;
    const hesai_model *model = decoder->model;
    const unsigned char *own = block_of(model, packet->bytes, block);
    /* A firing with one echo reports it twice. */
    const unsigned char *twins =
        block % echoes_of(model, packet->bytes) ? block_of(model, packet->bytes, block - 1) : NULL;
    float angle = (float)(azimuth_of(own) * DEGREE / 100);
    float turn[2] = {cosf(angle), sinf(angle)};
    for (int n = 0; n < model->lasers; n++) {
        size_t at = 2 + UNIT_BYTES * (size_t)n;
        uint64_t steps = little_endian(own + at, 2);
        if (!steps || (twins && steps == little_endian(twins + at, 2)))
            continue;
        const channel *laser = &decoder->channels[n];
        float range = 0.001F * (float)(steps * packet->bytes[DISTANCE_UNIT]);
        float across = range * laser->across;
        vec3 point = {across * (turn[1] * laser->cosine + turn[0] * laser->sine),
                      across * (turn[0] * laser->cosine - turn[1] * laser->sine), range * laser->rise};
        cloud_append_return(cloud, point, own[at + 2], laser->ring, state->time + laser->delay);
    }
}

/* Hesai's angle correction file: each laser's number from 1, its elevation, and its offset in azimuth. */
static plb_status parse_corrections(plb_context *context, const char *path, const byte_array *text,
                                    const hesai_model *model, double angles[MOST_LASERS][2]) {
    text_cursor cursor = text_cursor_over(text->items, text->count);
    int count = 0;
    for (text_span line; text_next_line(&cursor, &line);) {
        double values[3];
        size_t found;
        if (text_is_heading(line))
            continue;
        TRY(text_parse_numbers(context, path, cursor.line, line, values, COUNT_OF(values), &found));
        if (found != COUNT_OF(values) || values[0] != count + 1 || count == model->lasers ||
            !(fabs(values[1]) <= 90 && fabs(values[2]) <= 180))
            return FAIL(context, PLB_ERROR_FORMAT,
                        "%s: line %zu is not the number, elevation and azimuth of laser %d of a %s's %d",
                        path, cursor.line, count + 1, model->name, model->lasers);
        memcpy(angles[count++], values + 1, sizeof *angles);
    }
    return count == model->lasers
               ? PLB_OK
               : FAIL(context, PLB_ERROR_FORMAT, "%s: describes %d lasers, but a %s has %d", path, count,
                      model->name, model->lasers);
}

static plb_status fill_channels(scan_recording *recording, hesai_decoder *decoder) {
    const hesai_model *model = decoder->model;
    const char *path = recording->options.calibration;
    double angles[MOST_LASERS][2] = {{0}};
    for (int n = 0; n < model->lasers; n++)
        memcpy(angles[n], model == &qt_64 ? qt_angles[n] : (double[]){15 - n, 0}, sizeof *angles);
    byte_array text = {0};
    plb_status status =
        path ? text_read_at_most(&recording->errors, path, MOST_CORRECTION_BYTES, &text) : PLB_OK;
    status =
        path && status == PLB_OK ? parse_corrections(&recording->errors, path, &text, model, angles) : status;
    free(text.items);
    for (int n = 0; n < model->lasers; n++) {
        int ring = 0;
        for (int other = 0; other < model->lasers; other++)
            ring += angles[other][0] < angles[n][0];
        double microseconds = model == &xt_32 ? 6 + 1.512 * n : 38 + 2.13 * n; /* the second is good to 1 */
        decoder->channels[n] = (channel){(float)cos(angles[n][1] * DEGREE), (float)sin(angles[n][1] * DEGREE),
                                         (float)cos(angles[n][0] * DEGREE), (float)sin(angles[n][0] * DEGREE),
                                         (float)(1e-6 * microseconds),      ring};
    }
    return status;
}

plb_status hesai_decoder_create(scan_recording *recording, const packet_sample *sample,
                                packet_decoder **made) {
    const unsigned char *first = sample->packets[0];
    const hesai_model *model = fits(&xt_32, first, sample->bytes) ? &xt_32 : &qt_64;
    if (!fits(model, first, sample->bytes))
        return RECORDING_REFUSE(recording,
                                "is from a Hesai with protocol %d.%d and packets of %zu bytes; the "
                                "PandarXT-32 and the PandarQT can be read",
                                first[2], first[3], sample->bytes);
    hesai_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder)
        return FAIL_MEMORY(&recording->errors);
    *decoder = (hesai_decoder){{begin_packet, begin_block, emit_block, .may_have_factory_date = true}, model};
    *made = &decoder->base;
    snprintf(recording->description, sizeof recording->description, "Hesai %s%s%s", model->name,
             echoes_of(model, first) > 1 ? ", dual return" : "",
             recording->options.calibration ? "" : ", design angles");
    return fill_channels(recording, decoder);
}
