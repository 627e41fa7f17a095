#include "host/simulate/lidar.h"

lidar_model lidar_model_of(plb_lidar lidar) {
    static const lidar_model models[] = {[PLB_LIDAR_HDL64E] = {64, 2000, 120},
                                         [PLB_LIDAR_VLP16] = {16, 1800, 100},
                                         [PLB_LIDAR_AVIA] = {6, 4000, 150},
                                         [PLB_LIDAR_FORWARD] = {40, 451, 120}};
    return models[lidar];
}

vec3 lidar_direction(double azimuth, double elevation) {
    float across = cosf((float)elevation);
    return vec3_make(across * cosf((float)azimuth), across * sinf((float)azimuth), sinf((float)elevation));
}

double lidar_laser_degrees(plb_lidar lidar, int laser) {
    if (lidar == PLB_LIDAR_HDL64E)
        return laser < 32 ? -24.33 + 0.5 * laser : -8.33 + (laser - 32) / 3.0;
    return lidar == PLB_LIDAR_VLP16 ? -15 + 2 * laser : -10 + 0.5 * laser;
}

/* Two prisms that turn against each other, each bending the beam by a quarter of the field of view. */
static void aim_rosette(double time, int lasers, vec3 *directions) {
    const double bend = 17.6 * DEGREE;
    double first = 2 * PI * fmod(121.57 * time, 1);
    double second = -2 * PI * fmod(77.73 * time, 1);
    for (int laser = 0; laser < lasers; laser++)
        directions[laser] =
            lidar_direction(bend * (cos(first) + cos(second)),
                            bend * (sin(first) + sin(second)) + (laser - 2.5) * 1.35 * DEGREE);
}

void lidar_aim(plb_lidar lidar, int firing, double time, vec3 directions[MOST_LASERS]) {
    lidar_model model = lidar_model_of(lidar);
    if (lidar == PLB_LIDAR_AVIA) {
        aim_rosette(time, model.lasers, directions);
        return;
    }
    /* With the clock. A spinning lidar starts ahead, and a VLP-16 turns a little from laser to laser. */
    double step = (lidar == PLB_LIDAR_FORWARD ? 110 * DEGREE : 2 * PI) / model.firings;
    double azimuth = -step * (lidar == PLB_LIDAR_FORWARD ? firing - 0.5 * (model.firings - 1) : firing);
    for (int laser = 0; laser < model.lasers; laser++) {
        double lag = lidar == PLB_LIDAR_VLP16 ? step * vlp16_channel(laser) / 24 : 0;
        directions[laser] = lidar_direction(azimuth - lag, lidar_laser_degrees(lidar, laser) * DEGREE);
    }
}
