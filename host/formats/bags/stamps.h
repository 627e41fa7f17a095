/* Which of a message's two times to believe: its sensor's stamp, or when it was logged. */
#ifndef HOST_FORMATS_BAGS_STAMPS_H
#define HOST_FORMATS_BAGS_STAMPS_H

#include "host/formats/bags/bag.h"
#include "host/formats/recording/recording.h"

/* The stamp, in UTC, unless it is zero. */
static inline double stamp_or_log_time(double stamp, double log_time) {
    return stamp > 0 ? stamp - tai_lead(stamp, log_time) : log_time;
}

typedef struct {
    double time; /* first, to sort by */
    double log_time;
    bag_place place;
} indexed_message;

typedef ARRAY(indexed_message) message_index;

/* Turns the messages' stamps into times that never fall, and sorts by them. It warns of what it mends. */
plb_status stamps_settle(scan_recording *recording, message_index *index);

void message_index_sort_by_log_time(message_index *index);

#endif
