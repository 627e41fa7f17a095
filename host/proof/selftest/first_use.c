/* Creates a context. Before a card is chosen unasked, it must once have got a small frame right. */
#include <unistd.h>
#include <xxhash.h>

#include "host/core/files.h"
#include "host/proof/selftest/selftest.h"

/* The name tells one card, driver and build from another. False if there is no folder for such notes. */
static bool find_note(const plb_context *context, path_text *folder, path_text *note) {
    const char *cache = getenv("XDG_CACHE_HOME");
    bool has_cache = cache && *cache == '/';
    char identity[3 * DEVICE_TEXT];
    snprintf(identity, sizeof identity, "%s %s %s %llx", context->dev->description, context->dev->versions,
             PLB_VERSION, (unsigned long long)context_build_stamp());
    return (has_cache || getenv("HOME")) &&
           path_format(NULL, folder, has_cache ? "%s/plumbline" : "%s/.cache/plumbline",
                       has_cache ? cache : getenv("HOME")) == PLB_OK &&
           path_format(NULL, note, "%s/card-%016llx", folder->text,
                       (unsigned long long)XXH3_64bits(identity, strlen(identity))) == PLB_OK;
}

static void note_first_failure(void *user, const plb_selftest_row *row) {
    char *reason = user;
    if (!row->passed && !*reason)
        snprintf(reason, DEVICE_TEXT,
                 "its stage %.60s differs from the CPU's on a test frame; please send us the file of "
                 "`plumbline selftest "
                 "--backend cuda --report FILE`",
                 row->stage);
}

/* In a context of its own, so that the caller's stream and budget play no part. Says whether it was made. */
static bool compare_frame(char reason[DEVICE_TEXT]) {
    plb_context *trial = NULL;
    size_t failures;
    plb_status status =
        context_open(&(plb_context_options){sizeof(plb_context_options), PLB_BACKEND_CUDA}, &trial);
    if (status == PLB_OK)
        status = selftest_run(trial, SELFTEST_ONE_FRAME, note_first_failure, reason, &failures);
    if (status == PLB_ERROR_DEVICE)
        snprintf(reason, DEVICE_TEXT, "it failed on a test frame: %.200s", plb_context_message(trial));
    plb_context_destroy(trial);
    return status == PLB_OK;
}

plb_status plb_context_create(const plb_context_options *options, plb_context **context) {
    TRY(context_open(options, context));
    plb_context_options chosen = {.size = sizeof chosen};
    sized_read(&chosen, options);
    if (chosen.backend != PLB_BACKEND_AUTO || (*context)->backend != PLB_BACKEND_CUDA)
        return PLB_OK;
    path_text folder;
    path_text note;
    bool can_note = find_note(*context, &folder, &note);
    if (can_note && path_exists(note.text))
        return PLB_OK;
    char reason[DEVICE_TEXT] = "";
    bool was_compared = compare_frame(reason);
    if (!*reason) {
        FILE *stream = was_compared && can_note && folder_create(NULL, folder.text) == PLB_OK
                           ? fopen(note.text, "we")
                           : NULL;
        if (stream)
            fclose(stream);
        return PLB_OK;
    }
    plb_context_destroy(*context);
    chosen.backend = PLB_BACKEND_CPU;
    TRY(context_open(&chosen, context));
    memcpy((*context)->fallback_reason, reason, sizeof reason);
    return PLB_OK;
}
