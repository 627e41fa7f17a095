/* Livox's .lvx 1.1 and .lvx2: the sensors' packets, in frames with a header each. */
#include "host/formats/captures/decoder.h"
#include "host/formats/text/bytes.h"

enum {
    FILE_HEADER = 29,
    VERSION = 16,
    DEVICE_ID = 32,
    DEVICE_BYTES = 59,
    DEVICE_2_BYTES = 63,
    DEVICE_END_BYTES =
        26, /* in both versions: the type, whether the extrinsics count, and their six floats */
    FRAME_HEADER = 24,
    PACKAGE_2_HEADER = 27,
    MOST_DEVICES = 256,
    LONGEST_PACKET = 8192
};

typedef struct {
    datagram_file base;
    FILE *stream;
    bool is_second_version;
    uint64_t position, frame_end;
    int device_count;
    uint64_t ids[MOST_DEVICES];
    livox_device devices[MOST_DEVICES + 1]; /* the last is for those that the header lacks */
    unsigned char packet[LONGEST_PACKET];
} lvx_source;

static bool take(lvx_source *source, unsigned char *to, size_t bytes) {
    size_t got = fread(to, 1, bytes, source->stream);
    source->position += got;
    source->base.is_cut = got < bytes && (got > 0 || source->position < source->frame_end);
    return got == bytes;
}

/* These give the packet's length, or 0. */
static size_t take_first_version(lvx_source *source, uint64_t *id) {
    unsigned char *bytes = source->packet;
    *id = take(source, bytes, 1) ? *bytes : 0;
    size_t count = take(source, bytes, LIVOX_HEADER) ? livox_packet_bytes(bytes) : 0;
    return count && take(source, bytes + LIVOX_HEADER, count - LIVOX_HEADER) ? count : 0;
}

/* The file has a header of its own, which is turned back into the sensor's. */
static size_t take_second_version(lvx_source *source, uint64_t *id) {
    static const size_t ray_bytes[] = {24, 14, 8, 10};
    unsigned char header[PACKAGE_2_HEADER];
    unsigned char *bytes = source->packet;
    if (!take(source, header, sizeof header))
        return 0;
    *id = little_endian(header + 1, 4);
    size_t kind = header[17];
    size_t length = little_endian(header + 18, 4);
    if (kind >= COUNT_OF(ray_bytes) || length > LONGEST_PACKET - LIVOX_2_HEADER ||
        !take(source, bytes + LIVOX_2_HEADER, length))
        return 0;
    memset(bytes, 0, LIVOX_2_HEADER);
    put_little_endian(bytes + 1, 2, LIVOX_2_HEADER + length);
    put_little_endian(bytes + 5, 2, length / ray_bytes[kind]);
    bytes[10] = header[17];
    memcpy(bytes + 28, header + 7, 8); /* the stamp */
    return LIVOX_2_HEADER + length;
}

static bool next_packet(datagram_file *file, datagram *packet) {
    lvx_source *source = (lvx_source *)file;
    while (!file->is_cut && source->position >= source->frame_end) {
        if (!take(source, source->packet, FRAME_HEADER))
            return false;
        source->frame_end = little_endian(source->packet + 8, 8);
        file->is_cut = source->frame_end < source->position;
    }
    uint64_t id = 0;
    size_t count = file->is_cut
                       ? 0
                       : (source->is_second_version ? take_second_version : take_first_version)(source, &id);
    int number = 0;
    while (number < source->device_count && source->ids[number] != id)
        number++;
    file->is_cut = !count;
    *packet =
        (datagram){source->packet,          count, 0, (source->is_second_version ? number : (int)id) + 1, NAN,
                   &source->devices[number]};
    return !file->is_cut;
}

static void close_file(datagram_file *file) {
    if (((lvx_source *)file)->stream)
        fclose(((lvx_source *)file)->stream);
    free(file);
}

static bool take_device(lvx_source *source) {
    unsigned char *bytes = source->packet;
    size_t length = source->is_second_version ? DEVICE_2_BYTES : DEVICE_BYTES;
    if (!take(source, bytes, length))
        return false;
    const unsigned char *end = bytes + length - DEVICE_END_BYTES;
    double values[6]; /* the file has the angles first */
    bool moves = false;
    for (size_t k = 0; k < 6; k++) {
        values[(k + 3) % 6] = float_at(end + 2 + 4 * k);
        moves = moves || float_at(end + 2 + 4 * k) != 0;
    }
    source->ids[source->device_count] = little_endian(bytes + DEVICE_ID, source->is_second_version ? 4 : 1);
    source->devices[source->device_count++] =
        (livox_device){end[0], end[1] && moves, plb_pose_from_angles(values)};
    return true;
}

plb_status lvx_file_open(scan_recording *recording, void *unused, datagram_file **file) {
    (void)unused;
    lvx_source *source = calloc(1, sizeof *source);
    if (!source)
        return FAIL_MEMORY(&recording->errors);
    source->base = (datagram_file){next_packet, close_file};
    *file = &source->base;
    if (!(source->stream = fopen(recording->path.text, "rbe")))
        return FAIL_ERRNO(&recording->errors, recording->path.text, "open");
    unsigned char header[FILE_HEADER] = {0};
    bool is_whole = take(source, header, sizeof header);
    source->is_second_version = header[VERSION] == 2;
    if (is_whole && !source->is_second_version && (header[VERSION] != 1 || header[VERSION + 1] != 1))
        return RECORDING_REFUSE(recording, "is .lvx version %d.%d; 1.1 and 2.0 can be read", header[VERSION],
                                header[VERSION + 1]);
    for (int n = 0; is_whole && n < header[FILE_HEADER - 1]; n++)
        is_whole = take_device(source);
    return is_whole ? PLB_OK : RECORDING_REFUSE(recording, "%s", "cut short within its header");
}
