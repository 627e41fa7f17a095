#include "host/map_build/witness.h"

enum {
    BEAM_GAP = 6 /* rows between two beams, at most */
};

void witness_add_point(witness_image *nearest, vec3 point) {
    int row;
    int column;
    uint16_t range = (uint16_t)clamp_float(100 * vec3_length(point), 0, UINT16_MAX);
    if (range && witness_pixel(point, &row, &column) &&
        (!nearest->ranges[row][column] || range < nearest->ranges[row][column]))
        nearest->ranges[row][column] = range;
}

/* The nearest beam above or below, in the three columns around; 0 if there is none. */
static int beam_beside(const witness_image *nearest, int row, int column, int step) {
    int least = INT32_MAX;
    for (int gap = 0; gap <= BEAM_GAP && row >= 0 && row < WITNESS_ROWS && (gap < 2 || least == INT32_MAX);
         gap++, row += step)
        for (int aside = WITNESS_COLUMNS - 1; aside <= WITNESS_COLUMNS + 1; aside++) {
            int range = nearest->ranges[row][(column + aside) % WITNESS_COLUMNS];
            least = range ? min_int(least, range) : least;
        }
    return least == INT32_MAX ? 0 : least;
}

void witness_make(witness *made, const witness_image *nearest, const plb_pose *T_map_sensor, int threads) {
    made->T_sensor_map = plb_pose_inverse(T_map_sensor);
#pragma omp parallel for num_threads(threads) schedule(static, 8)
    for (int row = 0; row < WITNESS_ROWS; row++)
        for (int column = 0; column < WITNESS_COLUMNS; column++)
            made->clear.ranges[row][column] = (uint16_t)min_int(beam_beside(nearest, row, column, 1),
                                                                beam_beside(nearest, row, column, -1));
}
