/* Many files that get their names together, once all are whole. A zeroed one is closed. */
#ifndef HOST_CORE_DRAFT_FOLDER_H
#define HOST_CORE_DRAFT_FOLDER_H

#include "host/core/files.h"

typedef struct {
    path_text path;
    path_text temporary; /* a hidden folder inside it, so that renaming never crosses a file system */
} draft_folder;

plb_status draft_folder_open(plb_context *context, const char *path, draft_folder *folder);

/* Adds the file STEM + ENDING. */
plb_status draft_folder_write(plb_context *context, const draft_folder *folder, const char *stem,
                              const char *ending, const void *bytes, size_t count);

/* Replaces files of the same names, and leaves all others. */
plb_status draft_folder_commit(plb_context *context, draft_folder *folder);
void draft_folder_discard(draft_folder *folder);

#endif
