/* The whole C API. docs/api.md explains the rules that all of it follows. */
#ifndef PLUMBLINE_PLUMBLINE_H
#define PLUMBLINE_PLUMBLINE_H

#include "camera.h"
#include "change.h"
#include "cloud.h"
#include "context.h"
#include "densify.h"
#include "depth_network.h"
#include "depth_output.h"
#include "drive.h"
#include "fuse.h"
#include "graph_cut.h"
#include "localize.h"
#include "map.h"
#include "map_builder.h"
#include "map_update.h"
#include "objects.h"
#include "odometry.h"
#include "output.h"
#include "pose.h"
#include "pose_file.h"
#include "register.h"
#include "scan.h"
#include "selftest.h"
#include "simulate.h"
#include "track.h"

#endif
