/* A depth correction as JSON, version 1. docs/calibrate.md describes it. */
#include <cJSON.h>

#include "host/core/plain_locale.h"
#include "host/formats/text/text.h"
#include "host/model/correction/corrector.h"

#define VERSION_KEY "plumbline_depth_correction"

enum {
    CORRECTION_VERSION = 1,
    MOST_CORRECTION_BYTES = 1 << 20
};

static plb_status take(plb_context *context, const char *path, const cJSON *root,
                       plb_depth_correction *correction) {
    const cJSON *version = cJSON_GetObjectItemCaseSensitive(root, VERSION_KEY);
    if (!cJSON_IsNumber(version))
        return FAIL(context, PLB_ERROR_FORMAT,
                    "%s: not a depth correction: %s; make one with `plumbline calibrate`", path,
                    root ? "it has no " VERSION_KEY : "it is not JSON");
    if (version->valuedouble != CORRECTION_VERSION)
        return FAIL(context, PLB_ERROR_FORMAT,
                    "%s: a depth correction of version %g, and this plumbline reads %d", path,
                    version->valuedouble, CORRECTION_VERSION);
    const char *name = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(root, "model"));
    const cJSON *weights = cJSON_GetObjectItemCaseSensitive(root, "weights");
    plb_depth_correction read = {sizeof read, name && strcmp(name, "scaled") == 0};
    bool is_whole =
        name && strcmp(name, plb_bias_model_name(read.model)) == 0 && cJSON_GetArraySize(weights) == 2;
    for (int k = 0; k < 2; k++)
        read.weights[k] = is_whole ? cJSON_GetNumberValue(cJSON_GetArrayItem(weights, k)) : NAN;
    TRY(correction_accept(context, path, &read, &(bias_model){0}));
    sized_write(correction, &read);
    return PLB_OK;
}

plb_status plb_depth_correction_read(plb_context *context, const char *path,
                                     plb_depth_correction *correction) {
    REQUIRE(context, context && path && is_sized(correction));
    byte_array text = {0};
    plb_status status = text_read_at_most(context, path, MOST_CORRECTION_BYTES, &text);
    if (status == PLB_OK) {
        cJSON *root = cJSON_ParseWithLength((const char *)text.items, text.count);
        status = take(context, path, root, correction);
        cJSON_Delete(root);
    }
    free(text.items);
    return status;
}

plb_status plb_depth_correction_write(plb_context *context, const plb_depth_correction *correction,
                                      const char *path) {
    REQUIRE(context, context && path);
    bias_model model;
    draft_file draft;
    TRY(correction_accept(context, "the depth correction", correction, &model));
    TRY(draft_open(context, path, &draft));
    locale_t previous = plain_locale_enter();
    fprintf(draft.stream, "{\"" VERSION_KEY "\": %d, \"model\": \"%s\", \"weights\": [%.9g, %.9g]}\n",
            CORRECTION_VERSION, plb_bias_model_name(model.is_scaled), model.w1, model.w2);
    plain_locale_leave(previous);
    return draft_commit(context, &draft);
}
