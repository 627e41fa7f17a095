/* A camera's images and a network's outputs for them, as two folders. See docs/semantic.md. */
#ifndef PLUMBLINE_ALBUM_H
#define PLUMBLINE_ALBUM_H

#include "drive.h"
#include "semantic.h"

typedef struct plb_album plb_album;

typedef struct {
    size_t size;
    const plb_camera *camera;
    const char *camera_name;        /* for messages; may be NULL */
    const char *images;             /* PNG or JPEG files, and optionally times.txt */
    const char *scores;             /* STEM.npy or STEM.png for each image */
    const plb_class_table *classes; /* NULL is Cityscapes' 19 */
    double time_offset;             /* seconds to add to the images' times */
} plb_album_options;

PLB_API void plb_album_options_init(plb_album_options *options, size_t size);
PLB_API plb_status plb_album_open(plb_context *context, const plb_album_options *options, plb_album **album);
PLB_API void plb_album_close(plb_album *album);

/* Reads the image that is nearest in time to a scan, within 0.15 s; or without times, the one of the scan's
 * name. Sets `view` to NULL if there is none. The album owns the view, until its next call. */
PLB_API plb_status plb_album_find(plb_album *album, const plb_frame *frame, const plb_camera_view **view);

#endif
