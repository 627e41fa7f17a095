/* A paper's method gives its pose alone. The verdict may then refuse that pose, but never replaces it. */
#ifndef HOST_LOCATE_SEARCH_RAW_POSE_H
#define HOST_LOCATE_SEARCH_RAW_POSE_H

#include "host/locate/search/matcher.h"

/* Ends a method's work: the batch's first pose is its result. Until the answer is delivered, `ms` holds the
 * clock. */
plb_status raw_pose_take(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                         plb_raw_pose *raw);

/* The batch holds the raw pose first, and then its rivals. */
plb_status raw_pose_judge(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                          const plb_raw_pose *raw, scan_match *match);

/* The thesis's search: ICP from the one peak with the most votes. The other peaks are its rivals. */
plb_status thesis_search(scan_matcher *matcher, const match_target *target, plb_scan *scan,
                         const plb_pose *guess, const plb_localizer_options *window, scan_match *match);

#endif
