/* The sockets of udp://ADDRESS:PORT[,PORT...]. */
#ifndef HOST_FORMATS_LIVE_UDP_PORTS_H
#define HOST_FORMATS_LIVE_UDP_PORTS_H

#include <poll.h>

#include "host/formats/captures/datagrams.h"

#define UDP_SCHEME "udp://"

enum {
    MOST_PORTS = 4,
    LONGEST_UDP_PAYLOAD = 65507
};

/* Zero it to begin. */
typedef struct {
    struct pollfd sockets[MOST_PORTS];
    int ports[MOST_PORTS];
    size_t count, next;
    unsigned char bytes[LONGEST_UDP_PAYLOAD];
} udp_ports;

/* They are to be closed even if this fails. */
plb_status udp_ports_open(plb_context *context, const char *address, udp_ports *ports);
void udp_ports_close(udp_ports *ports);

/* False if nothing has come in that time. A datagram's time is that of its arrival. */
bool udp_ports_receive(udp_ports *ports, int milliseconds, datagram *packet);

double seconds_since_epoch(void);

#endif
