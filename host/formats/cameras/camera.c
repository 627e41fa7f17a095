#include "host/formats/cameras/camera.h"

#include "host/core/pose_math.h"

#define WIDEST_DEGREES 89

enum {
    MOST_CAMERA_FILE_BYTES = 1 << 20
};

void plb_camera_init(plb_camera *camera, size_t size) {
    const plb_pose ahead = {{0, -1, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0}};
    sized_init(camera, size, &(plb_camera){.T_camera_sensor = ahead, .T_labels_sensor = ahead},
               sizeof *camera);
}

plb_status camera_accept(plb_context *context, const char *owner, const plb_camera *theirs,
                         plb_camera *ours) {
    REQUIRE(context, is_null_or_sized(theirs));
    plb_camera_init(ours, sizeof *ours);
    sized_read(ours, theirs);
    bool is_sane = (unsigned)ours->lens <= PLB_LENS_FISHEYE && ours->fx >= 0 && ours->fx < 1e6 &&
                   ours->fy >= 0 && ours->fy < 1e6 && (ours->fx > 0) == (ours->fy > 0) &&
                   fabs(ours->cx) < 1e6 && fabs(ours->cy) < 1e6;
    for (size_t k = 0; k < COUNT_OF(ours->distortion); k++)
        is_sane = is_sane && fabs(ours->distortion[k]) < 1e6;
    if (!is_sane)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: no lens has such a focal length, centre or distortion",
                    owner);
    if ((unsigned)ours->width > PLB_MAX_IMAGE_SIDE || (unsigned)ours->height > PLB_MAX_IMAGE_SIDE)
        return FAIL(context, PLB_ERROR_LIMIT, "%s: an image's sides must be from 1 to %d pixels", owner,
                    PLB_MAX_IMAGE_SIDE);
    if (!pose_is_rigid(&ours->T_camera_sensor) || !pose_is_rigid(&ours->T_labels_sensor))
        return FAIL(context, PLB_ERROR_FORMAT,
                    "%s: the transform from the lidar to the camera is not a rotation and a shift", owner);
    return PLB_OK;
}

plb_status camera_check_image(plb_context *context, const char *camera_name, const plb_camera *camera,
                              const char *image_name, int width, int height) {
    if (!(camera->fx > 0))
        return FAIL(context, PLB_ERROR_FORMAT, "%s: has no focal length", camera_name);
    if (camera->width && (camera->width != width || camera->height != height))
        return FAIL(context, PLB_ERROR_FORMAT, "%s: is for images of %d x %d pixels, but %s has %d x %d",
                    camera_name, camera->width, camera->height, image_name, width, height);
    /* With no size to compare, a principal point far from the middle tells of a scaled image. */
    if (!camera->width && (fabs(camera->cx / width - 0.5) > 0.12 || fabs(camera->cy / height - 0.5) > 0.2))
        return FAIL(context, PLB_ERROR_FORMAT,
                    "%s: has its principal point at %.0f, %.0f, which is far from the middle of %s, of %d x "
                    "%d pixels; is it for another size?",
                    camera_name, camera->cx, camera->cy, image_name, width, height);
    return PLB_OK;
}

lens_model camera_lens(const plb_camera *camera) {
    lens_model lens = {camera->lens == PLB_LENS_FISHEYE, (float)camera->fx, (float)camera->fy,
                       (float)camera->cx, (float)camera->cy};
    for (size_t k = 0; k < COUNT_OF(lens.k); k++)
        lens.k[k] = (float)camera->distortion[k];
    float reached = 0;
    for (int degrees = 1; degrees <= WIDEST_DEGREES; degrees++) {
        float tangent = (float)tan(degrees * DEGREE);
        float radius = tangent * lens_radial(&lens, square(tangent));
        if (!(radius > reached))
            break;
        reached = radius;
        lens.widest2 = square(tangent);
    }
    return lens;
}

int plb_camera_project(const plb_camera *camera, const double point[3], double pixel[2]) {
    plb_camera ours;
    if (!camera || !point || !pixel || camera_accept(NULL, "", camera, &ours) != PLB_OK)
        return 0;
    double p[3];
    pose_apply(&ours.T_camera_sensor, point, p);
    if (!(fabs(p[0]) + fabs(p[1]) + fabs(p[2]) < FAR_AWAY))
        return 0;
    lens_model lens = camera_lens(&ours);
    image_point at = lens_project(&lens, vec3_make((float)p[0], (float)p[1], (float)p[2]));
    pixel[0] = at.u;
    pixel[1] = at.v;
    return at.is_valid;
}

static bool is_kitti(const byte_array *text) {
    text_cursor cursor = text_cursor_over(text->items, text->count);
    for (text_span line, word; text_next_line(&cursor, &line);)
        if (text_next_word(&line, &word) && (text_is_one_of(word, "P0: P1: P2: P3: P0 P2") ||
                                             (word.length > 7 && strncmp(word.start, "P_rect_", 7) == 0)))
            return true;
    return false;
}

plb_status plb_camera_read(plb_context *context, const char *path, int number, plb_camera *camera) {
    REQUIRE(context, context && path && number >= 0 && number <= 3 && is_sized(camera));
    plb_camera read;
    plb_camera_init(&read, sizeof read);
    byte_array text = {0};
    plb_status status = text_read_at_most(context, path, MOST_CAMERA_FILE_BYTES, &text);
    if (status == PLB_OK) {
        status = is_kitti(&text) ? camera_parse_kitti(context, path, &text, number, &read)
                                 : camera_parse_yaml(context, path, &text, &read);
    }
    free(text.items);
    TRY(status);
    plb_camera checked;
    TRY(camera_accept(context, path, &read, &checked));
    if (!(checked.fx > 0))
        return FAIL(context, PLB_ERROR_FORMAT, "%s: its focal length is zero; the camera is not calibrated",
                    path);
    sized_write(camera, &checked);
    return PLB_OK;
}
