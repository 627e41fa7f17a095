#include "host/formats/live/udp_ports.h"

#include <arpa/inet.h>
#include <errno.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum {
    WANTED_BUFFER_BYTES = 8 << 20 /* the system grants up to net.core.rmem_max */
};

double seconds_since_epoch(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Returns the count of ports, or 0. A name is no address: looking it up would ask the network. */
static size_t parse_address(const char *text, struct in_addr *host, int ports[MOST_PORTS]) {
    char digits[INET_ADDRSTRLEN] = "";
    if (strncmp(text, UDP_SCHEME, strlen(UDP_SCHEME)) != 0)
        return 0;
    text += strlen(UDP_SCHEME);
    size_t length = strcspn(text, ":");
    if (length >= sizeof digits || inet_pton(AF_INET, memcpy(digits, text, length), host) != 1)
        return 0;
    size_t count = 0;
    for (text += length; *text; text += length) {
        length = strspn(++text, "0123456789");
        uint64_t port;
        if (count == MOST_PORTS || !length || !text_to_count((text_span){text, length}, UINT16_MAX, &port) ||
            !port || (text[length] && text[length] != ','))
            return 0;
        ports[count++] = (int)port;
    }
    return count;
}

static plb_status bind_port(plb_context *context, const char *address, int descriptor,
                            struct sockaddr_in own) {
    setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &(int){WANTED_BUFFER_BYTES}, sizeof(int));
    setsockopt(descriptor, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int));
    if (bind(descriptor, (const struct sockaddr *)&own, sizeof own) == 0)
        return PLB_OK;
    if (errno == EADDRINUSE)
        return FAIL(context, PLB_ERROR_IO, "%s: port %d is in use; is the sensor's driver or viewer running?",
                    address, ntohs(own.sin_port));
    if (errno == EADDRNOTAVAIL)
        return FAIL(
            context, PLB_ERROR_IO,
            "%s: this machine has no such address; give the one that the sensor sends to, or 0.0.0.0, "
            "and not the sensor's own",
            address);
    return FAIL_ERRNO(context, address, "listen");
}

plb_status udp_ports_open(plb_context *context, const char *address, udp_ports *ports) {
    struct sockaddr_in own = {.sin_family = AF_INET};
    size_t wanted = parse_address(address, &own.sin_addr, ports->ports);
    if (!wanted)
        return FAIL(context, PLB_ERROR_ARGUMENT,
                    "%s: is not an IPv4 address with up to %d ports, as in udp://0.0.0.0:2368,8308", address,
                    MOST_PORTS);
    if (IN_MULTICAST(ntohl(own.sin_addr.s_addr)))
        return FAIL(context, PLB_ERROR_ARGUMENT,
                    "%s: is a multicast group, which is not joined; let the sensor send to this machine",
                    address);
    for (size_t n = 0; n < wanted; n++) {
        int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
        if (descriptor < 0)
            return FAIL_ERRNO(context, address, "listen");
        ports->sockets[ports->count++] = (struct pollfd){descriptor, POLLIN};
        own.sin_port = htons((uint16_t)ports->ports[n]);
        TRY(bind_port(context, address, descriptor, own));
    }
    return PLB_OK;
}

void udp_ports_close(udp_ports *ports) {
    while (ports->count)
        close(ports->sockets[--ports->count].fd);
}

static bool receive_from(udp_ports *ports, size_t n, datagram *packet) {
    struct sockaddr_in sender = {0};
    _Alignas(struct cmsghdr) char notes[CMSG_SPACE(sizeof(struct timespec))];
    struct msghdr message = {.msg_name = &sender,
                             .msg_namelen = sizeof sender,
                             .msg_iov = &(struct iovec){ports->bytes, sizeof ports->bytes},
                             .msg_iovlen = 1,
                             .msg_control = notes,
                             .msg_controllen = sizeof notes};
    ssize_t count = recvmsg(ports->sockets[n].fd, &message, 0);
    if (count < 0)
        return false;
    const struct cmsghdr *note = CMSG_FIRSTHDR(&message);
    struct timespec arrival = {0};
    if (note && note->cmsg_type == SCM_TIMESTAMPNS)
        memcpy(&arrival, CMSG_DATA(note), sizeof arrival);
    *packet = (datagram){ports->bytes, (size_t)count, ntohl(sender.sin_addr.s_addr), ports->ports[n],
                         arrival.tv_sec ? (double)arrival.tv_sec + 1e-9 * (double)arrival.tv_nsec
                                        : seconds_since_epoch()};
    return true;
}

bool udp_ports_receive(udp_ports *ports, int milliseconds, datagram *packet) {
    if (poll(ports->sockets, ports->count, milliseconds) <= 0)
        return false;
    for (size_t tried = 0; tried < ports->count;
         tried++) { /* in turns, so that a busy port starves no other */
        size_t n = ports->next++ % ports->count;
        if (ports->sockets[n].revents && receive_from(ports, n, packet))
            return true;
    }
    return false;
}
