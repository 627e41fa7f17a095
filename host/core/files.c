#include "host/core/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdarg.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

plb_status path_format(plb_context *context, path_text *path, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(path->text, sizeof path->text, format, arguments);
    va_end(arguments);
    if (length < 0 || (size_t)length >= sizeof path->text)
        return FAIL(context, PLB_ERROR_LIMIT, "%.200s...: the path is too long", path->text);
    return PLB_OK;
}

bool path_ends_with(const char *path, const char *ending) {
    size_t length = strlen(path);
    return length >= strlen(ending) && strcasecmp(path + length - strlen(ending), ending) == 0;
}

bool path_is_folder(const char *path) {
    struct stat about;
    return stat(path, &about) == 0 && S_ISDIR(about.st_mode);
}

bool path_exists(const char *path) {
    struct stat about;
    return lstat(path, &about) == 0;
}

plb_status folder_create(plb_context *context, const char *path) {
    if (!*path)
        return FAIL(context, PLB_ERROR_ARGUMENT, "a folder's name cannot be empty");
    path_text parent;
    TRY(path_format(context, &parent, "%s/", path));
    for (char *slash = strchr(parent.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (!path_is_folder(parent.text) && mkdir(parent.text, 0777) != 0) {
            int cause = errno;
            if (!path_is_folder(parent.text)) { /* another process may have made it meanwhile */
                errno = cause;
                return FAIL_ERRNO(context, parent.text, "create the folder");
            }
        }
        *slash = '/';
    }
    return PLB_OK;
}

plb_status file_open(plb_context *context, const char *path, int *descriptor, size_t *bytes) {
    *descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK); /* or a pipe would hang here */
    if (*descriptor < 0)
        return FAIL_ERRNO(context, path, "open");
    struct stat about = {0};
    if (fstat(*descriptor, &about) != 0 || !S_ISREG(about.st_mode)) {
        close(*descriptor);
        *descriptor = -1;
        return FAIL(context, PLB_ERROR_IO, "%s: is %s", path,
                    S_ISDIR(about.st_mode) ? "a folder, not a file" : "not a regular file");
    }
    *bytes = (size_t)about.st_size;
    return PLB_OK;
}

enum {
    SHARED_READ_BYTES = 1 << 19
};

/* Returns how many bytes it has read; with fewer than asked, errno is 0 at the file's end. */
static size_t read_fully(int descriptor, size_t offset, char *to, size_t bytes) {
    size_t done = 0;
    while (done < bytes) {
        errno = 0;
        ssize_t got = pread(descriptor, to + done, bytes - done, (off_t)(offset + done));
        if (got <= 0 && errno != EINTR)
            break;
        done += got > 0 ? (size_t)got : 0;
    }
    return done;
}

/* Copying a scan out of the system's cache takes one thread as long as a stage takes them all. */
static bool read_in_shares(int shares, int descriptor, size_t offset, char *to, size_t bytes) {
    bool is_whole = true;
#pragma omp parallel for num_threads(shares) schedule(static) reduction(&& : is_whole)
    for (int share = 0; share < shares; share++) {
        size_t first = bytes / (size_t)shares * (size_t)share;
        size_t length = share + 1 < shares ? bytes / (size_t)shares : bytes - first;
        is_whole = read_fully(descriptor, offset + first, to + first, length) == length && is_whole;
    }
    return is_whole;
}

plb_status file_read_at(plb_context *context, const char *path, int descriptor, size_t offset, void *to,
                        size_t bytes) {
    if (context && context->threads > 1 && bytes >= SHARED_READ_BYTES &&
        read_in_shares(context->threads, descriptor, offset, to, bytes))
        return PLB_OK;
    size_t done = read_fully(descriptor, offset, to, bytes);
    if (done < bytes && errno)
        return FAIL_ERRNO(context, path, "read");
    return done < bytes ? FAIL(context, PLB_ERROR_FORMAT, "%s: cut short at byte %zu", path, offset + done)
                        : PLB_OK;
}

static plb_status read_to_end(plb_context *context, const char *path, int descriptor, size_t limit,
                              byte_array *contents) {
    struct stat about;
    size_t expected = fstat(descriptor, &about) == 0 && S_ISREG(about.st_mode) ? (size_t)about.st_size : 0;
    contents->count = 0;
    while (expected <= limit && contents->count <= limit) {
        if (!ARRAY_RESERVE(contents, (expected > contents->count ? expected : contents->count) + 2))
            return FAIL(context, PLB_ERROR_MEMORY, "%s: out of memory", path);
        ssize_t got =
            read(descriptor, contents->items + contents->count, contents->capacity - contents->count - 1);
        if (got < 0 && errno != EINTR)
            return FAIL_ERRNO(context, path, "read");
        contents->count += got > 0 ? (size_t)got : 0;
        contents->items[contents->count] = 0;
        if (got == 0)
            return PLB_OK;
    }
    return FAIL(context, PLB_ERROR_LIMIT, "%s: larger than the limit of %zu MiB for such a file", path,
                limit >> 20);
}

plb_status file_read_all(plb_context *context, const char *path, size_t limit, byte_array *contents) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return FAIL_ERRNO(context, path, "open");
    plb_status status = read_to_end(context, path, descriptor, limit, contents);
    close(descriptor);
    return status;
}

static FILE *open_without_name(const char *folder) {
    int descriptor = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0666);
    FILE *stream = descriptor < 0 ? NULL : fdopen(descriptor, "wb");
    if (!stream && descriptor >= 0)
        close(descriptor);
    return stream;
}

const char *scratch_folder_or_default(const char *folder) {
    folder = folder ? folder : getenv("TMPDIR");
    return folder && *folder ? folder : "/var/tmp";
}

FILE *nameless_file_open(const char *folder) {
    FILE *stream = open_without_name(folder);
    path_text path;
    if (stream || path_format(NULL, &path, "%s/.plumbline-XXXXXX", folder) != PLB_OK)
        return stream;
    int descriptor = mkostemp(path.text, O_CLOEXEC);
    if (descriptor >= 0 && (unlink(path.text) != 0 || !(stream = fdopen(descriptor, "wb"))))
        close(descriptor);
    return stream;
}

/* Creates the draft's file under a free name, or gives that name to the file it has. */
static plb_status take_temporary_name(plb_context *context, draft_file *draft) {
    for (int attempt = 0;; attempt++) {
        path_text name;
        char held[64];
        TRY(path_format(context, &name, "%s.%ld-%d.tmp", draft->path.text, (long)getpid(), attempt));
        snprintf(held, sizeof held, "/proc/self/fd/%d", draft->stream ? fileno(draft->stream) : 0);
        if (draft->stream ? linkat(AT_FDCWD, held, AT_FDCWD, name.text, AT_SYMLINK_FOLLOW) == 0
                          : (draft->stream = fopen(name.text, "wbxe")) != NULL) {
            draft->temporary = name;
            return PLB_OK;
        }
        if (errno != EEXIST || attempt == 1000)
            return FAIL_ERRNO(context, draft->path.text, "write");
    }
}

plb_status draft_open(plb_context *context, const char *path, draft_file *draft) {
    draft->stream = NULL;
    draft->temporary.text[0] = '\0';
    TRY(path_format(context, &draft->path, "%s", path));
    struct stat about;
    if (stat(path, &about) == 0 && !S_ISREG(about.st_mode))
        return FAIL(context, PLB_ERROR_IO, "%s: cannot write: it exists and is not a regular file", path);
    /* A name that will not do must fail now, not when the work is done. */
    TRY(take_temporary_name(context, draft));
    path_text folder = draft->path;
    FILE *nameless = access("/proc/self/fd", X_OK) == 0 ? open_without_name(dirname(folder.text)) : NULL;
    if (nameless) {
        draft_discard(draft);
        draft->stream = nameless;
    }
    return PLB_OK;
}

plb_status draft_continue(plb_context *context, draft_file *draft, const char *temporary, size_t length) {
    draft_discard(draft);
    TRY(path_format(context, &draft->temporary, "%s", temporary));
    struct stat about;
    if (!(draft->stream = fopen(temporary, length ? "r+be" : "wbe")) ||
        fstat(fileno(draft->stream), &about) != 0)
        return FAIL_ERRNO(context, temporary, "open");
    if ((size_t)about.st_size < length)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: cut short at byte %zu", temporary, (size_t)about.st_size);
    if (ftruncate(fileno(draft->stream), (off_t)length) != 0 || fseeko(draft->stream, 0, SEEK_END) != 0)
        return FAIL_ERRNO(context, temporary, "write");
    return PLB_OK;
}

plb_status draft_close(plb_context *context, draft_file *draft) {
    if (!draft->stream)
        return PLB_OK;
    plb_status status = PLB_OK;
    if (fflush(draft->stream) != 0 || ferror(draft->stream) || fsync(fileno(draft->stream)) != 0)
        status = FAIL_ERRNO(context, draft->path.text, "write");
    if (status == PLB_OK && !draft->temporary.text[0])
        status = take_temporary_name(context, draft);
    if (fclose(draft->stream) != 0 && status == PLB_OK)
        status = FAIL_ERRNO(context, draft->path.text, "write");
    draft->stream = NULL;
    if (status != PLB_OK)
        draft_discard(draft);
    return status;
}

plb_status draft_commit(plb_context *context, draft_file *draft) {
    TRY(draft_close(context, draft));
    if (rename(draft->temporary.text, draft->path.text) != 0) {
        plb_status status = FAIL_ERRNO(context, draft->path.text, "write");
        draft_discard(draft);
        return status;
    }
    draft->temporary.text[0] = '\0';
    return PLB_OK;
}

plb_status drafts_commit(plb_context *context, draft_file *drafts, size_t count) {
    for (size_t n = 0; n < count; n++)
        TRY(draft_close(context, &drafts[n]));
    for (size_t n = 0; n < count; n++)
        if (drafts[n].temporary.text[0])
            TRY(draft_commit(context, &drafts[n]));
    return PLB_OK;
}

void draft_discard(draft_file *draft) {
    if (draft->stream)
        fclose(draft->stream);
    if (draft->temporary.text[0])
        unlink(draft->temporary.text);
    draft->stream = NULL;
    draft->temporary.text[0] = '\0';
}
