/* LASzip allocates whatever sizes a file states, so they are all checked against the file before it sees
 * them. */
#include "host/formats/clouds/las.h"
#include "host/formats/clouds/laz_integers.h"

enum {
    POINTWISE = 1,
    CHUNKED = 2,
    LAYERED = 3,
    ITEM_POINT = 10, /* the first of the items that are stored in layers */
    ITEM_EXTRA_BYTES = 14,
    LONGEST_POINT = 1024, /* each byte costs LASzip 9 kB of models */
    MOST_CHUNKS = 1 << 22,
    LONGEST_ENTRY = 16, /* of the table, in bytes */
    TABLE_HEAD_BYTES = 8
};

#define VARIABLE_CHUNKS UINT32_MAX

/* LASzip crashes when it gives up on an item that it has no decoder for. */
static bool is_known_item(size_t type, size_t version) {
    /* The first and last version, by type: extra bytes, five unused, and then the point's parts twice over.
     */
    static const uint8_t versions[ITEM_EXTRA_BYTES + 1][2] = {{1, 2}, [6] = {1, 2}, {1, 2}, {1, 2}, {1, 1},
                                                              {2, 4}, {2, 4},       {2, 4}, {3, 4}, {2, 4}};
    return type <= ITEM_EXTRA_BYTES && version && version >= versions[type][0] &&
           version <= versions[type][1];
}

laz_packing laz_read_packing(byte_reader record) {
    static const size_t layers_of_item[] = {9, 1, 2, 1};
    laz_packing packing = {.compressor = (unsigned)bytes_number(&record, 2)};
    bytes_take(&record, 10);
    packing.chunk_points = (uint32_t)bytes_number(&record, 4);
    bytes_take(&record, 16);
    bool is_sound = true;
    for (size_t items = bytes_number(&record, 2); items && !record.failed; items--) {
        size_t type = bytes_number(&record, 2);
        size_t bytes = bytes_number(&record, 2);
        bool has_decoder = is_known_item(type, bytes_number(&record, 2));
        packing.point_bytes += bytes;
        if (type >= ITEM_POINT && type <= ITEM_EXTRA_BYTES)
            packing.layers += type == ITEM_EXTRA_BYTES ? bytes : layers_of_item[type - ITEM_POINT];
        is_sound = is_sound && has_decoder && (type >= ITEM_POINT) == (packing.compressor == LAYERED);
    }
    return is_sound && packing.layers <= packing.point_bytes && !record.failed && !record.left
               ? packing
               : (laz_packing){0};
}

typedef struct {
    plb_cloud *cloud;
    const char *path;
    laz_packing packing;
    size_t first_chunk, table, chunks;
} laz_file;

static plb_status refuse(const laz_file *file, const char *cause) {
    return CLOUD_REFUSE(file->cloud, file->path, "cut short or damaged: %s", cause);
}

static plb_status number_at(const laz_file *file, size_t offset, size_t *number) {
    const unsigned char *bytes;
    size_t end = body_bytes(file->cloud);
    if (offset > end || end - offset < 8)
        return refuse(file, "its table of chunks is missing");
    TRY(body_fetch(file->cloud, file->path, offset, 8, &bytes));
    *number = little_endian(bytes, 8);
    return PLB_OK;
}

static plb_status find_table(laz_file *file) {
    size_t head = 0;
    TRY(number_at(file, file->first_chunk - 8, &file->table));
    if (file->table == SIZE_MAX) /* written to a pipe */
        TRY(number_at(file, body_bytes(file->cloud) - 8, &file->table));
    TRY(number_at(file, file->table, &head));
    file->chunks = head >> 32;
    if ((uint32_t)head != 0 || file->table < file->first_chunk)
        return refuse(file, "its table of chunks is missing");
    if (file->chunks > MOST_CHUNKS)
        return CLOUD_REFUSE(file->cloud, file->path, "has %zu chunks, and at most %d can be read",
                            file->chunks, MOST_CHUNKS);
    return PLB_OK;
}

/* No encoder writes a first word of all ones, and with one LASzip reads outside its tables. */
static plb_status check_code_start(const laz_file *file, size_t start, size_t bytes) {
    const unsigned char *word = NULL;
    if (bytes >= 4)
        TRY(body_fetch(file->cloud, file->path, start, 4, &word));
    return word && little_endian(word, 4) == UINT32_MAX ? refuse(file, "its compressed points begin wrongly")
                                                        : PLB_OK;
}

/* A chunk in layers holds its first point, its count, the size of each layer, and the layers. */
static plb_status check_layers(const laz_file *file, size_t start, size_t bytes, size_t *points) {
    size_t head_bytes = file->packing.point_bytes + 4 + 4 * file->packing.layers;
    const unsigned char *head;
    if (head_bytes > bytes)
        return refuse(file, "a chunk is too short for its layers");
    TRY(body_fetch(file->cloud, file->path, start, head_bytes, &head));
    *points = little_endian(head + file->packing.point_bytes, 4);
    uint32_t sizes[LONGEST_POINT];
    memcpy(sizes, head + file->packing.point_bytes + 4, 4 * file->packing.layers);
    size_t used = head_bytes;
    for (size_t n = 0; n < file->packing.layers && used <= bytes; used += sizes[n++])
        if (sizes[n] <= bytes - used)
            TRY(check_code_start(file, start + used, sizes[n]));
    return used == bytes ? PLB_OK : refuse(file, "a chunk's layers do not add up to its size");
}

static plb_status check_chunks(const laz_file *file, laz_integers *table, size_t count) {
    bool is_variable = file->packing.chunk_points == VARIABLE_CHUNKS;
    size_t start = file->first_chunk;
    size_t least = 0; /* the last of equal chunks does not state its count, unless it is in layers */
    size_t most = 0;
    for (size_t n = 0; n < file->chunks; n++) {
        size_t room = is_variable ? laz_integers_next(table, 0) : file->packing.chunk_points;
        size_t bytes = laz_integers_next(table, 1);
        bool is_last = n + 1 == file->chunks;
        if (is_last && is_variable && room == 0 && bytes > 0) /* some writers close with an empty chunk */
            break;
        if (table->bytes.failed || room == 0 || bytes == 0 || bytes > file->table - start)
            return refuse(file, "its table of chunks does not match its size");
        size_t points = room;
        size_t plain = file->packing.point_bytes;
        TRY(file->packing.compressor == LAYERED ? check_layers(file, start, bytes, &points)
            : bytes >= plain + 4                ? check_code_start(file, start + plain, 4)
                                                : refuse(file, "a chunk is too short for a point"));
        if (points > room || (points < room && (is_variable || !is_last)))
            return refuse(file, "a chunk does not hold the points that its table says");
        least = most + (is_variable || file->packing.compressor == LAYERED ? points : 1);
        most += points;
        start += bytes;
    }
    if (count < least || count > most)
        return CLOUD_REFUSE(file->cloud, file->path,
                            "its header counts %zu points, and its chunks hold %s%zu", count,
                            least == most   ? ""
                            : count < least ? "at least "
                                            : "at most ",
                            count < least ? least : most);
    return PLB_OK;
}

plb_status laz_check_sizes(plb_cloud *cloud, const char *path, laz_packing packing, size_t start,
                           size_t count, size_t point_bytes) {
    laz_file file = {cloud, path, packing, .first_chunk = start + 8};
    if (packing.compressor < POINTWISE || packing.compressor > LAYERED || packing.point_bytes != point_bytes)
        return refuse(&file, "its record of how the points are compressed is missing or does not fit them");
    if (point_bytes > LONGEST_POINT)
        return CLOUD_REFUSE(cloud, path, "has points of %zu bytes, and in LAZ at most %d can be read",
                            point_bytes, LONGEST_POINT);
    if (start > body_bytes(cloud))
        return refuse(&file, "its points would begin after its end");
    if (packing.compressor == POINTWISE)
        return check_code_start(&file, start + point_bytes,
                                start + point_bytes + 4 <= body_bytes(cloud) ? 4 : 0);
    TRY(find_table(&file));
    size_t left = body_bytes(cloud) - file.table - TABLE_HEAD_BYTES;
    size_t bytes = left < LONGEST_ENTRY * (file.chunks + 1) ? left : LONGEST_ENTRY * (file.chunks + 1);
    TRY(check_code_start(&file, file.table + TABLE_HEAD_BYTES, bytes));
    const unsigned char *code;
    TRY(body_fetch(cloud, path, file.table + TABLE_HEAD_BYTES, bytes, &code));
    laz_integers *table = malloc(sizeof *table + bytes); /* with a copy, since chunks are fetched meanwhile */
    if (!table)
        return FAIL_MEMORY(cloud->context);
    laz_integers_start(table, (byte_reader){bytes ? memcpy(table + 1, code, bytes) : NULL, bytes, false});
    plb_status status = check_chunks(&file, table, count);
    free(table);
    return status;
}
