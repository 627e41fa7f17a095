/* A sensor's packets, from a network capture, a bag, or Livox's own file. */
#ifndef HOST_FORMATS_CAPTURES_DATAGRAMS_H
#define HOST_FORMATS_CAPTURES_DATAGRAMS_H

#include "host/formats/recording/recording.h"

enum {
    VELODYNE_PACKET = 1206,
    MOST_METADATA_BYTES = 4 << 20 /* of an Ouster */
};

/* What Livox's files say of each of their sensors. */
typedef struct {
    int type; /* 0 if it is not known */
    bool has_extrinsics;
    plb_pose extrinsics;
} livox_device;

typedef struct {
    const unsigned char *bytes; /* until the next one is read */
    size_t count;
    uint32_t address;           /* of the sender */
    int port;                   /* of the receiver */
    double time;                /* of the capture; NaN in an .lvx file */
    const livox_device *device; /* NULL but in such a file */
} datagram;

typedef struct datagram_file datagram_file;

struct datagram_file {
    bool (*next)(datagram_file *file, datagram *packet);
    void (*close)(datagram_file *file);
    bool is_cut;            /* it ended within a record, or at a damaged one */
    size_t partial_packets; /* captured without their ends, or with fragments missing */
};

/* Each opens the recording's file from its start. */
plb_status pcap_file_open(scan_recording *recording, void *unused, datagram_file **file);
plb_status lvx_file_open(scan_recording *recording, void *unused, datagram_file **file);

/* A failed write shows on the stream. */
void pcap_print_header(FILE *stream);
void pcap_print_datagram(const datagram *packet, FILE *stream);

#endif
