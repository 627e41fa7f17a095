/* UDP over IPv4 from pcap and pcapng files. */
#include <pcap/pcap.h>

#include "host/formats/captures/datagrams.h"
#include "host/formats/text/bytes.h"

enum {
    ETHER_IPV4 = 0x0800,
    PROTOCOL_UDP = 17,
    UDP_HEADER = 8,
    MORE_FRAGMENTS = 0x2000,
    LONGEST_DATAGRAM = 65536,
    OPEN_DATAGRAMS = 8
};

typedef struct {
    bool is_open;
    uint64_t addresses, identity, last_use;
    size_t total; /* the total is 0 until the last fragment has come */
    bool has_piece[LONGEST_DATAGRAM / 8];
    unsigned char bytes[LONGEST_DATAGRAM];
} reassembly;

typedef struct {
    datagram_file base;
    pcap_t *capture;
    int link;
    uint64_t fragments;
    reassembly open[OPEN_DATAGRAMS];
} pcap_source;

/* Where the link's header names the protocol, or -1, and how long it is; false for an unknown link. */
static bool link_layout(int link, int *protocol, size_t *bytes) {
    static const int layouts[][3] = {{DLT_EN10MB, 12, 14}, {DLT_LINUX_SLL, 14, 16}, {DLT_LINUX_SLL2, 0, 20},
                                     {DLT_RAW, -1, 0},     {DLT_IPV4, -1, 0},       {DLT_NULL, -1, 4},
                                     {DLT_LOOP, -1, 4}};
    for (size_t n = 0; n < COUNT_OF(layouts); n++)
        if (layouts[n][0] == link) {
            *protocol = layouts[n][1];
            *bytes = (size_t)layouts[n][2];
            return true;
        }
    return false;
}

static bool skip_link_header(int link, byte_reader *frame) {
    int protocol_at = -1;
    size_t bytes = 0;
    link_layout(link, &protocol_at, &bytes);
    byte_reader header = bytes_take(frame, bytes);
    uint64_t protocol = header.failed     ? 0
                        : protocol_at < 0 ? ETHER_IPV4
                                          : big_endian(header.at + protocol_at, 2);
    while (protocol == 0x8100 || protocol == 0x88A8 || protocol == 0x9100) { /* VLAN tags */
        byte_reader tag = bytes_take(frame, 4);
        protocol = tag.failed ? 0 : big_endian(tag.at + 2, 2);
    }
    return protocol == ETHER_IPV4;
}

static reassembly *reassembly_for(pcap_source *source, uint64_t addresses, uint64_t identity) {
    reassembly *oldest = source->open;
    for (reassembly *slot = source->open; slot < source->open + OPEN_DATAGRAMS; slot++) {
        /* Identities repeat, so a datagram that has waited long is not the same one. */
        if (slot->is_open && slot->addresses == addresses && slot->identity == identity &&
            source->fragments - slot->last_use < 1000)
            return slot;
        oldest = !slot->is_open || (oldest->is_open && slot->last_use < oldest->last_use) ? slot : oldest;
    }
    source->base.partial_packets += oldest->is_open;
    memset(oldest, 0, offsetof(reassembly, bytes));
    oldest->is_open = true;
    oldest->addresses = addresses;
    oldest->identity = identity;
    return oldest;
}

/* Replaces a fragment by its whole datagram, if that is now complete. */
static bool reassemble(pcap_source *source, const unsigned char *header, byte_reader *payload) {
    uint64_t flags = big_endian(header + 6, 2);
    size_t offset = (flags & 0x1FFF) * 8;
    *payload = bytes_take(payload, big_endian(header + 2, 2) - 4UL * (header[0] & 15));
    if (payload->failed || offset + payload->left > LONGEST_DATAGRAM)
        return false;
    reassembly *whole = reassembly_for(source, little_endian(header + 12, 8), big_endian(header + 4, 2));
    whole->last_use = ++source->fragments;
    memcpy(whole->bytes + offset, payload->at, payload->left);
    size_t end = offset + payload->left;
    memset(whole->has_piece + offset / 8, true, (flags & MORE_FRAGMENTS ? end : end + 7) / 8 - offset / 8);
    whole->total = flags & MORE_FRAGMENTS ? whole->total : end;
    if (!whole->total || memchr(whole->has_piece, false, (whole->total + 7) / 8))
        return false;
    whole->is_open = false;
    *payload = (byte_reader){whole->bytes, whole->total, false};
    return true;
}

/* The IP header's length is trusted only in fragments: Velodyne's position packets have a wrong one. */
static bool unwrap(pcap_source *source, byte_reader frame, datagram *packet) {
    if (!skip_link_header(source->link, &frame) || frame.left < 20 || frame.at[0] >> 4 != 4 ||
        (frame.at[0] & 15) < 5 || frame.at[9] != PROTOCOL_UDP)
        return false;
    byte_reader header = bytes_take(&frame, 4UL * (frame.at[0] & 15));
    if (header.failed || (big_endian(header.at + 6, 2) & 0x3FFF && !reassemble(source, header.at, &frame)))
        return false;
    byte_reader udp = bytes_take(&frame, UDP_HEADER);
    byte_reader payload = bytes_take(&frame, udp.failed ? 0 : big_endian(udp.at + 4, 2) - UDP_HEADER);
    source->base.partial_packets += payload.failed;
    if (!payload.failed)
        *packet = (datagram){payload.at, payload.left, (uint32_t)big_endian(header.at + 12, 4),
                             (int)big_endian(udp.at + 2, 2), 0};
    return !payload.failed;
}

static bool next_datagram(datagram_file *file, datagram *packet) {
    pcap_source *source = (pcap_source *)file;
    struct pcap_pkthdr *record;
    const unsigned char *bytes;
    int result = 0;
    while (!file->is_cut && (result = pcap_next_ex(source->capture, &record, &bytes)) == 1)
        if (unwrap(source, (byte_reader){bytes, record->caplen, false}, packet)) {
            packet->device = NULL;
            packet->time = (double)record->ts.tv_sec + 1e-6 * (double)record->ts.tv_usec;
            return true;
        }
    file->is_cut = file->is_cut || result == PCAP_ERROR;
    return false;
}

static void close_capture(datagram_file *file) {
    pcap_close(((pcap_source *)file)->capture);
    free(file);
}

plb_status pcap_file_open(scan_recording *recording, void *unused, datagram_file **file) {
    (void)unused;
    plb_context *context = &recording->errors;
    const char *path = recording->path.text;
    FILE *stream = fopen(path, "rbe");
    if (!stream)
        return FAIL_ERRNO(context, path, "open");
    char error[PCAP_ERRBUF_SIZE] = "";
    pcap_t *capture = pcap_fopen_offline(stream, error);
    if (!capture) {
        fclose(stream);
        return FAIL(context, PLB_ERROR_FORMAT, "%s: %s", path, error);
    }
    int link = pcap_datalink(capture);
    bool is_known = link_layout(link, &(int){0}, &(size_t){0});
    pcap_source *source = is_known ? calloc(1, sizeof *source) : NULL;
    if (!source) {
        pcap_close(capture);
        return is_known ? FAIL_MEMORY(context)
                        : FAIL(context, PLB_ERROR_FORMAT,
                               "%s: was captured on a link of type %d, not Ethernet or IP", path, link);
    }
    source->base = (datagram_file){next_datagram, close_capture, false, 0};
    source->capture = capture;
    source->link = link;
    *file = &source->base;
    return PLB_OK;
}
