/* Writes datagrams as a pcap of Ethernet broadcasts. */
#include "host/formats/captures/datagrams.h"
#include "host/formats/text/bytes.h"

enum {
    LINK_AND_UDP = 42,
    IP_START = 14,
    UDP_START = 34
};

void pcap_print_header(FILE *stream) {
    const uint32_t header[] = {0xA1B2C3D4, 0x00040002, 0, 0, 65535, 1};
    fwrite(header, sizeof header, 1, stream);
}

static void put_big_endian_16(unsigned char *at, size_t value) {
    at[0] = (unsigned char)(value >> 8);
    at[1] = (unsigned char)value;
}

void pcap_print_datagram(const datagram *packet, FILE *stream) {
    unsigned char frame[LINK_AND_UDP] = {
        255,       255, 255,        255, 255, 255, 2, [12] = 8, [IP_START] = 0x45,
        [22] = 64, 17,  [30] = 255, 255, 255, 255};
    put_big_endian_16(frame + 16, packet->count + LINK_AND_UDP - IP_START);
    put_big_endian_16(frame + 26, packet->address >> 16);
    put_big_endian_16(frame + 28, packet->address);
    uint64_t sum = 0;
    for (size_t at = IP_START; at < UDP_START; at += 2)
        sum += big_endian(frame + at, 2);
    put_big_endian_16(frame + 24, 0xFFFF - sum % 0xFFFF);
    put_big_endian_16(frame + UDP_START, (size_t)packet->port);
    put_big_endian_16(frame + UDP_START + 2, (size_t)packet->port);
    put_big_endian_16(frame + UDP_START + 4, packet->count + LINK_AND_UDP - UDP_START);
    lldiv_t stamp = lldiv(llround(packet->time * 1e6), 1000000);
    uint32_t bytes = (uint32_t)(sizeof frame + packet->count);
    const uint32_t record[] = {(uint32_t)stamp.quot, (uint32_t)stamp.rem, bytes, bytes};
    fwrite(record, sizeof record, 1, stream);
    fwrite(frame, sizeof frame, 1, stream);
    fwrite(packet->bytes, 1, packet->count, stream);
}
