/* Sweeps as the packets that the real sensors send, in a pcap file. */
#include "host/formats/captures/datagrams.h"
#include "host/formats/text/bytes.h"
#include "host/proof/simulate/city.h"
#include "host/proof/simulate/lidar.h"

#define CAPTURE_START 1700002799.0 /* a second before a full hour, at which a Velodyne's clock wraps */
#define SENSOR_ADDRESS 0xC00002C9  /* 192.0.2.201 */

enum {
    VELODYNE_BLOCKS = 12,
    LIVOX_BYTES = 1362,
    LIVOX_RAYS = 96
};

void capture_print_calibration(FILE *stream) {
    fputs("num_lasers: 64\ndistance_resolution: 0.002\nlasers:\n", stream);
    for (int laser = 0; laser < 64; laser++)
        fprintf(stream,
                "- {laser_id: %d, rot_correction: 0.0, dist_correction: 0.0, vert_correction: %.9f}\n", laser,
                lidar_laser_degrees(PLB_LIDAR_HDL64E, (laser + 32) % 64) * DEGREE);
}

/* A block holds two firings of a VLP-16, or half of one of an HDL-64E. A last packet is padded with empty
 * ones. */
static void fill_velodyne(plb_lidar lidar, const lidar_return *returns, int first_block, double time,
                          unsigned char *packet) {
    lidar_model model = lidar_model_of(lidar);
    for (int n = 0; n < VELODYNE_BLOCKS; n++) {
        unsigned char *block = packet + (ptrdiff_t)100 * n;
        int first = 32 * (first_block + n);
        bool is_lower = lidar == PLB_LIDAR_HDL64E && n % 2;
        int firing = min_int(first / model.lasers, model.firings - 1);
        put_little_endian(block, 4,
                          (uint64_t)(firing * 36000 / model.firings) << 16 | (is_lower ? 0xDDFF : 0xEEFF));
        for (int k = 0; k < 32 && first < model.lasers * model.firings; k++) {
            const lidar_return *echo = &returns[lidar == PLB_LIDAR_HDL64E ? (first ^ 32) + k : first + k];
            int channel = lidar == PLB_LIDAR_HDL64E ? k : k / 16 * 16 + vlp16_channel(k % 16);
            put_little_endian(block + 4 + (ptrdiff_t)3 * channel, 3,
                              (uint64_t)(255 * echo->intensity) << 16 |
                                  (uint64_t)lroundf(vec3_length(echo->at) * 500));
        }
    }
    put_little_endian(packet + 1200, 4,
                      (uint64_t)llround(fmod(CAPTURE_START + time, 3600) * 1e6) % 3600000000U);
    put_little_endian(packet + 1204, 2, lidar == PLB_LIDAR_VLP16 ? 0x2237 : 0);
}

static void fill_livox(const lidar_return *returns, double time, unsigned char *packet) {
    packet[0] = 5;
    packet[9] = 2;
    put_little_endian(packet + 10, 8, (uint64_t)llround((1000 + time) * 1e9));
    for (size_t n = 0; n < LIVOX_RAYS; n++) {
        const float axes[3] = {returns[n].at.x, returns[n].at.y, returns[n].at.z};
        for (size_t axis = 0; axis < 3; axis++)
            put_little_endian(packet + 18 + 14 * n + 4 * axis, 4, (uint64_t)lroundf(1000 * axes[axis]));
        packet[18 + 14 * n + 12] = (unsigned char)(255 * returns[n].intensity);
    }
}

void capture_print_sweep(const plb_city *city, plb_lidar lidar, double time, FILE *stream) {
    const lidar_return *returns = (const void *)city->returns.items;
    lidar_model model = lidar_model_of(lidar);
    int rays = model.lasers * model.firings;
    bool is_livox = lidar == PLB_LIDAR_AVIA;
    for (int first = 0; first < rays; first += is_livox ? LIVOX_RAYS : 32 * VELODYNE_BLOCKS) {
        unsigned char packet[LIVOX_BYTES] = {0};
        double sent = time + SWEEP_SECONDS * ((double)first / rays - 0.5);
        if (is_livox)
            fill_livox(returns + first, sent, packet);
        else
            fill_velodyne(lidar, returns, first / 32, sent, packet);
        pcap_print_datagram(&(datagram){packet, is_livox ? LIVOX_BYTES : VELODYNE_PACKET, SENSOR_ADDRESS,
                                        is_livox ? 56001 : 2368, CAPTURE_START + sent},
                            stream);
    }
}
