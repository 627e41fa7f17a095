/* A sensor's packets as a recording. */
#ifndef HOST_FORMATS_CAPTURES_CAPTURE_H
#define HOST_FORMATS_CAPTURES_CAPTURE_H

#include "host/formats/captures/datagrams.h"

/* Where the packets come from. They are read several times. */
typedef struct {
    plb_status (*open)(scan_recording *recording, void *source, datagram_file **file);
    void *source; /* or NULL; it is closed with the recording, or at once if that cannot be opened */
    void (*close)(void *source);
    const char *metadata; /* an Ouster's JSON, if the source has it */
} packet_origin;

plb_status capture_open(scan_recording *recording, packet_origin origin);

/* Livox Viewer's export of its packets. */
plb_status livox_csv_open(scan_recording *recording);
bool livox_csv_probe(const char *path);

#endif
