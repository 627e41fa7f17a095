/* Picks the reader for a path. */
#ifndef HOST_FORMATS_DISPATCH_OPEN_RECORDING_H
#define HOST_FORMATS_DISPATCH_OPEN_RECORDING_H

#include "host/formats/recording/recording.h"

typedef enum {
    CONTAINER_UNKNOWN,
    CONTAINER_EMPTY,
    CONTAINER_PCAP,
    CONTAINER_LVX,
    CONTAINER_BAG
} container_kind;

/* By the file's first bytes. A folder is a bag or unknown. */
plb_status container_of(plb_context *context, const char *path, container_kind *kind);

/* The recording must be zeroed, and is to be closed even if this fails. */
plb_status recording_open(scan_recording *recording, const char *path, const plb_drive_options *options);

#endif
