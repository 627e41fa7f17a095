/* The packets of Livox's first SDK, as an Avia sends them, and of its second, as a Mid-360 does. Frames are
 * windows of time. */
#include "host/core/pose_math.h"
#include "host/formats/captures/decoder.h"
#include "host/formats/text/bytes.h"

#define SLOW_RAY_SECONDS 1e-5

enum {
    PROTOCOL_VERSION = 5,
    STAMP_KIND = 8,
    DATA_KIND = 9,
    STAMP = 10,
    STAMP_GPS = 3,
    STAMP_PPS = 4
};

/* The second SDK's header. */
enum {
    LENGTH_2 = 1,
    DURATION_2 = 3, /* in tenths of a microsecond */
    RAYS_2 = 5,
    DATA_KIND_2 = 10,
    STAMP_2 = 28
};

typedef struct {
    size_t rays, ray_bytes; /* the second SDK's packets count their rays themselves */
    size_t echoes;          /* 0 for the inertial unit's packets */
    bool is_spherical;
} data_format;

static const data_format formats[] = {{100, 13, 1, false}, {100, 9, 1, true},  {96, 14, 1, false},
                                      {96, 10, 1, true},   {48, 28, 2, false}, {48, 16, 2, true},
                                      {1, 24, 0, false},   {30, 42, 3, false}, {30, 22, 3, true}};
static const data_format second_formats[] = {
    {0, 24, 0, false}, {0, 14, 1, false}, {0, 8, 1, false}, {0, 10, 1, true}};

enum {
    CENTIMETRE_RAY_BYTES = 8
};

typedef struct {
    int type; /* as the files have it */
    int lines;
    const char *name;
    double ray_seconds;
    double imu[3]; /* its place; zeros if there is none, or it is not known */
} livox_model;

enum {
    MID_40 = 1,
    MID_70 = 6,
    AVIA = 7,
    MID_360 = 9,
    HAP = 10
};

static const livox_model models[] = {{MID_40, 1, "Mid-40", SLOW_RAY_SECONDS},
                                     {2, 6, "Tele-15", 1 / 240e3},
                                     {3, 6, "Horizon", 1 / 240e3, {-0.05512, -0.02226, 0.0297}},
                                     {MID_70, 1, "Mid-70", SLOW_RAY_SECONDS},
                                     {AVIA, 6, "Avia", 1 / 240e3, {-0.04165, -0.02326, 0.0284}},
                                     {MID_360, 4, "Mid-360", 1 / 200e3, {0.011, 0.02329, -0.04412}},
                                     {HAP, 6, "HAP", 1 / 452e3}};

typedef struct {
    packet_decoder base;
    double frame_seconds;
    const livox_model *model;
    bool has_extrinsics;
    motion extrinsics;
} livox_decoder;

/* What a packet of either SDK holds. */
typedef struct {
    data_format format; /* with no rays if it is none of Livox's */
    const unsigned char *body;
    double stamp, stamp_period;
} livox_packet;

size_t livox_packet_bytes(const unsigned char *header) {
    if (header[0] != PROTOCOL_VERSION || header[DATA_KIND] >= COUNT_OF(formats))
        return 0;
    return LIVOX_HEADER + formats[header[DATA_KIND]].rays * formats[header[DATA_KIND]].ray_bytes;
}

static livox_packet packet_of(const unsigned char *bytes, size_t count) {
    if (count > LIVOX_HEADER && count == livox_packet_bytes(bytes)) {
        const unsigned char *stamp = bytes + STAMP;
        double seconds = bytes[STAMP_KIND] != STAMP_GPS
                             ? 1e-9 * (double)little_endian(stamp, 8)
                             : seconds_at_midnight(2000 + stamp[0], stamp[1], stamp[2]) + 3600.0 * stamp[3] +
                                   1e-6 * (double)little_endian(stamp + 4, 4);
        return (livox_packet){formats[bytes[DATA_KIND]], bytes + LIVOX_HEADER, seconds,
                              bytes[STAMP_KIND] == STAMP_PPS};
    }
    if (count <= LIVOX_2_HEADER || bytes[0] || little_endian(bytes + LENGTH_2, 2) != count ||
        bytes[DATA_KIND_2] >= COUNT_OF(second_formats))
        return (livox_packet){0};
    livox_packet packet = {second_formats[bytes[DATA_KIND_2]], bytes + LIVOX_2_HEADER,
                           1e-9 * (double)little_endian(bytes + STAMP_2, 8)};
    size_t rays = little_endian(bytes + RAYS_2, 2);
    packet.format.rays =
        rays <= MOST_SLICE_RETURNS && count == LIVOX_2_HEADER + rays * packet.format.ray_bytes ? rays : 0;
    return packet;
}

bool livox_recognizes(const datagram *packet) {
    data_format format = packet_of(packet->bytes, packet->count).format;
    return format.rays && format.echoes;
}

/* Rates in rad/s, and then accelerations in g. */
static bool read_imu(const datagram *packet, plb_imu_sample *sample, double *stamp_period) {
    livox_packet own = packet_of(packet->bytes, packet->count);
    if (!own.format.rays || own.format.echoes)
        return false;
    sample->time = own.stamp;
    *stamp_period = own.stamp_period;
    for (size_t axis = 0; axis < 3; axis++) {
        sample->angular[axis] = float_at(own.body + 4 * axis);
        sample->acceleration[axis] = STANDARD_GRAVITY * float_at(own.body + 12 + 4 * axis);
    }
    return true;
}

static int begin_packet(packet_decoder *base, stream_state *state, const datagram *packet) {
    livox_packet own = packet_of(packet->bytes, packet->count);
    sensor_clock_advance(&state->clock, own.stamp, own.stamp_period, packet->time);
    state->lost +=
        state->clock.step > 1.8 * ((const livox_decoder *)base)->model->ray_seconds * (double)own.format.rays;
    return 1;
}

static bool begin_points(const packet_decoder *base, stream_state *state, const datagram *packet, int slice) {
    (void)packet, (void)slice;
    state->time = state->clock.now + fmin(state->clock.step, 0);
    int64_t window = (int64_t)((state->clock.now + 1e-6) / ((const livox_decoder *)base)->frame_seconds);
    bool begins = window != state->last;
    state->last = window;
    return begins;
}

static float millimetres(const unsigned char *at) {
    return 0.001F * (float)(int32_t)little_endian(at, 4);
}

/* With several echoes, the angles that they share come first. */
static vec3 spherical_echo(const data_format *format, const unsigned char *ray, size_t echo,
                           float *reflectivity) {
    const unsigned char *depth = format->echoes > 1 ? ray + 4 + 6 * echo : ray;
    const unsigned char *angles = format->echoes > 1 ? ray : ray + 4;
    float zenith = (float)little_endian(angles, 2) * (float)(DEGREE / 100);
    float azimuth = (float)little_endian(angles + 2, 2) * (float)(DEGREE / 100);
    *reflectivity = (float)(format->echoes > 1 ? depth[4] : ray[8]);
    return vec3_scale(vec3_make(sinf(zenith) * cosf(azimuth), sinf(zenith) * sinf(azimuth), cosf(zenith)),
                      millimetres(depth));
}

static vec3 cartesian_echo(const data_format *format, const unsigned char *ray, size_t echo,
                           float *reflectivity) {
    if (format->ray_bytes == CENTIMETRE_RAY_BYTES) {
        *reflectivity = ray[6];
        return vec3_scale(vec3_make((int16_t)little_endian(ray, 2), (int16_t)little_endian(ray + 2, 2),
                                    (int16_t)little_endian(ray + 4, 2)),
                          0.01F);
    }
    const unsigned char *xyz = ray + 14 * echo;
    *reflectivity = xyz[12];
    return vec3_make(millimetres(xyz), millimetres(xyz + 4), millimetres(xyz + 8));
}

static void emit_points(const packet_decoder *base, const stream_state *state, const datagram *packet,
                        int slice, plb_cloud *cloud) {
    (void)slice;
    const livox_decoder *decoder = (const livox_decoder *)base;
    livox_packet own = packet_of(packet->bytes, packet->count);
    for (size_t n = 0; n < own.format.rays; n++)
        for (size_t echo = 0; echo < own.format.echoes; echo++) {
            float reflectivity;
            vec3 at = (own.format.is_spherical ? spherical_echo : cartesian_echo)(
                &own.format, own.body + n * own.format.ray_bytes, echo, &reflectivity);
            if (vec3_dot(at, at) > 0)
                cloud_append_return(cloud,
                                    decoder->has_extrinsics ? motion_apply(&decoder->extrinsics, at) : at,
                                    reflectivity, (int)n % decoder->model->lines,
                                    state->time + decoder->model->ray_seconds * (double)n);
        }
}

static const livox_model *model_of(int type) {
    for (size_t n = 0; n < COUNT_OF(models); n++)
        if (models[n].type == type)
            return &models[n];
    return NULL;
}

/* Packets do not name their sensor, but their format and their pace tell its timing. */
static int type_by_packets(const packet_sample *sample) {
    const unsigned char *first = sample->packets[0];
    double rays = (double)packet_of(first, sample->bytes).format.rays;
    if (first[0] != PROTOCOL_VERSION) {
        double ray_seconds = 1e-7 * (double)little_endian(first + DURATION_2, 2) / rays;
        return ray_seconds > 0 && ray_seconds < 1.5 * model_of(HAP)->ray_seconds ? HAP : MID_360;
    }
    if (first[DATA_KIND] < 2)
        return MID_40;
    int slow = 0;
    for (int n = 1; n < sample->count; n++) {
        double step = packet_of(sample->packets[n], sample->bytes).stamp -
                      packet_of(sample->packets[n - 1], sample->bytes).stamp;
        slow += fabs(step / (rays * SLOW_RAY_SECONDS) - 1) < 0.05;
    }
    return 2 * slow >= sample->count ? MID_70 : AVIA;
}

plb_status livox_decoder_create(scan_recording *recording, const packet_sample *sample,
                                packet_decoder **made) {
    const livox_device *listed = &sample->device;
    const livox_model *named = model_of(listed->type);
    const livox_model *model = named ? named : model_of(type_by_packets(sample));
    if (listed->has_extrinsics && !pose_is_rigid(&listed->extrinsics))
        return RECORDING_REFUSE(recording, "%s", "the extrinsics in its header are not numbers");
    livox_decoder *decoder = malloc(sizeof *decoder);
    if (!decoder)
        return FAIL_MEMORY(&recording->errors);
    plb_pose extrinsics = listed->has_extrinsics ? listed->extrinsics : pose_identity();
    *decoder = (livox_decoder){{begin_packet, begin_points, emit_points, read_imu},
                               recording->options.frame_seconds,
                               model,
                               listed->has_extrinsics,
                               pose_as_motion(&extrinsics)};
    plb_pose imu = plb_pose_from_angles((double[]){model->imu[0], model->imu[1], model->imu[2], 0, 0, 0});
    recording->imu.has_mount = true;
    recording->imu.T_sensor_imu = plb_pose_compose(&extrinsics, &imu);
    *made = &decoder->base;
    snprintf(recording->description, sizeof recording->description, "Livox%s%s%s",
             named ? " " : ", timed as the ", model->name,
             listed->has_extrinsics ? ", with the file's extrinsics" : "");
    return PLB_OK;
}
