/* Frames from a running sensor: from a UDP port, or from packets that the caller feeds. */
#ifndef PLUMBLINE_LIVE_H
#define PLUMBLINE_LIVE_H

#include "fix_log.h"
#include "motion.h"

typedef struct plb_live plb_live;

/* Zero and NULL are the defaults. */
typedef struct {
    size_t size;
    /* udp://ADDRESS:PORT, with up to three more ports after commas. A thread of the library's listens there.
     * With NULL, the caller feeds the packets. */
    const char *address;
    const plb_drive_options *reading; /* the sensor's calibration, and which sensor it is */
    const char *record;               /* a pcap file to keep its packets in; FILE.part until the end */
    /* These get the sensor's own readings within plb_live_next, and must outlive the source. Readings over
     * ten seconds old are dropped from the first. */
    plb_motion_log *motion;
    plb_fix_log *fixes;
    const plb_pose *imu_mount; /* T_sensor_imu, in place of the sensor's own */
} plb_live_options;

/* A UDP datagram's payload. */
typedef struct {
    size_t size;
    const void *bytes;
    size_t count;
    uint32_t address; /* the sender's IPv4 address, in the host's byte order; may be 0 for one sensor */
    int port;         /* to which it was sent; the same */
    double time;      /* of its arrival, in seconds since 1970; 0 is now */
} plb_packet;

typedef struct {
    size_t size;
    size_t packets; /* with the chosen sensor's returns */
    size_t frames, dropped_frames;
    size_t gaps; /* places where packets are missing, or came late */
    size_t late_packets, repeated_packets;
    size_t foreign_packets; /* of another sensor, or of none */
    size_t unknown_packets; /* of no lidar, before a sensor was found */
    size_t stops;           /* of over half a second, counted when the sensor returns */
    size_t clock_jumps;
    size_t imu_readings, fixes;
    double arrival; /* of the packet that ended the frame last taken, on the clock of the packets' times */
} plb_live_counts;

PLB_API void plb_live_options_init(plb_live_options *options, size_t size);
PLB_API void plb_packet_init(plb_packet *packet, size_t size);
PLB_API void plb_live_counts_init(plb_live_counts *counts, size_t size);

/* 1 if a drive's name begins with udp://. */
PLB_API int plb_is_live(const char *path);

/* `options` may be NULL. */
PLB_API plb_status plb_live_open(plb_context *context, const plb_live_options *options, plb_live **live);

/* Ends the source, if that has not been done. */
PLB_API void plb_live_close(plb_live *live);

/* Decodes a packet. Unlike all other calls, this one may come from any thread, and so it leaves the context
 * alone: the cause of a failure is given by the next plb_live_next. */
PLB_API plb_status plb_live_feed(plb_live *live, const plb_packet *packet);

/* Takes the oldest waiting frame, or waits up to `seconds` for one, and sets `has_frame`. Two frames can
 * wait. When a third is whole, both are dropped, and its index shows that. */
PLB_API plb_status plb_live_next(plb_live *live, double seconds, plb_cloud *cloud, plb_frame *frame,
                                 int *has_frame);

/* Stops taking packets, ends the last frame, and gives the record its name. Waiting frames can still be
 * taken. It fails if the record could not be written whole. */
PLB_API plb_status plb_live_end(plb_live *live);

PLB_API void plb_live_count(plb_live *live, plb_live_counts *counts);

/* As of the last plb_live_next: the sensor, or "" before one is found, and what was newly found amiss, or
 * NULL. The source owns both. */
PLB_API const char *plb_live_description(const plb_live *live);
PLB_API const char *plb_live_warning(const plb_live *live);

#endif
