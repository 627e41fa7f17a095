/* Which way is up in a scan, by its walls, poles and floors. */
#ifndef HOST_REGISTER_UPRIGHT_H
#define HOST_REGISTER_UPRIGHT_H

#include "host/register/local_map.h"

/* The turn that stands the map upright, if it leans by less than about 20 degrees. `scan` is its last. */
plb_status upright_turn(const local_map *map, plb_scan *scan, byte_array *scratch, plb_pose *turn);

#endif
