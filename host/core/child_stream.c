#include "host/core/child_stream.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* None of the program's handlers may run here, and a crash is expected, so it leaves no core file. */
static void become_quiet(void) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, NULL);
    prctl(PR_SET_DUMPABLE, 0);
}

bool child_stream_open(child_stream *stream, void (*produce)(const child_stream *, void *user), void *user) {
    int ends[2];
    char *message =
        mmap(NULL, CHILD_MESSAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (message == MAP_FAILED)
        return false;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        munmap(message, CHILD_MESSAGE_BYTES);
        return false;
    }
    pid_t child = fork();
    int cause = errno;
    *stream = (child_stream){child, ends[child == 0], message};
    close(ends[child != 0]);
    if (child == 0) {
        become_quiet();
        produce(stream, user);
        _exit(0);
    }
    if (child < 0)
        child_stream_close(stream);
    errno = cause;
    return child > 0;
}

bool child_stream_write(const child_stream *stream, const void *data, size_t bytes) {
    return send(stream->socket, data, bytes, MSG_NOSIGNAL) == (ssize_t)bytes;
}

bool child_stream_read(const child_stream *stream, void *data, size_t bytes) {
    for (size_t done = 0; done < bytes;) {
        ssize_t got = recv(stream->socket, (char *)data + done, bytes - done, 0);
        if (got == 0 || (got < 0 && errno != EINTR))
            return false;
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

void child_stream_close(child_stream *stream) {
    /* Another thread's child may hold a copy of the socket, so closing alone would not end this one. */
    shutdown(stream->socket, SHUT_RDWR);
    close(stream->socket);
    while (stream->child > 0 && waitpid(stream->child, NULL, 0) < 0 && errno == EINTR)
        continue;
    munmap(stream->message, CHILD_MESSAGE_BYTES);
}
