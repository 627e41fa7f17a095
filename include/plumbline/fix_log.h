/* Satellite fixes as they come, as guesses for a tracker. */
#ifndef PLUMBLINE_FIX_LOG_H
#define PLUMBLINE_FIX_LOG_H

#include "pose_file.h"

typedef struct plb_fix_log plb_fix_log;

/* The map must have a coordinate system, and outlive the log. */
PLB_API plb_status plb_fix_log_create(plb_context *context, const plb_map *map, plb_fix_log **log);
PLB_API void plb_fix_log_destroy(plb_fix_log *log);

/* The time is on the scans' clock; one that goes back empties the log. The angles are degrees in WGS 84. The
 * course counts clockwise from north, and is NaN if it is not known. Only the last few seconds are kept. */
PLB_API plb_status plb_fix_log_add(plb_fix_log *log, double time, double latitude, double longitude,
                                   double course);

/* The newest fix in the map, carried on to that time. It is a gap if that fix is over two seconds away. */
PLB_API plb_status plb_fix_log_get(const plb_fix_log *log, double time, plb_fix *fix);

#endif
