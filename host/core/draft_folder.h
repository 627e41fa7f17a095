/* Many files that get their names together, once all are whole. A zeroed one is closed. */
#ifndef HOST_CORE_DRAFT_FOLDER_H
#define HOST_CORE_DRAFT_FOLDER_H

#include "host/core/files.h"

typedef struct {
    path_text path;
    path_text temporary; /* a hidden folder inside it, so that renaming never crosses a file system */
    bool overwrites;     /* an earlier process may have left files in it */
} draft_folder;

plb_status draft_folder_open(plb_context *context, const char *path, draft_folder *folder);

/* The same with a hidden folder of a fixed name, whose files it keeps or removes. */
plb_status draft_folder_continue(plb_context *context, const char *path, const char *hidden_name, bool keeps,
                                 draft_folder *folder);

/* Adds a file under its own name; as a hard link, where that can be. */
plb_status draft_folder_copy(plb_context *context, const draft_folder *folder, const char *source);

/* Adds the file STEM + ENDING. */
plb_status draft_folder_write(plb_context *context, const draft_folder *folder, const char *stem,
                              const char *ending, const void *bytes, size_t count);

/* Replaces files of the same names, and leaves all others. */
plb_status draft_folder_commit(plb_context *context, draft_folder *folder);
void draft_folder_discard(draft_folder *folder);

#endif
