/* Velodyne's packets: twelve blocks of 32 returns. Points are placed as VeloView places them. */
#include "host/formats/captures/decoder.h"
#include "host/formats/captures/velodyne_calibration.h"
#include "host/formats/text/bytes.h"

enum {
    BLOCKS = 12,
    BLOCK_BYTES = 100,
    CHANNELS = 32,
    STAMP = 1200,
    MODE = 1204,
    PRODUCT = 1205
};
enum {
    FIRST_BANK = 0xEE, /* and then 0xDD, 0xCC and 0xBB */
    BANK_STEP = 0x11,
    MOST_BANKS = 4,
    DUAL_RETURN = 0x39,
    DUAL_WITH_CONFIDENCE = 0x3B
};

typedef enum {
    HDL_32E,
    VLP_16,
    PUCK_HI_RES,
    VLP_32C,
    VLP_32AB,
    HDL_64E,
    VLS_128,
    MODEL_COUNT
} velodyne_model;

static const struct {
    const char *name;
    int product, lasers;
    double firing_microseconds, distance_unit; /* the first from one azimuth to the next */
} models[MODEL_COUNT] = {{"HDL-32E", 0x21, 32, 46.08, 0.002},       {"VLP-16", 0x22, 16, 110.592, 0.002},
                         {"Puck Hi-Res", 0x24, 16, 110.592, 0.002}, {"VLP-32C", 0x28, 32, 55.296, 0.004},
                         {"VLP-32A or B", 0x23, 32, 55.296, 0.004}, {"HDL-64E", -1, 64, 24, 0.002},
                         {"VLS-128", 0xA1, 128, 53.3, 0.004}};

typedef struct {
    float cosine, sine; /* of the azimuth's correction */
    float across, rise; /* cosine and sine of the elevation */
    float distance, up, sideways;
    float delay; /* as a share of a block's time */
    int ring;
} channel;

typedef struct {
    packet_decoder base;
    velodyne_model model;
    bool has_stamps;
    float distance_unit;
    channel channels[MOST_BANKS][CHANNELS];
    float turns[FULL_TURN][2];
    int repeat;          /* of this packet: blocks from one return to the other of a firing, or 0 */
    float block_azimuth; /* of this packet: hundredths of a degree per firing */
    bool follows_gap;
} velodyne_decoder;

bool velodyne_recognizes(const datagram *packet) {
    return packet->count == VELODYNE_PACKET && packet->bytes[0] == 0xFF && packet->bytes[BLOCK_BYTES] == 0xFF;
}

static int block_azimuth(const unsigned char *packet, int block) {
    return (int)(little_endian(packet + (ptrdiff_t)block * BLOCK_BYTES + 2, 2) % FULL_TURN);
}

static int compare_ints(const void *a, const void *b) {
    return (*(const int *)a > *(const int *)b) - (*(const int *)a < *(const int *)b);
}

static int median(int *values, int count) {
    qsort(values, (size_t)count, sizeof *values, compare_ints);
    return count ? values[count / 2] : 0;
}

static int repeat_of(velodyne_model model, const unsigned char *packet) {
    if (model != HDL_64E)
        return packet[MODE] == DUAL_RETURN;
    return block_azimuth(packet, 0) == block_azimuth(packet, 2) &&
                   block_azimuth(packet, 4) == block_azimuth(packet, 6)
               ? 2
               : 0;
}

/* Counted from 0; -1 if the block has no flag. */
static int bank_of(const unsigned char *block) {
    div_t bank = div(FIRST_BANK - block[1], BANK_STEP);
    return block[0] == 0xFF && !bank.rem && bank.quot >= 0 && bank.quot < MOST_BANKS ? bank.quot : -1;
}

static int blocks_per_firing(const velodyne_decoder *decoder) {
    return (decoder->model == VLS_128 ? MOST_BANKS : 1) * (decoder->repeat ? 2 : 1);
}

static int begin_packet(packet_decoder *base, stream_state *state, const datagram *packet) {
    velodyne_decoder *decoder = (velodyne_decoder *)base;
    bool is_first = !state->clock.has_started;
    double stamp =
        decoder->has_stamps ? 1e-6 * (double)little_endian(packet->bytes + STAMP, 4) : packet->time;
    sensor_clock_advance(&state->clock, stamp, decoder->has_stamps ? 3600 : 0, packet->time);
    decoder->repeat = repeat_of(decoder->model, packet->bytes);
    int stride = blocks_per_firing(decoder);
    int firings = BLOCKS / stride;
    /* A packet of one firing is compared with the last packet. */
    int steps = max_int(firings - 1, 1);
    int from = firings > 1 ? block_azimuth(packet->bytes, 0) : (int)state->last;
    int sweep = (block_azimuth(packet->bytes, (firings - 1) * stride) - from + FULL_TURN) % FULL_TURN;
    if (sweep < 100 * steps) /* else it spans the blind part of a limited field of view */
        decoder->block_azimuth = (float)sweep / (float)steps;
    double period = 1e-6 * models[decoder->model].firing_microseconds * firings;
    decoder->follows_gap =
        decoder->has_stamps && state->clock.step > (decoder->model == HDL_64E ? 4 : 1.8) * period;
    return decoder->has_stamps && !is_first && state->clock.step == 0 ? 0
                                                                      : firings * stride; /* captured twice */
}

static bool begin_block(const packet_decoder *base, stream_state *state, const datagram *packet, int block) {
    const velodyne_decoder *decoder = (const velodyne_decoder *)base;
    int firing = block / blocks_per_firing(decoder);
    state->time = state->clock.now + fmin(state->clock.step, 0) +
                  1e-6 * models[decoder->model].firing_microseconds * firing;
    return state->clock.step >= 0 && stream_note_azimuth(state, block_azimuth(packet->bytes, block),
                                                         block == 0 && decoder->follows_gap);
}

static void emit_block(const packet_decoder *base, const stream_state *state, const datagram *packet,
                       int block, plb_cloud *cloud) {
    const velodyne_decoder *decoder = (const velodyne_decoder *)base;
    const unsigned char *returns = packet->bytes + (ptrdiff_t)block * BLOCK_BYTES + 4;
    int bank = bank_of(returns - 4);
    if (bank < 0)
        return;
    /* A firing with one echo reports it twice. */
    const unsigned char *twins = decoder->repeat && block / decoder->repeat % 2
                                     ? returns - (ptrdiff_t)decoder->repeat * BLOCK_BYTES
                                     : NULL;
    const channel *channels = decoder->channels[bank];
    int azimuth = block_azimuth(packet->bytes, block);
    double block_seconds = 1e-6 * models[decoder->model].firing_microseconds;
    for (size_t n = 0; n < CHANNELS; n++) {
        uint64_t steps = little_endian(returns + 3 * n, 2);
        if (!steps || (twins && steps == little_endian(twins + 3 * n, 2)))
            continue;
        const channel *laser = &channels[n];
        const float *turn =
            decoder->turns[(azimuth + floor_int(laser->delay * decoder->block_azimuth + 0.5F)) % FULL_TURN];
        float cosine = turn[0] * laser->cosine + turn[1] * laser->sine;
        float sine = turn[1] * laser->cosine - turn[0] * laser->sine;
        float range = (float)steps * decoder->distance_unit + laser->distance;
        float across = range * laser->across;
        vec3 at = {across * cosine + laser->sideways * sine, laser->sideways * cosine - across * sine,
                   range * laser->rise + laser->up};
        cloud_append_return(cloud, at, returns[3 * n + 2], laser->ring,
                            state->time + laser->delay * block_seconds);
    }
}

/* Some VLP-16s call themselves HDL-32Es, so the packets' pace decides where it can. */
static plb_status identify(scan_recording *recording, const packet_sample *sample,
                           velodyne_decoder *decoder) {
    int steps[SAMPLE_PACKETS];
    int last_bank = 0;
    for (int n = 0; n < sample->count; n++) {
        steps[n] = n ? (int)(uint32_t)(little_endian(sample->packets[n] + STAMP, 4) -
                                       little_endian(sample->packets[n - 1] + STAMP, 4))
                     : 0;
        for (size_t block = 0; block < BLOCKS; block++)
            last_bank = max_int(last_bank, bank_of(sample->packets[n] + block * BLOCK_BYTES));
    }
    int moving = 0;
    for (int n = 0; n < sample->count; n++)
        if (steps[n])
            steps[moving++] = steps[n];
    int pace = median(steps, moving);
    decoder->has_stamps = pace > 40 && pace < 5000 && steps[moving / 4] > pace - pace / 5;
    int claimed = -1;
    int paced = -1;
    for (int model = HDL_64E - 1; model >= 0; model--) {
        double expected =
            models[model].firing_microseconds * BLOCKS / (sample->packets[0][MODE] == DUAL_RETURN ? 2 : 1);
        bool is_claimed = models[model].product == sample->packets[0][PRODUCT];
        claimed = is_claimed ? model : claimed;
        paced = fabs(pace - expected) < 0.05 * expected && (paced < 0 || paced != claimed) ? model : paced;
    }
    if (last_bank > 1 && sample->packets[0][MODE] == DUAL_WITH_CONFIDENCE)
        return RECORDING_REFUSE(recording, "%s",
                                "is from a VLS-128 in its mode with confidence, which cannot be read");
    if (!last_bank && paced < 0 && claimed < 0)
        return RECORDING_REFUSE(
            recording, "is from an unknown Velodyne, with product byte 0x%02X and a packet every %d us",
            sample->packets[0][PRODUCT], pace);
    decoder->model = last_bank > 1 ? VLS_128
                     : last_bank   ? HDL_64E
                                   : (velodyne_model)(paced >= 0 ? paced : claimed);
    return PLB_OK;
}

static void fill_vls_128(velodyne_calibration *calibration) {
    static const double elevations[MOST_BANKS * CHANNELS] = {
        -11.742, -1.99, 3.4,     -5.29, -0.78,   4.61,   -4.08,   1.31,  -6.5,  -1.11,   4.28,  -4.41,  0.1,
        6.48,    -3.2,  2.19,    -3.86, 1.53,    -9.244, -1.77,   2.74,  -5.95, -0.56,   4.83,  -2.98,  2.41,
        -6.28,   -0.89, 3.62,    -5.07, 0.32,    7.58,   -0.34,   5.18,  -3.64, 1.75,    -25,   -2.43,  2.96,
        -5.73,   0.54,  9.7,     -2.76, 2.63,    -7.65,  -1.55,   3.84,  -4.85, 3.18,    -5.51, -0.12,  5.73,
        -4.3,    1.09,  -16.042, -2.21, 4.06,    -4.63,  0.76,    15,    -3.42, 1.97,    -6.85, -1.33,  -5.62,
        -0.23,   5.43,  -3.53,   0.98,  -19.582, -2.32,  3.07,    -4.74, 0.65,  11.75,   -2.65, 1.86,   -7.15,
        -1.44,   3.95,  -2.1,    3.29,  -5.4,    -0.01,  4.5,     -4.19, 1.2,   -13.565, -1.22, 4.17,   -4.52,
        0.87,    6.08,  -3.31,   2.08,  -6.65,   1.42,   -10.346, -1.88, 3.51,  -6.06,   -0.67, 4.72,   -3.97,
        2.3,     -6.39, -1,      4.39,  -5.18,   0.21,   6.98,    -3.09, 4.98,  -3.75,   1.64,  -8.352, -2.54,
        2.85,    -5.84, -0.45,   8.43,  -2.87,   2.52,   -6.17,   -1.66, 3.73,  -4.96,   0.43};
    static const double offsets[] = {-6.354, -4.548, -2.732, -0.911, 0.911, 2.732, 4.548, 6.354};
    for (size_t laser = 0; laser < COUNT_OF(elevations); laser++) {
        calibration->lasers[laser].elevation = elevations[laser] * DEGREE;
        calibration->lasers[laser].azimuth = offsets[laser % COUNT_OF(offsets)] * DEGREE;
    }
}

/* The angles that each model is designed to have. */
static void fill_built_in(velodyne_model model, velodyne_calibration *calibration) {
    static const double elevations_32c[CHANNELS] = {
        -25,    -1,     -1.667, -15.639, -11.31, 0,      -0.667, -8.843, -7.254, 0.333,  -0.333,
        -6.148, -5.333, 1.333,  0.667,   -4,     -4.667, 1.667,  1,      -3.667, -3.333, 3.333,
        2.333,  -2.667, -3,     7,       4.667,  -2.333, -2,     15,     10.333, -1.333};
    static const int offsets_32c[CHANNELS] = {1, -3, 1, -1, 1, -1, 3, -1, 1, -3, 1, -1, 3, -1, 3, -1,
                                              1, -3, 1, -3, 3, -1, 1, -1, 1, -1, 1, -3, 3, -1, 1, -1};
    calibration->count = models[model].lasers;
    if (model == VLS_128) {
        fill_vls_128(calibration);
        return;
    }
    for (int laser = 0; laser < calibration->count; laser++) {
        int rank = laser / 2 + laser % 2 * calibration->count / 2; /* the two halves of the fan take turns */
        double degrees = model == VLP_32C   ? elevations_32c[laser]
                         : model == HDL_32E ? round(100 * (rank - 23) * 4.0 / 3) / 100
                                            : (2 * rank - 15) * (model == VLP_16 ? 1 : 2.0 / 3);
        calibration->lasers[laser].elevation = degrees * DEGREE;
        calibration->lasers[laser].azimuth = model == VLP_32C ? -1.4 * offsets_32c[laser] * DEGREE : 0;
    }
}

/* In microseconds. A VLS-128 fires eight lasers at a time, and rests after half of them. */
static double firing_delay(velodyne_model model, int slot) {
    div_t half = div(slot % CHANNELS, 16);
    div_t pair = div(slot % CHANNELS, 2);
    int group = slot / 8 + slot / 64;
    if (models[model].lasers == 16)
        return 55.296 * half.quot + 2.304 * half.rem;
    return model == VLS_128   ? 2.665 * group
           : model == HDL_32E ? 1.152 * (slot % CHANNELS)
           : model == HDL_64E ? 0
                              : 2.304 * pair.quot;
}

static void fill_tables(velodyne_decoder *decoder, const velodyne_calibration *calibration) {
    int lasers = models[decoder->model].lasers;
    for (int slot = 0; slot < MOST_BANKS * CHANNELS; slot++) {
        const laser_calibration *laser = &calibration->lasers[slot % lasers];
        int ring = 0;
        for (const laser_calibration *other = calibration->lasers; other < calibration->lasers + lasers;
             other++)
            ring += other->elevation < laser->elevation;
        decoder->channels[slot / CHANNELS][slot % CHANNELS] = (channel){
            (float)cos(laser->azimuth),
            (float)sin(laser->azimuth),
            (float)cos(laser->elevation),
            (float)sin(laser->elevation),
            (float)laser->distance,
            (float)laser->up,
            (float)laser->sideways,
            (float)(firing_delay(decoder->model, slot) / models[decoder->model].firing_microseconds),
            ring};
    }
    for (int step = 0; step < FULL_TURN; step++) {
        decoder->turns[step][0] = (float)cos(step * DEGREE / 100);
        decoder->turns[step][1] = (float)sin(step * DEGREE / 100);
    }
    decoder->distance_unit = (float)(calibration->distance_unit > 0 ? calibration->distance_unit
                                                                    : models[decoder->model].distance_unit);
}

plb_status velodyne_decoder_create(scan_recording *recording, const packet_sample *sample,
                                   packet_decoder **made) {
    velodyne_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder)
        return FAIL_MEMORY(&recording->errors);
    decoder->base = (packet_decoder){begin_packet, begin_block, emit_block};
    *made = &decoder->base;
    TRY(identify(recording, sample, decoder));
    const char *name = models[decoder->model].name;
    velodyne_calibration calibration = {0};
    if (recording->options.calibration)
        TRY(velodyne_calibration_read(&recording->errors, recording->options.calibration, &calibration));
    else if (decoder->model == HDL_64E || decoder->model == VLP_32AB)
        return RECORDING_REFUSE(recording,
                                "is from a Velodyne %s, whose angles are not built in; give its calibration, "
                                "db.xml or YAML, with --calibration",
                                name);
    else
        fill_built_in(decoder->model, &calibration);
    if (calibration.count != models[decoder->model].lasers)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT,
                    "%s: describes %d lasers, but %s is from a %s, which has %d",
                    recording->options.calibration, calibration.count, recording->path.text, name,
                    models[decoder->model].lasers);
    fill_tables(decoder, &calibration);
    snprintf(recording->description, sizeof recording->description, "Velodyne %s%s", name,
             repeat_of(decoder->model, sample->packets[0]) ? ", dual return" : "");
    return PLB_OK;
}
