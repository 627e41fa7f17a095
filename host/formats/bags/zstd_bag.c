/* ROS 2's compression of whole files, and of single messages. */
#include <unistd.h>
#include <zstd.h>

#include "host/formats/bags/storage.h"

enum {
    BUFFER_BYTES = 1 << 17,
    MOST_FILE_RATIO = 1000 /* a file that unpacks to so many times its size would only fill the disk */
};

static plb_status unpack_stream(ros_bag *bag, const char *path, ZSTD_DCtx *state, FILE *from, FILE *to) {
    TRY(bag_reserve(bag, 2UL * BUFFER_BYTES, &bag->unpacked));
    size_t wanted = 0;
    uint64_t read = 0;
    uint64_t written = 0;
    for (size_t got; (got = fread(bag->unpacked.items, 1, BUFFER_BYTES, from)) && !ZSTD_isError(wanted);) {
        ZSTD_inBuffer input = {bag->unpacked.items, got, 0};
        read += got;
        for (bool is_full = true; !ZSTD_isError(wanted) && (input.pos < input.size || (is_full && wanted));) {
            ZSTD_outBuffer output = {bag->unpacked.items + BUFFER_BYTES, BUFFER_BYTES, 0};
            wanted = ZSTD_decompressStream(state, &output, &input);
            is_full = output.pos == output.size;
            if ((written += output.pos) > MOST_FILE_RATIO * (read + BUFFER_BYTES))
                return FAIL(bag->errors, PLB_ERROR_LIMIT,
                            "%s: unpacks to more than the limit of %d times its size", path, MOST_FILE_RATIO);
            if (fwrite(output.dst, 1, output.pos, to) != output.pos)
                return FAIL_ERRNO(bag->errors, path, "unpack into the scratch folder ($TMPDIR)");
        }
    }
    bag->is_cut = bag->is_cut || wanted != 0;
    return ferror(from) || fflush(to) ? FAIL_ERRNO(bag->errors, path, "unpack") : PLB_OK;
}

plb_status zstd_unpack_file(ros_bag *bag, const char *path, path_text *unpacked) {
    path_text name;
    TRY(path_format(bag->errors, &name, "%s/plumbline-bag-XXXXXX", scratch_folder_or_default(NULL)));
    int descriptor = mkstemp(name.text);
    if (descriptor < 0)
        return FAIL_ERRNO(bag->errors, name.text, "create");
    *unpacked = name;
    FILE *to = fdopen(descriptor, "wb");
    FILE *from = to ? fopen(path, "rbe") : NULL;
    ZSTD_DCtx *state = from ? ZSTD_createDCtx() : NULL;
    plb_status status =
        state ? unpack_stream(bag, path, state, from, to) : FAIL_ERRNO(bag->errors, path, "open");
    ZSTD_freeDCtx(state);
    if (from)
        fclose(from);
    if (to)
        fclose(to);
    else
        close(descriptor);
    return status;
}

plb_status zstd_unpack_message(ros_bag *bag, byte_reader *bytes) {
    if (bytes->left < 4 || memcmp(bytes->at, ZSTD_FILE_MAGIC, 4) != 0)
        return PLB_OK;
    ZSTD_DCtx *state = ZSTD_createDCtx();
    ZSTD_inBuffer input = {bytes->at, bytes->left, 0};
    ZSTD_outBuffer output = {0};
    plb_status status = state ? PLB_OK : FAIL_MEMORY(bag->errors);
    size_t wanted = 1;
    while (status == PLB_OK && wanted && !ZSTD_isError(wanted) && output.pos == output.size) {
        status = bag_reserve(bag, output.size ? 2 * output.size : BUFFER_BYTES, &bag->unpacked);
        output = (ZSTD_outBuffer){bag->unpacked.items, bag->unpacked.count, output.pos};
        wanted = status == PLB_OK ? ZSTD_decompressStream(state, &output, &input) : wanted;
    }
    ZSTD_freeDCtx(state);
    *bytes = (byte_reader){bag->unpacked.items, wanted ? 0 : output.pos, wanted != 0};
    return status;
}
