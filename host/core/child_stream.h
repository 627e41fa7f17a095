/* Bytes made in a child process, for a library that damaged input can crash. */
#ifndef HOST_CORE_CHILD_STREAM_H
#define HOST_CORE_CHILD_STREAM_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

enum {
    CHILD_MESSAGE_BYTES = 512
};

typedef struct {
    pid_t child;
    int socket;
    char *message; /* shared: why the child gave up, or empty if it could not say */
} child_stream;

/* Runs `produce` in a copy of this process. On failure it sets errno, and there is nothing to close. */
bool child_stream_open(child_stream *stream, void (*produce)(const child_stream *, void *user), void *user);

/* For the child. It fails once the parent has stopped reading. */
bool child_stream_write(const child_stream *stream, const void *data, size_t bytes);

/* For the parent. It fails if the child has ended first. */
bool child_stream_read(const child_stream *stream, void *data, size_t bytes);
void child_stream_close(child_stream *stream);

#endif
