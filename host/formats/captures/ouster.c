/* Ouster's packets, which only the sensor's metadata explains. Points are in its sensor frame. */
#include <cJSON.h>

#include "host/core/pose_math.h"
#include "host/formats/captures/decoder.h"
#include "host/formats/text/bytes.h"

enum {
    MOST_BEAMS = 256,
    MOST_COLUMNS = 4096,
    PACKET_FRAMING = 32,
    LEAST_PACKET = 1280,
    IMU_PACKET = 48,
    IMU_GYRO_STAMP = 16,
    IMU_READINGS = 24
};

typedef struct {
    const char *name;
    size_t pixel_bytes;
    uint32_t range_mask;
    float range_unit;
    int echoes;
    size_t reflectivity; /* its offset; a second echo's fields are four bytes on */
} packet_profile;

#define RANGE_19 0x7FFFF, 0.001F
#define RANGE_15 0x7FFF, 0.008F

static const packet_profile profiles[] = {{"LEGACY", 12, 0xFFFFF, 0.001F, 1, 4},
                                          {"RNG19_RFL8_SIG16_NIR16", 12, RANGE_19, 1, 4},
                                          {"RNG19_RFL8_SIG16_NIR16_ZONE16", 12, RANGE_19, 1, 4},
                                          {"RNG19_RFL8_SIG16_NIR16_RGB16", 16, RANGE_19, 1, 3},
                                          {"RNG19_RFL8_SIG16_NIR16_DUAL", 16, RANGE_19, 2, 3},
                                          {"RNG19_RFL8_SIG16_ZONE16_DUAL", 16, RANGE_19, 2, 3},
                                          {"RNG19_RFL8_SIG16_NIR16_RGB16_DUAL", 20, RANGE_19, 2, 3},
                                          {"FIVE_WORD_PIXEL", 20, RANGE_19, 2, 3},
                                          {"RNG15_RFL8_NIR8", 4, RANGE_15, 1, 2},
                                          {"RNG15_RFL8_WIN8", 4, RANGE_15, 1, 2},
                                          {"RNG15_RFL8_NIR8_ZONE16", 8, RANGE_15, 1, 2},
                                          {"RNG15_RFL8_NIR8_DUAL", 8, RANGE_15, 2, 2},
                                          {"FUSA_RNG15_RFL8_NIR8_DUAL", 8, RANGE_15, 2, 2}};

typedef struct {
    packet_decoder base;
    const packet_profile *profile;
    bool is_legacy, has_fusa_header;
    uint64_t serial;  /* 0 if the metadata has none */
    int first_column; /* of the window in which it measures; -1 if that is not known */
    int beams, columns, packet_columns;
    size_t column_bytes, packet_bytes;
    vec3 directions[MOST_BEAMS]; /* at an encoder angle of zero */
    vec3 beam_origin;
    motion T_sensor_lidar;
} ouster_decoder;

/* Without metadata there is little to go by: the size, and the numbers at the head of the first column. */
bool ouster_recognizes(const datagram *packet) {
    if (packet->count < LEAST_PACKET || packet->count % 16)
        return false;
    const unsigned char *bytes = packet->bytes;
    bool is_new = bytes[0] == 1 && little_endian(bytes + PACKET_FRAMING + 8, 2) < MOST_COLUMNS;
    uint64_t last_status = little_endian(bytes + packet->count - 4, 4);
    return is_new ||
           (little_endian(bytes + 8, 2) < MOST_COLUMNS && little_endian(bytes + 12, 4) < 90112 &&
            (last_status == UINT32_MAX || !last_status) && (packet->count / 16 - 20) % (12UL * 16) == 0);
}

static const unsigned char *column_of(const ouster_decoder *decoder, const datagram *packet, int column) {
    return packet->bytes + (decoder->is_legacy ? 0 : PACKET_FRAMING) + (size_t)column * decoder->column_bytes;
}

static bool is_valid(const ouster_decoder *decoder, const unsigned char *column) {
    return (decoder->is_legacy ? column[decoder->column_bytes - 4] : column[10]) & 1 &&
           little_endian(column + 8, 2) < (uint64_t)decoder->columns;
}

static int begin_packet(packet_decoder *base, stream_state *state, const datagram *packet) {
    const ouster_decoder *decoder = (const ouster_decoder *)base;
    for (int n = 0; packet->count == decoder->packet_bytes && n < decoder->packet_columns; n++)
        if (is_valid(decoder, column_of(decoder, packet, n))) {
            bool is_first = !state->clock.has_started;
            sensor_clock_advance(&state->clock,
                                 1e-9 * (double)little_endian(column_of(decoder, packet, n), 8), 0,
                                 packet->time);
            return is_first || state->clock.step != 0 ? decoder->packet_columns : 0; /* else captured twice */
        }
    return 0;
}

static bool begin_column(const packet_decoder *base, stream_state *state, const datagram *packet, int n) {
    const ouster_decoder *decoder = (const ouster_decoder *)base;
    const unsigned char *column = column_of(decoder, packet, n);
    double since = 1e-9 * (double)little_endian(column, 8) - state->clock.last_stamp;
    state->time = state->clock.now + (fabs(since) < 0.1 ? since : 0);
    if (!is_valid(decoder, column) || state->clock.step < 0)
        return false;
    int64_t frame = (int64_t)little_endian(
        decoder->is_legacy ? column + 10 : packet->bytes + (decoder->has_fusa_header ? 4 : 2), 2);
    int own = (int)little_endian(column + 8, 2);
    int64_t place = frame * MOST_COLUMNS + own;
    bool begins = state->has_last && frame != state->last / MOST_COLUMNS;
    if (state->has_last && !begins && place > state->last + decoder->packet_columns &&
        own != decoder->first_column)
        stream_note_gap(state, (double)(place - state->last) / decoder->columns,
                        (double)own / decoder->columns);
    state->last = place;
    state->has_last = true;
    return begins;
}

static void emit_column(const packet_decoder *base, const stream_state *state, const datagram *packet, int n,
                        plb_cloud *cloud) {
    const ouster_decoder *decoder = (const ouster_decoder *)base;
    const packet_profile *profile = decoder->profile;
    const unsigned char *column = column_of(decoder, packet, n);
    if (!is_valid(decoder, column))
        return;
    double angle = -2 * PI * (double)little_endian(column + 8, 2) / decoder->columns;
    const float turn[9] = {
        (float)cos(angle), (float)-sin(angle), 0, (float)sin(angle), (float)cos(angle), 0, 0, 0, 1};
    float inside = vec3_length(decoder->beam_origin); /* a range includes the way to the front optics */
    const unsigned char *pixel = column + (decoder->is_legacy ? 16 : 12);
    for (int beam = 0; beam < decoder->beams; beam++, pixel += profile->pixel_bytes)
        for (size_t echo = 0; echo < (size_t)profile->echoes; echo++) {
            uint32_t steps = (uint32_t)little_endian(pixel + 4 * echo, 4) & profile->range_mask;
            if (!steps)
                continue;
            vec3 at = vec3_add(decoder->beam_origin, vec3_scale(decoder->directions[beam],
                                                                (float)steps * profile->range_unit - inside));
            float reflectivity =
                (float)little_endian(pixel + profile->reflectivity + 4 * echo, decoder->is_legacy ? 2 : 1);
            cloud_append_return(cloud, motion_apply(&decoder->T_sensor_lidar, rotate(turn, at)), reflectivity,
                                decoder->beams - 1 - beam, state->time);
        }
}

/* Three stamps, accelerations in g, and rates in degrees per second. */
static bool read_imu(const datagram *packet, plb_imu_sample *sample, double *stamp_period) {
    if (packet->count != IMU_PACKET)
        return false;
    *stamp_period = 0;
    sample->time = 1e-9 * (double)little_endian(packet->bytes + IMU_GYRO_STAMP, 8);
    for (size_t axis = 0; axis < 3; axis++) {
        sample->acceleration[axis] = STANDARD_GRAVITY * float_at(packet->bytes + IMU_READINGS + 4 * axis);
        sample->angular[axis] = DEGREE * float_at(packet->bytes + IMU_READINGS + 12 + 4 * axis);
    }
    return true;
}

/* Older files have every key at the top, and newer ones group them. */
static const cJSON *find_key(const cJSON *root, const char *key) {
    const cJSON *found = cJSON_GetObjectItemCaseSensitive(root, key);
    for (const cJSON *group = root->child; group && !found; group = group->next)
        found = cJSON_IsObject(group) ? cJSON_GetObjectItemCaseSensitive(group, key) : NULL;
    return found;
}

static double number_or(const cJSON *item, double otherwise) {
    return cJSON_IsNumber(item) && fabs(item->valuedouble) < 1e6 ? item->valuedouble : otherwise;
}

static float entry_or(const cJSON *array, int index, double otherwise) {
    return (float)number_or(cJSON_GetArrayItem(array, index), otherwise);
}

static plb_status read_geometry(scan_recording *recording, const char *path, const cJSON *root,
                                ouster_decoder *decoder) {
    const cJSON *altitudes = find_key(root, "beam_altitude_angles");
    const cJSON *azimuths = find_key(root, "beam_azimuth_angles");
    decoder->beams = cJSON_GetArraySize(altitudes);
    bool is_whole =
        decoder->beams >= 1 && decoder->beams <= MOST_BEAMS && cJSON_GetArraySize(azimuths) == decoder->beams;
    for (int beam = 0; is_whole && beam < decoder->beams; beam++) {
        double altitude = entry_or(altitudes, beam, NAN) * DEGREE;
        double azimuth = -entry_or(azimuths, beam, NAN) * DEGREE;
        decoder->directions[beam] = vec3_make((float)(cos(azimuth) * cos(altitude)),
                                              (float)(sin(azimuth) * cos(altitude)), (float)sin(altitude));
        is_whole = !isnan(altitude + azimuth);
    }
    if (!is_whole)
        return FAIL(
            &recording->errors, PLB_ERROR_FORMAT,
            "%s: is no Ouster metadata: it lacks an altitude and an azimuth for each of 1 to %d beams", path,
            MOST_BEAMS);
    const cJSON *optics = find_key(root, "beam_to_lidar_transform");
    decoder->beam_origin = vec3_make(
        0.001F * entry_or(optics, 3, number_or(find_key(root, "lidar_origin_to_beam_origin_mm"), 12.163)), 0,
        0.001F * entry_or(optics, 11, 0));
    const cJSON *mount = find_key(root, "lidar_to_sensor_transform");
    for (int k = 0; k < 9; k++)
        decoder->T_sensor_lidar.r[k] = entry_or(mount, k + k / 3, k == 8 ? 1 : k % 4 ? 0 : -1);
    decoder->T_sensor_lidar.t = vec3_scale(
        vec3_make(entry_or(mount, 3, 0), entry_or(mount, 7, 0), entry_or(mount, 11, 36.18)), 0.001F);
    const cJSON *imu_mount = find_key(root, "imu_to_sensor_transform");
    for (int k = 0; k < 12; k++)
        recording->imu.T_sensor_imu.m[k] = entry_or(imu_mount, k, k % 5 == 0) * (k % 4 == 3 ? 0.001 : 1);
    recording->imu.has_mount = pose_is_rigid(&recording->imu.T_sensor_imu);
    return PLB_OK;
}

static plb_status read_metadata(scan_recording *recording, const char *path, const cJSON *root,
                                ouster_decoder *decoder) {
    TRY(read_geometry(recording, path, root, decoder));
    const char *profile = cJSON_GetStringValue(find_key(root, "udp_profile_lidar"));
    for (size_t n = 0; n < COUNT_OF(profiles); n++)
        decoder->profile =
            strcmp(profiles[n].name, profile ? profile : "LEGACY") == 0 ? &profiles[n] : decoder->profile;
    if (!decoder->profile)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT, "%s: the packet profile '%.60s' cannot be read",
                    path, profile);
    const char *mode = cJSON_GetStringValue(find_key(root, "lidar_mode"));
    decoder->columns = (int)number_or(find_key(root, "columns_per_frame"),
                                      mode ? fmin(fmax(strtod(mode, NULL), 0), 1e6) : 0);
    decoder->packet_columns = (int)number_or(find_key(root, "columns_per_packet"), 16);
    if (decoder->columns < 1 || decoder->columns > MOST_COLUMNS || decoder->packet_columns < 1 ||
        decoder->packet_columns > 256)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT, "%s: gives no possible count of columns", path);
    decoder->is_legacy = decoder->profile == profiles;
    const char *header = cJSON_GetStringValue(find_key(root, "header_type"));
    decoder->has_fusa_header = strncmp(header ? header : decoder->profile->name, "FUSA", strlen("FUSA")) == 0;
    decoder->first_column = (int)entry_or(find_key(root, "column_window"), 0, -1);
    const cJSON *serial = find_key(root, "prod_sn");
    double number = cJSON_IsString(serial) ? strtod(serial->valuestring, NULL) : cJSON_GetNumberValue(serial);
    decoder->serial = number > 0 && number < 0x1p40 ? (uint64_t)number : 0;
    decoder->column_bytes =
        (decoder->is_legacy ? 20 : 12) + (size_t)decoder->beams * decoder->profile->pixel_bytes;
    decoder->packet_bytes = (decoder->is_legacy ? 0 : 2 * PACKET_FRAMING) +
                            (size_t)decoder->packet_columns * decoder->column_bytes;
    const char *product = cJSON_GetStringValue(find_key(root, "prod_line"));
    snprintf(recording->description, sizeof recording->description, "Ouster %s",
             text_quote((text_span){product ? product : "", product ? strlen(product) : 0}).text);
    return PLB_OK;
}

/* ouster-cli numbers the metadata of each sensor in a capture. */
static plb_status find_metadata(scan_recording *recording, const packet_sample *sample, int number,
                                path_text *path) {
    const char *capture = recording->path.text;
    int stem = (int)name_stem_length(capture);
    if (recording->options.calibration || sample->metadata)
        return path_format(&recording->errors, path, "%s",
                           recording->options.calibration ? recording->options.calibration : capture);
    TRY(path_format(&recording->errors, path, "%.*s.json", stem, capture));
    if (number || !path_exists(path->text))
        TRY(path_format(&recording->errors, path, "%.*s_%d.json", stem, capture, number));
    return PLB_OK;
}

static plb_status check_packets(scan_recording *recording, const char *path, const packet_sample *sample,
                                const ouster_decoder *decoder) {
    if (sample->bytes != decoder->packet_bytes)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT,
                    "%s: describes packets of %zu bytes, but those in %s have %zu", path,
                    decoder->packet_bytes, recording->path.text, sample->bytes);
    uint64_t serial =
        decoder->is_legacy ? 0 : little_endian(sample->packets[0] + (decoder->has_fusa_header ? 11 : 7), 5);
    if (serial && decoder->serial && serial != decoder->serial)
        return FAIL(&recording->errors, PLB_ERROR_FORMAT,
                    "%s: describes the sensor %zu, but the packets in %s are from %zu; give that one's "
                    "metadata with --calibration",
                    path, (size_t)decoder->serial, recording->path.text, (size_t)serial);
    return PLB_OK;
}

static plb_status try_metadata(scan_recording *recording, const char *path, const packet_sample *sample,
                               ouster_decoder *decoder) {
    bool is_embedded = sample->metadata && !recording->options.calibration;
    byte_array text = {0};
    cJSON *root = NULL;
    *decoder = (ouster_decoder){{begin_packet, begin_column, emit_column, read_imu}};
    plb_status status =
        is_embedded ? PLB_OK : text_read_at_most(&recording->errors, path, MOST_METADATA_BYTES, &text);
    if (status == PLB_OK) {
        root = cJSON_Parse(is_embedded ? sample->metadata : (const char *)text.items);
        status = root ? read_metadata(recording, path, root, decoder)
                      : FAIL(&recording->errors, PLB_ERROR_FORMAT, "%s: %s not valid JSON", path,
                             is_embedded ? "its metadata is" : "is");
    }
    cJSON_Delete(root);
    free(text.items);
    return status == PLB_OK ? check_packets(recording, path, sample, decoder) : status;
}

plb_status ouster_decoder_create(scan_recording *recording, const packet_sample *sample,
                                 packet_decoder **made) {
    ouster_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder)
        return FAIL_MEMORY(&recording->errors);
    *made = &decoder->base;
    path_text path;
    TRY(find_metadata(recording, sample, 0, &path));
    if (recording->options.calibration || sample->metadata)
        return try_metadata(recording, path.text, sample, decoder);
    plb_status status = RECORDING_REFUSE(
        recording, "%s", "looks like an Ouster's packets; give its metadata JSON with --calibration");
    for (int number = 1; status != PLB_OK && path_exists(path.text); number++) {
        status = try_metadata(recording, path.text, sample, decoder);
        TRY(find_metadata(recording, sample, number, &path));
    }
    return status;
}
