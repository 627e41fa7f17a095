#include "host/map_build/writer.h"

#include "host/core/files.h"
#include "host/map_build/bakery.h"

/* A tile costs 100 kB whatever it holds, and fewer voxels than this are outliers. */
enum {
    FEWEST_TILE_VOXELS = 10
};

typedef struct {
    draft_file draft;
    map_header header;
    long double sums[3];
    ARRAY(tile_entry) directory;
} map_writer;

static void count_points(map_writer *writer, const bakery *oven) {
    map_header *header = &writer->header;
    const map_layer layer = tile_view_at(&oven->entry, oven->bytes.items).layers[LAYER_DETAIL];
    for (const map_point *point = layer.points; point < layer.points + layer.point_count; point++) {
        const double at[3] = {(double)oven->entry.x * TILE_METRES + point->at.x,
                              (double)oven->entry.y * TILE_METRES + point->at.y, oven->entry.z + point->at.z};
        for (int axis = 0; axis < 3; axis++) {
            header->min[axis] = header->points ? fmin(header->min[axis], at[axis]) : at[axis];
            header->max[axis] = header->points ? fmax(header->max[axis], at[axis]) : at[axis];
            writer->sums[axis] += at[axis];
        }
        header->points++;
        header->ground_points += point_class(point) == CLASS_GROUND;
        header->vegetation_points += point_class(point) == CLASS_VEGETATION;
    }
    header->landmarks += oven->entry.landmark_count;
}

static bool append_tile(map_writer *writer, const bakery *oven) {
    tile_entry entry = oven->entry;
    entry.offset = writer->header.directory_offset;
    writer->header.directory_offset += oven->bytes.count;
    count_points(writer, oven);
    fwrite(oven->bytes.items, 1, oven->bytes.count, writer->draft.stream);
    return ARRAY_PUSH(&writer->directory, entry);
}

/* False when memory is short. A failed write shows when the draft is closed. */
static bool write_tiles(map_writer *writer, const voxel_store *store, int threads) {
    int stopped = 0;
    bool has_memory = true;
#pragma omp parallel num_threads(threads)
    {
        bakery *oven = bakery_create();
#pragma omp for ordered schedule(dynamic)
        for (size_t n = 0; n < store->tiles.count; n++) {
            if (store->tiles.items[n].count < FEWEST_TILE_VOXELS ||
                __atomic_load_n(&stopped, __ATOMIC_RELAXED))
                continue;
            bool baked = oven && bakery_bake(oven, store, &store->tiles.items[n]);
#pragma omp ordered
            {
                has_memory = has_memory && baked && append_tile(writer, oven);
                __atomic_store_n(&stopped, !has_memory || ferror(writer->draft.stream), __ATOMIC_RELAXED);
            }
        }
        bakery_destroy(oven);
    }
    return has_memory;
}

static plb_status write_all(plb_context *context, map_writer *writer, const voxel_store *store,
                            const char *crs, const char *path) {
    TRY(draft_open(context, path, &writer->draft));
    FILE *stream = writer->draft.stream;
    map_header *header = &writer->header;
    fwrite(header, sizeof *header, 1, stream); /* holds the place */
    header->directory_offset = sizeof *header;
    if (!write_tiles(writer, store, context->threads))
        return FAIL(context, PLB_ERROR_MEMORY, "%s: out of memory", path);
    if (!header->points)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: the input has too few usable points for a map", path);

    /* The notes go in the directory's own memory, after it, so that one checksum covers both. */
    size_t entries = writer->directory.count;
    header->note_bytes = crs ? strlen("crs=") + strlen(crs) + 1 : 0;
    if (!ARRAY_RESERVE(&writer->directory, entries + header->note_bytes / sizeof(tile_entry) + 1))
        return FAIL_MEMORY(context);
    snprintf((char *)(writer->directory.items + entries), header->note_bytes, "crs=%s", crs ? crs : "");
    size_t directory_bytes = entries * sizeof(tile_entry) + header->note_bytes;
    fwrite(writer->directory.items, 1, directory_bytes, stream);
    memcpy(header->magic, MAP_MAGIC, sizeof header->magic);
    header->version = MAP_VERSION;
    header->tile_count = (uint32_t)writer->directory.count;
    header->file_bytes = header->directory_offset + directory_bytes;
    header->directory_checksum = map_checksum(writer->directory.items, directory_bytes);
    for (int axis = 0; axis < 3; axis++)
        header->mean[axis] = (double)(writer->sums[axis] / (long double)header->points);
    header->checksum = map_checksum(header, offsetof(map_header, checksum));
    if (fseek(stream, 0, SEEK_SET) != 0)
        return FAIL_ERRNO(context, path, "write");
    fwrite(header, sizeof *header, 1, stream);
    return draft_commit(context, &writer->draft);
}

plb_status map_write(plb_context *context, const voxel_store *store, const char *crs, const char *path,
                     uint64_t *strays) {
    *strays = 0;
    for (size_t n = 0; n < store->tiles.count; n++)
        *strays += store->tiles.items[n].count < FEWEST_TILE_VOXELS ? store->tiles.items[n].count : 0;
    map_writer writer = {0};
    plb_status status = write_all(context, &writer, store, crs, path);
    draft_discard(&writer.draft);
    free(writer.directory.items);
    return status;
}
