/* Vehicles and people: checks another detector's boxes against the map, and finds in the change labels what
 * it has missed. With no boxes, it is a detector by itself. */
#ifndef PLUMBLINE_OBJECTS_H
#define PLUMBLINE_OBJECTS_H

#include <stdio.h>

#include "camera.h"
#include "change.h"

#define PLB_MAX_BOXES 4096 /* given for one scan */
#define PLB_MAX_BOX_METRES 60.0

typedef enum {
    PLB_OBJECT_OTHER = 0,
    PLB_OBJECT_VEHICLE = 1,
    PLB_OBJECT_PEDESTRIAN = 2, /* the classifier counts riders among them */
    PLB_OBJECT_CYCLIST = 3     /* only of given boxes */
} plb_object_class;

typedef enum {
    PLB_ORIGIN_KEPT = 0,
    PLB_ORIGIN_REMOVED = 1,
    PLB_ORIGIN_RECOVERED = 2
} plb_object_origin;

/* These come in arrays, so the struct never grows. Of a given one, zero all but the first four fields. */
typedef struct {
    plb_box box;   /* in the sensor's frame: length, width and height, and a turn about its z; `points` counts
                      changed ones */
    double score;  /* 0 to 1 */
    char type[32]; /* the detector's own word, such as "Van"; may be empty */
    plb_object_class kind;
    plb_object_origin origin;
    double background;             /* the greatest likelihood of mapped structure under it */
    double map_centre[3], map_yaw; /* the box in the map's frame */
    double reserved[4];
} plb_object;

typedef struct {
    size_t size;
    const plb_object
        *objects; /* the given ones in their order, then the recovered; valid until the next call */
    size_t count;
    size_t kept, removed, recovered;
    double stage_ms[PLB_MAX_STAGES];
    double total_ms;
} plb_objects;

typedef struct plb_object_detector plb_object_detector;

typedef struct {
    size_t size;
    const char *model; /* a blob classifier's file; NULL is the built-in one */
    plb_method method; /* the paper's lets all that is mapped, at any height, veto a box, and nothing else */
    int reserved;
} plb_object_detector_options;

PLB_API void plb_object_detector_options_init(plb_object_detector_options *options, size_t size);
PLB_API void plb_objects_init(plb_objects *objects, size_t size);

/* "other", "vehicle", "pedestrian" or "cyclist"; and "kept", "removed" or "recovered". */
PLB_API const char *plb_object_class_name(plb_object_class kind);
PLB_API const char *plb_object_origin_name(plb_object_origin origin);

/* It reads the labels of `changes`, which must outlive it. `options` may be NULL. */
PLB_API plb_status plb_object_detector_create(plb_change_detector *changes,
                                              const plb_object_detector_options *options,
                                              plb_object_detector **detector);
PLB_API void plb_object_detector_destroy(plb_object_detector *detector);

/* For the scan that the change detector has just labelled. Without a verified pose, all boxes are kept and
 * none is recovered. */
PLB_API plb_status plb_object_detector_find(plb_object_detector *detector, plb_scan *scan,
                                            const plb_object *boxes, size_t box_count, plb_objects *found);

/* For training: prints each blob of the last call as a line in libsvm's format, with its class by `labels`,
 * which are SemanticKITTI's, one for each of the scan's points. */
PLB_API plb_status plb_object_detector_print_blobs(plb_object_detector *detector, const uint32_t *labels,
                                                   FILE *stream);

/* Reads KITTI labels, which need a `camera` with a pose, or rows of x y z l w h yaw class score in the
 * sensor's frame, for which it may be NULL. */
PLB_API plb_status plb_objects_read(plb_context *context, const char *path, const plb_camera *camera,
                                    plb_object objects[PLB_MAX_BOXES], size_t *count);

/* One line of a KITTI label file, with its score. With a NULL `camera`, the frame is that of plb_camera_init
 * and the box in the image is all -1. */
PLB_API plb_status plb_object_print_kitti(plb_context *context, const plb_object *object,
                                          const plb_camera *camera, FILE *stream);

#endif
