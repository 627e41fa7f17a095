#include "host/results/report/frame_spool.h"

#include <unistd.h>

enum {
    RECORDS_IN_MEMORY = 256
};

plb_status frame_spool_add(plb_context *context, frame_spool *spool, const void *record, size_t bytes) {
    byte_array *recent = &spool->recent;
    if (!ARRAY_RESIZE(recent, recent->count + bytes))
        return FAIL_MEMORY(context);
    memcpy(recent->items + recent->count - bytes, record, bytes);
    if (++spool->count % RECORDS_IN_MEMORY ||
        !(spool->file || (spool->file = nameless_file_open(scratch_folder_or_default(NULL)))))
        return PLB_OK;
    if (pwrite(fileno(spool->file), recent->items, recent->count, (off_t)spool->spooled_bytes) ==
        (ssize_t)recent->count) {
        spool->spooled_bytes += recent->count;
        recent->count = 0;
    }
    return PLB_OK;
}

plb_status frame_spool_gather(plb_context *context, frame_spool *spool, const void **records) {
    byte_array *all = &spool->recent;
    size_t earlier = spool->spooled_bytes;
    if (!ARRAY_RESIZE(all, all->count + earlier))
        return FAIL_MEMORY(context);
    *records = all->items;
    spool->spooled_bytes = 0;
    memmove(all->items + earlier, all->items, all->count - earlier);
    return earlier ? file_read_at(context, "the report's scratch file", fileno(spool->file), 0, all->items,
                                  earlier)
                   : PLB_OK;
}

void frame_spool_release(frame_spool *spool) {
    if (spool->file)
        fclose(spool->file);
    free(spool->recent.items);
}
