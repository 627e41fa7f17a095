#include "host/model/prior_map/map.h"

#include <sys/mman.h>
#include <unistd.h>

#include "host/core/pose_math.h"

int plb_map_probe(const char *path) {
    int descriptor;
    size_t bytes;
    char magic[8];
    if (!path || file_open(NULL, path, &descriptor, &bytes) != PLB_OK)
        return 0;
    bool is_map = file_read_at(NULL, path, descriptor, 0, magic, sizeof magic) == PLB_OK &&
                  memcmp(magic, MAP_MAGIC, sizeof magic) == 0;
    close(descriptor);
    return is_map;
}

static plb_status check_header(plb_context *context, const plb_map *map) {
    const char *path = map->path.text;
    const map_header *header = map->header;
    if (map->byte_count < sizeof header->magic || memcmp(header->magic, MAP_MAGIC, sizeof header->magic) != 0)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: not a plumbline map; make one with `plumbline map build`",
                    path);
    if (map->byte_count < sizeof *header)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: cut short within its header", path);
    if (header->version != MAP_VERSION)
        return FAIL(context, PLB_ERROR_FORMAT,
                    "%s: has map format version %u, and this plumbline reads up to %d", path, header->version,
                    MAP_VERSION);
    if (header->checksum != map_checksum(header, offsetof(map_header, checksum)))
        return FAIL(context, PLB_ERROR_FORMAT, "%s: its header is damaged (wrong checksum)", path);
    if (header->file_bytes != map->byte_count)
        return FAIL(context, PLB_ERROR_FORMAT, "%s: %s: has %zu bytes, and its header says %zu", path,
                    header->file_bytes > map->byte_count ? "cut short" : "too long", map->byte_count,
                    (size_t)header->file_bytes);
    return PLB_OK;
}

static bool entry_is_sane(const plb_map *map, const tile_entry *entry) {
    uint64_t end = map->header->directory_offset;
    return entry->offset % MAP_ALIGNMENT == 0 && entry->offset <= end &&
           tile_sections_of(entry).bytes <= end - entry->offset && fabs(entry->z) <= 2 * MAX_COORDINATE &&
           entry->point_counts[LAYER_SURFELS] < 1U << 30 && entry->point_counts[LAYER_DETAIL] < 1U << 30 &&
           (entry == map->directory || tile_entry_compare(entry - 1, entry) < 0);
}

/* Asks in steps, since the system reads only so much for one request. */
static void read_ahead(const plb_map *map, size_t offset, size_t bytes) {
    const size_t step = (size_t)128 << 10;
    size_t end = offset + bytes;
    for (size_t first = offset / step * step; first < end; first += step)
        madvise((void *)(map->bytes + first), end - first < step ? end - first : step, MADV_WILLNEED);
}

static plb_status check_directory(plb_context *context, plb_map *map) {
    const map_header *header = map->header;
    size_t bytes = map->byte_count - header->directory_offset;
    bool good = header->directory_offset <= map->byte_count &&
                header->directory_offset % MAP_ALIGNMENT == 0 && header->note_bytes <= bytes &&
                bytes - header->note_bytes == header->tile_count * sizeof(tile_entry);
    if (good) {
        map->directory = (const void *)(map->bytes + header->directory_offset);
        read_ahead(map, header->directory_offset, bytes);
        good = header->directory_checksum == map_checksum(map->directory, bytes) &&
               (!header->note_bytes || !map->bytes[map->byte_count - 1]);
    }
    for (uint32_t n = 0; good && n < header->tile_count; n++)
        good = entry_is_sane(map, &map->directory[n]);
    return good ? PLB_OK
                : FAIL(context, PLB_ERROR_FORMAT, "%s: its tile directory is damaged", map->path.text);
}

static plb_status load(plb_context *context, const char *path, plb_map *map) {
    TRY(path_format(context, &map->path, "%s", path));
    int descriptor;
    TRY(file_open(context, path, &descriptor, &map->byte_count));
    void *bytes = map->byte_count ? mmap(NULL, map->byte_count, PROT_READ, MAP_PRIVATE, descriptor, 0) : NULL;
    plb_status status = bytes == MAP_FAILED ? FAIL_ERRNO(context, path, "map into memory") : PLB_OK;
    close(descriptor);
    TRY(status);
    map->bytes = bytes;
    map->header = bytes;
    /* The system's own reading ahead would bring in huge pages, and other tiles with them. */
    madvise(bytes, map->byte_count, MADV_RANDOM);
    TRY(check_header(context, map));
    TRY(check_directory(context, map));
    map->states = calloc((size_t)map->header->tile_count + 1, sizeof *map->states);
    return map->states ? PLB_OK : FAIL_MEMORY(context);
}

plb_status plb_map_open(plb_context *context, const char *path, plb_map **map) {
    REQUIRE(context, context && path && map);
    *map = calloc(1, sizeof **map);
    plb_status status = *map ? load(context, path, *map) : FAIL_MEMORY(context);
    if (status != PLB_OK) {
        plb_map_close(*map);
        *map = NULL;
    }
    return status;
}

void plb_map_close(plb_map *map) {
    if (!map)
        return;
    if (map->bytes)
        munmap((void *)map->bytes, map->byte_count);
    free(map->states);
    free(map);
}

const tile_entry *map_find_tile(const plb_map *map, int x, int y) {
    return bsearch(&(tile_entry){.x = x, .y = y}, map->directory, map->header->tile_count, sizeof(tile_entry),
                   tile_entry_compare);
}

/* A fault maps the pages around it too, so the neighbours' near ends go as well. They come back when used. */
static void drop_pages(const plb_map *map, const tile_entry *entry) {
    const size_t around = (size_t)2 << 20;
    size_t first = entry->offset / around * around;
    size_t end = (entry->offset + tile_sections_of(entry).bytes + around - 1) / around * around;
    madvise((void *)(map->bytes + first), (end < map->byte_count ? end : map->byte_count) - first,
            MADV_DONTNEED);
}

void map_tile_read_ahead(const plb_map *map, const tile_entry *entry) {
    read_ahead(map, entry->offset, tile_sections_of(entry).bytes);
}

map_tile map_tile_rasters(const plb_map *map, const tile_entry *entry) {
    return tile_view_at(entry, map->bytes + entry->offset);
}

static atomic_int *verdict_of(const plb_map *map, const tile_entry *entry) {
    return &map->states[entry - map->directory].verdict;
}

static bool is_unchecked(const plb_map *map, const tile_entry *entry) {
    return entry && atomic_load(verdict_of(map, entry)) == TILE_UNCHECKED;
}

static void check_tile(const plb_map *map, const tile_entry *entry) {
    const unsigned char *bytes = map->bytes + entry->offset;
    map_tile_read_ahead(map, entry);
    bool is_whole = map_checksum(bytes, tile_sections_of(entry).bytes) == entry->checksum &&
                    tile_is_well_formed(entry, bytes);
    atomic_store(verdict_of(map, entry), is_whole ? TILE_WHOLE : TILE_DAMAGED);
    drop_pages(map, entry); /* its users need only some of them */
}

void map_tiles_check(const plb_context *context, const plb_map *map, const tile_entry *const *entries,
                     int count) {
    int unchecked = 0;
    for (int n = 0; n < count; n++)
        unchecked += is_unchecked(map, entries[n]);
    if (unchecked < 2)
        return;
#pragma omp parallel for num_threads(context->threads) schedule(dynamic)
    for (int n = 0; n < count; n++)
        if (is_unchecked(map, entries[n]))
            check_tile(map, entries[n]);
}

plb_status map_tile_bytes(plb_context *context, const plb_map *map, const tile_entry *entry,
                          const unsigned char **bytes) {
    *bytes = map->bytes + entry->offset;
    if (is_unchecked(map, entry))
        check_tile(map, entry);
    if (atomic_load(verdict_of(map, entry)) == TILE_DAMAGED)
        return FAIL(context, PLB_ERROR_FORMAT,
                    "%s: the tile at x %.0f, y %.0f is damaged; build the map again", map->path.text,
                    (double)entry->x * TILE_METRES, (double)entry->y * TILE_METRES);

    return PLB_OK;
}

void map_tile_rest(const plb_map *map, const tile_entry *entry) {
    if (!atomic_load(&map->states[entry - map->directory].holders))
        drop_pages(map, entry);
}

const map_landmark *map_tile_landmarks(const plb_map *map, const tile_entry *entry) {
    return (const void *)(map->bytes + entry->offset + tile_sections_of(entry).landmarks);
}

plb_status plb_map_check(plb_context *context, const plb_map *map) {
    REQUIRE(context, context && map);
    const unsigned char *bytes;
    for (uint32_t n = 0; n < map->header->tile_count; n++)
        TRY(map_tile_bytes(context, map, &map->directory[n], &bytes));
    return PLB_OK;
}

void plb_map_summary_init(plb_map_summary *summary, size_t size) {
    sized_init(summary, size, &(plb_map_summary){0}, sizeof *summary);
}

void plb_map_summarize(const plb_map *map, plb_map_summary *summary) {
    if (!map || !is_sized(summary))
        return;
    const map_header *header = map->header;
    plb_map_summary ours = {.size = sizeof ours,
                            .format_version = header->version,
                            .tiles = header->tile_count,
                            .points = header->points,
                            .ground_points = header->ground_points,
                            .vegetation_points = header->vegetation_points,
                            .landmarks = header->landmarks,
                            .file_bytes = header->file_bytes,
                            .checksum = header->checksum};
    memcpy(ours.min, header->min, sizeof ours.min);
    memcpy(ours.max, header->max, sizeof ours.max);
    memcpy(ours.mean, header->mean, sizeof ours.mean);
    sized_write(summary, &ours);
}

const char *plb_map_crs(const plb_map *map) {
    const char *end = map ? (const char *)map->bytes + map->byte_count : NULL;
    for (const char *note = map ? end - map->header->note_bytes : NULL; note != end; note += strlen(note) + 1)
        if (strncmp(note, "crs=", 4) == 0)
            return note + 4;
    return NULL;
}
