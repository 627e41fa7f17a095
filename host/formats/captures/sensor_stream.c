#include "host/formats/captures/sensor_stream.h"

#include <arpa/inet.h>

#include "host/formats/text/bytes.h"

#define EARLIEST_SET_CLOCK 1e9
#define LATEST_SET_CLOCK 1e10

enum {
    POSITION_STAMP = 198,
    POSITION_SENTENCE = 206
};

static const struct {
    const char *name;
    bool (*recognizes)(const datagram *);
    plb_status (*create)(scan_recording *, const packet_sample *, packet_decoder **);
} makes[] = {{"Velodyne", velodyne_recognizes, velodyne_decoder_create},
             {"Livox", livox_recognizes, livox_decoder_create},
             {"Hesai", hesai_recognizes, hesai_decoder_create},
             {"Ouster", ouster_recognizes, ouster_decoder_create}};

bool sensor_stream_of(const datagram *packet, sensor_stream *stream) {
    *stream = (sensor_stream){packet->address, packet->port, 0};
    while (stream->make < COUNT_OF(makes) && !makes[stream->make].recognizes(packet))
        stream->make++;
    return stream->make < COUNT_OF(makes);
}

bool sensor_stream_has(const sensor_stream *stream, const datagram *packet) {
    return packet->address == stream->address && packet->port == stream->port &&
           makes[stream->make].recognizes(packet);
}

stream_name sensor_stream_name(const sensor_stream *stream) {
    char address[INET_ADDRSTRLEN];
    inet_ntop(AF_INET, &(uint32_t){htonl(stream->address)}, address, sizeof address);
    stream_name name;
    snprintf(name.text, sizeof name.text, "%s from %s to port %d", makes[stream->make].name, address,
             stream->port);
    return name;
}

bool sensor_stream_is_wanted(const scan_recording *recording, const sensor_stream *stream) {
    return (!recording->options.port || stream->port == recording->options.port) &&
           (!recording->has_address || stream->address == recording->address);
}

void packet_sample_add(packet_sample *sample, const datagram *packet) {
    if (sample->count == SAMPLE_PACKETS)
        return;
    sample->bytes = sample->count ? sample->bytes : packet->count;
    sample->device = packet->device ? *packet->device : sample->device;
    memcpy(sample->packets[sample->count++], packet->bytes,
           packet->count < VELODYNE_PACKET ? packet->count : VELODYNE_PACKET);
}

plb_status packet_decoder_create(scan_recording *recording, const sensor_stream *stream,
                                 const packet_sample *sample, packet_decoder **decoder) {
    return makes[stream->make].create(recording, sample, decoder);
}

/* A clock that has been set, as by PTP, is better than the capture's. But a bag's other topics are on the
 * recorder's clock, so there it must agree with that. */
double stream_choose_start(scan_recording *recording, const packet_decoder *decoder,
                           const sensor_clock *clock, double first_capture) {
    double own = clock->first_stamp;
    if (isnan(first_capture))
        return own;
    if (tai_lead(own, first_capture) > 0)
        recording_warn_of_tai(recording);
    own -= tai_lead(own, first_capture);
    if (!(own > EARLIEST_SET_CLOCK && own < LATEST_SET_CLOCK))
        return first_capture;
    if (fabs(own - first_capture) < 1 ||
        !(recording->is_bag || (decoder->may_have_factory_date && first_capture > own)))
        return own;
    recording_warn(recording, "the sensor's clock is %.0f s %s the recorder's, whose times are used",
                   fabs(own - first_capture), own > first_capture ? "ahead of" : "behind");
    return first_capture;
}

/* A reading is timed by the points just before it, so that it follows their clock through its jumps. */
bool stream_read_imu(const packet_decoder *decoder, const sensor_clock *clock, const datagram *packet,
                     plb_imu_sample *sample) {
    double period;
    if (!decoder->read_imu || !clock->has_started || !decoder->read_imu(packet, sample, &period))
        return false;
    double since =
        period > 0 ? remainder(sample->time - clock->last_stamp, period) : sample->time - clock->last_stamp;
    sample->time = clock->now + since;
    return fabs(since) <= 1;
}

text_span position_packet_sentences(const datagram *packet) {
    return (text_span){(const char *)packet->bytes + POSITION_SENTENCE, POSITION_PACKET - POSITION_SENTENCE};
}

double position_packet_age(const datagram *packet, const sensor_clock *clock, double utc) {
    double stamp = 1e-6 * (double)little_endian(packet->bytes + POSITION_STAMP, 4);
    double lead = remainder(stamp - utc, 3600);
    double since_packet = remainder(stamp - clock->last_stamp, 3600);
    /* Without a pulse from the receiver the sensor's hour is its own, and the sentence is about half a second
     * old. */
    return fabs(lead) < 2.5 && fabs(since_packet) < 1 ? lead - since_packet : 0.5;
}
