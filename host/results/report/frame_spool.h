/* Keeps all but a report's newest records in a scratch file, so that a run of any length needs the same
 * memory. */
#ifndef HOST_RESULTS_REPORT_FRAME_SPOOL_H
#define HOST_RESULTS_REPORT_FRAME_SPOOL_H

#include "host/core/files.h"

/* Zero it to begin. */
typedef struct {
    FILE *file;
    byte_array recent;
    size_t spooled_bytes, count;
} frame_spool;

/* Where there is no scratch space, the records stay in memory. */
plb_status frame_spool_add(plb_context *context, frame_spool *spool, const void *record, size_t bytes);

/* All the records, which the spool owns until it is next changed. */
plb_status frame_spool_gather(plb_context *context, frame_spool *spool, const void **records);
void frame_spool_release(frame_spool *spool);

#endif
