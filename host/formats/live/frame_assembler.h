/* Makes frames of packets as they come, in bounded memory. It finds the same frames as a capture's reader. */
#ifndef HOST_FORMATS_LIVE_FRAME_ASSEMBLER_H
#define HOST_FORMATS_LIVE_FRAME_ASSEMBLER_H

#include "host/formats/captures/sensor_stream.h"
#include "plumbline/live.h"

enum {
    HELD_PACKETS = 256,      /* before a sensor is chosen */
    REMEMBERED_PACKETS = 128 /* to tell repeats by */
};

typedef struct {
    plb_cloud *cloud;
    size_t index;
    double time;    /* of the middle of the sweep */
    double arrival; /* of the packet that ended it */
} live_frame;

typedef struct {
    datagram packet;
    byte_array bytes;
} held_packet;

/* Zero it, and set the first four fields. */
typedef struct {
    scan_recording recording; /* has the options, and takes messages, IMU readings and fixes */
    live_frame frame;         /* the one being made */
    void (*on_frame)(void *user, live_frame *frame); /* may swap the cloud for another */
    void *user;
    FILE *record; /* gets the chosen sensor's packets; or NULL */

    held_packet held[HELD_PACKETS];
    size_t held_count;
    sensor_stream chosen;
    packet_decoder *decoder; /* NULL until one is */
    stream_state state;
    double clock_offset, last_fix_utc;
    double first, last; /* the times of the frame's slices */
    bool has_slices, has_seen_other_sensor;
    uint64_t remembered[REMEMBERED_PACKETS];
    size_t strays; /* packets in a row that did not fit the clock */
    plb_live_counts counts;
} frame_assembler;

/* After a failure it takes no more packets. */
plb_status frame_assembler_feed(frame_assembler *assembler, const datagram *packet);

/* Ends the frame that is being made, if there is one. */
plb_status frame_assembler_flush(frame_assembler *assembler);

/* The same at the end of the stream, which may have been too short to choose a sensor by. */
plb_status frame_assembler_finish(frame_assembler *assembler);
void frame_assembler_release(frame_assembler *assembler);

#endif
