/* What captures and live sensors share: telling one sensor's packets from others, and timing them. */
#ifndef HOST_FORMATS_CAPTURES_SENSOR_STREAM_H
#define HOST_FORMATS_CAPTURES_SENSOR_STREAM_H

#include "host/formats/captures/decoder.h"

enum {
    POSITION_PACKET = 512 /* a Velodyne's, which passes on its receiver's sentences */
};

typedef struct {
    uint32_t address;
    int port;
    size_t make;
} sensor_stream;

typedef struct {
    char text[64];
} stream_name;

/* False if the packet holds no lidar's returns. */
bool sensor_stream_of(const datagram *packet, sensor_stream *stream);
bool sensor_stream_has(const sensor_stream *stream, const datagram *packet);
stream_name sensor_stream_name(const sensor_stream *stream);

/* Whether it has the port and the address that the options ask for. */
bool sensor_stream_is_wanted(const scan_recording *recording, const sensor_stream *stream);

void packet_sample_add(packet_sample *sample, const datagram *packet);
plb_status packet_decoder_create(scan_recording *recording, const sensor_stream *stream,
                                 const packet_sample *sample, packet_decoder **decoder);

/* The time of the stream's first packet, given when it was captured. */
double stream_choose_start(scan_recording *recording, const packet_decoder *decoder,
                           const sensor_clock *clock, double first_capture);

/* A reading with its time on that clock. False if the packet holds none. */
bool stream_read_imu(const packet_decoder *decoder, const sensor_clock *clock, const datagram *packet,
                     plb_imu_sample *sample);

text_span position_packet_sentences(const datagram *packet);

/* Seconds from the packet's fix, which was made at `utc`, to the clock's present. */
double position_packet_age(const datagram *packet, const sensor_clock *clock, double utc);

#endif
