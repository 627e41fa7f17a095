/* The inside of a context, and what every API call needs: failing with a message, sized structs. */
#ifndef HOST_CORE_CONTEXT_H
#define HOST_CORE_CONTEXT_H

#include "kernels/runtime/device.h"
#include "plumbline/context.h"

enum {
    MESSAGE_BYTES = 4608,
    STAGING_BUFFERS = 3
};

struct plb_context {
    device *dev; /* NULL if creation failed */
    plb_backend backend;
    int threads;                            /* for host work, and the CPU back end */
    device_buffer staging[STAGING_BUFFERS]; /* for calls that belong to no other object */
    char fallback_reason[DEVICE_TEXT];
    char message[MESSAGE_BYTES];
};

#define TRY(call)                  \
    do {                           \
        plb_status tried = (call); \
        if (tried != PLB_OK)       \
            return tried;          \
    } while (0)

__attribute__((format(printf, 2, 3))) void context_say(plb_context *context, const char *format, ...);

/* Stores the message, and evaluates to the status. */
#define FAIL(context, status, ...) (context_say(context, __VA_ARGS__), (status))
#define FAIL_MEMORY(context) FAIL(context, PLB_ERROR_MEMORY, "out of memory")

/* Checks an API call's pointers and sizes. */
#define REQUIRE(context, condition)                                                        \
    do {                                                                                   \
        if (!(condition))                                                                  \
            return FAIL(context, PLB_ERROR_ARGUMENT, "%s needs %s", __func__, #condition); \
    } while (0)

/* "PATH: cannot VERB: " and errno's text. */
void context_say_errno(plb_context *context, const char *path, const char *verb);
#define FAIL_ERRNO(context, path, verb) (context_say_errno(context, path, verb), PLB_ERROR_IO)

/* `plb_context_create`, without its trial of a new card. */
plb_status context_open(const plb_context_options *options, plb_context **context);

/* Changes with the stages' sources. */
uint64_t context_build_stamp(void);

/* Waits for the device, and turns its fault into a status. */
plb_status context_wait(plb_context *context);

/* Moves the stage times gathered so far into `stage_ms`. */
void context_take_timings(plb_context *context, double stage_ms[PLB_MAX_STAGES]);

/* A caller's struct may be older, and so shorter, than ours. These copy the part that both have. */

/* Fills the caller's struct of `size` bytes from our defaults. */
void sized_init(void *theirs, size_t size, const void *defaults, size_t our_size);

/* Overwrites our struct, which holds defaults, with the caller's, if there is one. */
void sized_read(void *ours, const void *theirs);
void sized_write(void *theirs, const void *ours);

/* Whether an init call has set the struct's size. */
static inline bool is_sized(const void *theirs) {
    return theirs && *(const size_t *)theirs > sizeof(size_t) && *(const size_t *)theirs < 65536;
}

static inline bool is_null_or_sized(const void *theirs) {
    return !theirs || is_sized(theirs);
}

#endif
