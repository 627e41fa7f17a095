/* A stream's clock, its turns and its gaps. */
#include "host/formats/captures/decoder.h"

#define LATEST_PACKET 0.02          /* seconds by which packets may be out of order */
#define NARROWEST_BLIND_SECTOR 0.02 /* of a turn */
#define RECURRING_SHARE 0.8         /* of the frames */
#define LONGEST_PAUSE 0.09          /* seconds, within one turn */

enum {
    LEAST_WRAP = 2000
};

void sensor_clock_advance(sensor_clock *clock, double stamp, double period, double capture_time) {
    if (!clock->has_started)
        *clock = (sensor_clock){true, stamp, stamp, capture_time, 0, 0};
    double step = period > 0 ? remainder(stamp - clock->last_stamp, period) : stamp - clock->last_stamp;
    double captured = capture_time - clock->last_capture; /* NaN without a capture's clock */
    /* The sensor's clock jumps when it locks to GPS; the capture's then says how much time passed. */
    clock->has_jumped = step < -LATEST_PACKET || step > captured + 1 || step > 1e6;
    if (clock->has_jumped)
        step = fmin(fmax(captured, 0), 1e6);
    clock->step = step;
    if (step < 0)
        return;
    clock->now += step;
    clock->last_stamp = stamp;
    clock->last_capture = capture_time;
}

void stream_note_gap(stream_state *state, double width, double end) {
    state->lost++;
    state->wide_gaps[(size_t)(end * GAP_SECTORS) % GAP_SECTORS] += width >= NARROWEST_BLIND_SECTOR;
}

size_t stream_count_losses(const stream_state *state, size_t frames) {
    size_t lost = state->lost;
    size_t gaps[GAP_SECTORS];
    memcpy(gaps, state->wide_gaps, sizeof gaps);
    for (size_t n = 0; n < GAP_SECTORS; n++) {
        size_t *next = &gaps[(n + 1) % GAP_SECTORS];
        size_t recurring = gaps[n] + *next;
        if (gaps[n] && (double)recurring >= fmax(RECURRING_SHARE * ((double)frames - 1), 2)) {
            lost -= recurring;
            gaps[n] = *next = 0;
        }
    }
    return lost;
}

bool stream_note_azimuth(stream_state *state, int azimuth, bool follows_gap) {
    /* After a long gap the azimuth may have gone right round, and look as if it had not. */
    bool begins = state->has_last &&
                  (azimuth < state->last - LEAST_WRAP || (follows_gap && state->clock.step > LONGEST_PAUSE));
    if (follows_gap && state->has_last)
        stream_note_gap(state, (double)((azimuth - state->last + FULL_TURN) % FULL_TURN) / FULL_TURN,
                        (double)azimuth / FULL_TURN);
    state->last = azimuth;
    state->has_last = true;
    return begins;
}
