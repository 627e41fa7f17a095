/* Turns one make's packets into returns.
 *
 * A packet holds slices: a Velodyne's blocks, an Ouster's columns, or all of a Livox's points. A frame
 * may begin at any slice. Frames are found in a first pass that decodes no return. */
#ifndef HOST_FORMATS_CAPTURES_DECODER_H
#define HOST_FORMATS_CAPTURES_DECODER_H

#include "host/formats/captures/datagrams.h"
#include "host/formats/recording/recording.h"

enum {
    LIVOX_HEADER = 18,
    LIVOX_2_HEADER = 36,
    GAP_SECTORS = 36,
    SAMPLE_PACKETS = 48,
    MOST_SLICE_RETURNS = 512
};

/* Makes a sensor's clock run on through its wraps and jumps. Zero it to begin. */
typedef struct {
    bool has_started;
    double first_stamp, last_stamp, last_capture;
    double now;      /* seconds since the first packet */
    double step;     /* since the packet before; negative for one that came late */
    bool has_jumped; /* at this packet */
} sensor_clock;

/* `period` is 0 if the stamps never wrap. With no stamp, pass the capture's time as one. */
void sensor_clock_advance(sensor_clock *clock, double stamp, double period, double capture_time);

/* What changes from packet to packet. Zero it to begin. */
typedef struct {
    sensor_clock clock;
    bool has_last;
    int64_t last;                  /* the azimuth, frame number or window of the last slice */
    double time;                   /* of the current slice, on the clock */
    size_t lost;                   /* gaps in the stream */
    size_t wide_gaps[GAP_SECTORS]; /* those of them that are wide, by the azimuth where they end */
} stream_state;

/* Of a turn, as shares from 0 to 1. */
void stream_note_gap(stream_state *state, double width, double end);

/* The gaps that are no blind sector, which would recur in nearly every frame. */
size_t stream_count_losses(const stream_state *state, size_t frames);

/* For sensors whose azimuths are hundredths of a degree. Says whether a new turn begins. */
enum {
    FULL_TURN = 36000
};

bool stream_note_azimuth(stream_state *state, int azimuth, bool follows_gap);

typedef struct packet_decoder packet_decoder;

struct packet_decoder {
    /* Returns the packet's count of slices; 0 skips it. */
    int (*begin_packet)(packet_decoder *, stream_state *, const datagram *);
    /* Sets the state's time, and says whether a new frame begins with this slice. */
    bool (*begin_slice)(const packet_decoder *, stream_state *, const datagram *, int slice);
    /* Appends at most MOST_SLICE_RETURNS. */
    void (*emit)(const packet_decoder *, const stream_state *, const datagram *, int slice, plb_cloud *);
    /* False unless the packet is the IMU's. The time is the sensor's stamp. NULL for a make that has none. */
    bool (*read_imu)(const datagram *, plb_imu_sample *, double *stamp_period);
    bool may_have_factory_date; /* its clock looks as if it were set, even when it is not */
};

/* The first packets of a stream, cut to a Velodyne's length. */
typedef struct {
    unsigned char packets[SAMPLE_PACKETS][VELODYNE_PACKET];
    int count;
    size_t bytes; /* of the first */
    livox_device device;
    const char *metadata; /* as the origin's */
} packet_sample;

bool velodyne_recognizes(const datagram *packet);
bool ouster_recognizes(const datagram *packet);
bool livox_recognizes(const datagram *packet);
bool hesai_recognizes(const datagram *packet);

/* Each describes the drive, and gives a decoder that `free` ends. */
plb_status velodyne_decoder_create(scan_recording *recording, const packet_sample *sample,
                                   packet_decoder **made);
plb_status ouster_decoder_create(scan_recording *recording, const packet_sample *sample,
                                 packet_decoder **made);
plb_status livox_decoder_create(scan_recording *recording, const packet_sample *sample,
                                packet_decoder **made);

plb_status hesai_decoder_create(scan_recording *recording, const packet_sample *sample,
                                packet_decoder **made);

/* From the header of a packet of Livox's first SDK; 0 if its type is unknown. */
size_t livox_packet_bytes(const unsigned char *header);

#endif
