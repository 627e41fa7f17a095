#include "host/core/draft_folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

plb_status draft_folder_open(plb_context *context, const char *path, draft_folder *folder) {
    TRY(folder_create(context, path));
    TRY(path_format(context, &folder->path, "%s", path));
    path_text temporary;
    TRY(path_format(context, &temporary, "%s/.partial-XXXXXX", path));
    if (!mkdtemp(temporary.text))
        return FAIL_ERRNO(context, path, "write");
    folder->temporary = temporary;
    return PLB_OK;
}

plb_status draft_folder_continue(plb_context *context, const char *path, const char *hidden_name, bool keeps,
                                 draft_folder *folder) {
    TRY(path_format(context, &folder->path, "%s", path));
    path_text temporary;
    TRY(path_format(context, &temporary, "%s/%s", path, hidden_name));
    folder->temporary = temporary;
    if (!keeps)
        draft_folder_discard(folder);
    folder->temporary = temporary;
    folder->overwrites = keeps;
    return folder_create(context, temporary.text);
}

plb_status draft_folder_copy(plb_context *context, const draft_folder *folder, const char *source) {
    const char *name = strrchr(source, '/') ? strrchr(source, '/') + 1 : source;
    path_text path;
    TRY(path_format(context, &path, "%s/%s", folder->temporary.text, name));
    if (linkat(AT_FDCWD, source, AT_FDCWD, path.text, AT_SYMLINK_FOLLOW) == 0)
        return PLB_OK;
    byte_array bytes = {0};
    plb_status status = file_read_all(context, source, (size_t)1 << 30, &bytes);
    status =
        status == PLB_OK ? draft_folder_write(context, folder, name, "", bytes.items, bytes.count) : status;
    free(bytes.items);
    return status;
}

plb_status draft_folder_write(plb_context *context, const draft_folder *folder, const char *stem,
                              const char *ending, const void *bytes, size_t count) {
    if (strchr(stem, '/'))
        return FAIL(context, PLB_ERROR_ARGUMENT, "'%s' cannot name a file: it has a slash", stem);
    path_text path;
    TRY(path_format(context, &path, "%s/%s%s", folder->temporary.text, stem, ending));
    int descriptor =
        open(path.text, O_WRONLY | O_CREAT | (folder->overwrites ? O_TRUNC : O_EXCL) | O_CLOEXEC, 0666);
    bool written = descriptor >= 0;
    for (size_t done = 0; written && done < count;) {
        ssize_t wrote = write(descriptor, (const char *)bytes + done, count - done);
        written = wrote > 0;
        done += (size_t)wrote;
    }
    written = (descriptor < 0 || close(descriptor) == 0) && written;
    if (written)
        return PLB_OK;
    TRY(path_format(context, &path, "%s/%s%s", folder->path.text, stem, ending));
    return FAIL_ERRNO(context, path.text, "write");
}

static const char *next_file(DIR *listing) {
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            return entry->d_name;
    return NULL;
}

plb_status draft_folder_commit(plb_context *context, draft_folder *folder) {
    if (!folder->temporary.text[0])
        return PLB_OK;
    DIR *listing = opendir(folder->temporary.text);
    if (!listing)
        return FAIL_ERRNO(context, folder->temporary.text, "open");
    plb_status status = PLB_OK;
    for (const char *name; status == PLB_OK && (name = next_file(listing));) {
        path_text path;
        status = path_format(context, &path, "%s/%s", folder->path.text, name);
        if (status == PLB_OK && renameat(dirfd(listing), name, AT_FDCWD, path.text) != 0)
            status = FAIL_ERRNO(context, path.text, "write");
    }
    closedir(listing);
    draft_folder_discard(folder);
    return status;
}

void draft_folder_discard(draft_folder *folder) {
    DIR *listing = folder->temporary.text[0] ? opendir(folder->temporary.text) : NULL;
    if (listing) {
        for (const char *name; (name = next_file(listing));)
            unlinkat(dirfd(listing), name, 0);
        closedir(listing);
        rmdir(folder->temporary.text);
    }
    folder->temporary.text[0] = '\0';
}
