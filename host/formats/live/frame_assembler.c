#include "host/formats/live/frame_assembler.h"

#include <xxhash.h>

#define JUMP_PROOF                                                                           \
    0.02 /* seconds for which a clock must stay off, until that is a jump and no late packet \
          */
#define SHORTEST_STOP 0.5 /* seconds */
#define LONGEST_FRAME 1.5 /* seconds; a sensor that does not turn would never end one */

enum {
    MOST_STRAYS = 256,
    MOST_FRAME_POINTS = 4000000,
    MOST_WAITING_READINGS = 8192,
    FEWEST_FRAMES_FOR_GAPS = 4 /* to tell them from a blind sector */
};

/* Readings that nobody takes must not pile up. */
#define PUSH_BOUNDED(array, item) \
    ((array)->count = (array)->count < MOST_WAITING_READINGS ? (array)->count : 0, ARRAY_PUSH(array, item))

plb_status frame_assembler_flush(frame_assembler *assembler) {
    if (!assembler->has_slices)
        return PLB_OK;
    live_frame *frame = &assembler->frame;
    plb_live_counts *counts = &assembler->counts;
    double middle = (assembler->first + assembler->last) / 2;
    assembler->has_slices = false;
    TRY(cloud_count_times_from(frame->cloud, middle));
    frame->index = counts->frames++;
    frame->time = fmax(middle + assembler->clock_offset, frame->index ? frame->time : -INFINITY);
    if (counts->frames >= FEWEST_FRAMES_FOR_GAPS)
        counts->gaps = stream_count_losses(&assembler->state, counts->frames);
    assembler->on_frame(assembler->user, frame);
    cloud_clear(frame->cloud);
    return PLB_OK;
}

static plb_status add_slice(frame_assembler *assembler, const datagram *packet, int slice) {
    const packet_decoder *decoder = assembler->decoder;
    stream_state *state = &assembler->state;
    if (decoder->begin_slice(decoder, state, packet, slice) ||
        state->time > assembler->first + LONGEST_FRAME ||
        assembler->frame.cloud->view.count > MOST_FRAME_POINTS)
        TRY(frame_assembler_flush(assembler));
    if (!assembler->has_slices)
        assembler->first = assembler->last = state->time;
    assembler->has_slices = true;
    assembler->last = fmax(assembler->last, state->time);
    TRY(cloud_reserve_returns(assembler->frame.cloud, assembler->recording.path.text, MOST_SLICE_RETURNS));
    decoder->emit(decoder, state, packet, slice, assembler->frame.cloud);
    return PLB_OK;
}

static bool is_repeat(frame_assembler *assembler, const datagram *packet) {
    uint64_t hash = XXH3_64bits(packet->bytes, packet->count);
    for (size_t n = 0; n < REMEMBERED_PACKETS; n++)
        if (assembler->remembered[n] == hash)
            return true;
    assembler->remembered[assembler->counts.packets % REMEMBERED_PACKETS] = hash;
    return false;
}

static plb_status take_returns(frame_assembler *assembler, const datagram *packet) {
    plb_live_counts *counts = &assembler->counts;
    const sensor_clock *clock = &assembler->state.clock;
    counts->packets++;
    if (is_repeat(assembler, packet)) {
        counts->repeated_packets++;
        return PLB_OK;
    }
    assembler->state.clock.has_jumped = false; /* a packet with no returns leaves the clock alone */
    const stream_state before = assembler->state;
    int slices = assembler->decoder->begin_packet(assembler->decoder, &assembler->state, packet);
    double pause = before.clock.has_started ? packet->time - before.clock.last_capture : 0;
    if (clock->has_jumped && pause < JUMP_PROOF && assembler->strays++ < MOST_STRAYS) {
        assembler->state = before;
        return PLB_OK;
    }
    counts->late_packets += (clock->has_jumped ? 0 : assembler->strays) + (slices && clock->step < 0);
    counts->clock_jumps += clock->has_jumped;
    counts->stops += slices && pause > SHORTEST_STOP;
    assembler->strays = 0;
    if (!before.clock.has_started && clock->has_started)
        assembler->clock_offset =
            stream_choose_start(&assembler->recording, assembler->decoder, clock, packet->time);
    if (assembler->record)
        pcap_print_datagram(packet, assembler->record);
    assembler->frame.arrival = packet->time;
    for (int slice = 0; slice < slices; slice++)
        TRY(add_slice(assembler, packet, slice));
    return PLB_OK;
}

/* A sentence is repeated in every packet until the receiver sends the next. */
static plb_status take_position(frame_assembler *assembler, const datagram *packet) {
    scan_recording *recording = &assembler->recording;
    const sensor_clock *clock = &assembler->state.clock;
    fix_array found = {0};
    plb_status status =
        nmea_feed(&recording->errors, &(nmea_parser){0}, position_packet_sentences(packet), &found);
    timed_fix fix = found.count ? found.items[found.count - 1] : (timed_fix){0};
    free(found.items);
    if (!fix.fix.has_position || !clock->has_started || fix.time == assembler->last_fix_utc)
        return status;
    assembler->last_fix_utc = fix.time;
    assembler->counts.fixes++;
    fix.time = clock->now + assembler->clock_offset - position_packet_age(packet, clock, fix.time);
    return PUSH_BOUNDED(&recording->fixes, fix) ? status : FAIL_MEMORY(&recording->errors);
}

static void note_foreign(frame_assembler *assembler, const datagram *packet) {
    sensor_stream other;
    assembler->counts.foreign_packets++;
    if (assembler->has_seen_other_sensor || !sensor_stream_of(packet, &other) ||
        !sensor_stream_is_wanted(&assembler->recording, &other))
        return;
    assembler->has_seen_other_sensor = true;
    recording_warn(&assembler->recording, "the %s is used, and the %s is not; --address or --port chooses",
                   sensor_stream_name(&assembler->chosen).text, sensor_stream_name(&other).text);
}

static plb_status take(frame_assembler *assembler, const datagram *packet) {
    if (sensor_stream_has(&assembler->chosen, packet))
        return take_returns(assembler, packet);
    plb_imu_sample sample;
    bool is_own = packet->address == assembler->chosen.address;
    const packet_decoder *decoder = assembler->decoder;
    bool is_imu = is_own && decoder->read_imu && decoder->read_imu(packet, &sample, &(double){0});
    if (!is_imu && !(is_own && packet->count == POSITION_PACKET)) {
        note_foreign(assembler, packet);
        return PLB_OK;
    }
    if (assembler->record)
        pcap_print_datagram(packet, assembler->record);
    if (!is_imu)
        return take_position(assembler, packet);
    if (!stream_read_imu(decoder, &assembler->state.clock, packet, &sample))
        return PLB_OK;
    sample.time += assembler->clock_offset;
    assembler->counts.imu_readings++;
    return PUSH_BOUNDED(&assembler->recording.imu.samples, sample)
               ? PLB_OK
               : FAIL_MEMORY(&assembler->recording.errors);
}

static const datagram *held_at(const frame_assembler *assembler, size_t n) {
    return &assembler->held[n % HELD_PACKETS].packet;
}

/* The first sensor to fill a sample is chosen, so that a stray packet chooses none. */
static plb_status try_sensor(frame_assembler *assembler, const sensor_stream *stream, size_t least) {
    size_t oldest = assembler->held_count > HELD_PACKETS ? assembler->held_count - HELD_PACKETS : 0;
    size_t found = 0;
    for (size_t n = oldest; n < assembler->held_count; n++)
        found += sensor_stream_has(stream, held_at(assembler, n));
    if (found < least)
        return PLB_OK;
    packet_sample *sample = calloc(1, sizeof *sample);
    if (!sample)
        return FAIL_MEMORY(&assembler->recording.errors);
    for (size_t n = oldest; n < assembler->held_count; n++)
        if (sensor_stream_has(stream, held_at(assembler, n)))
            packet_sample_add(sample, held_at(assembler, n));
    assembler->chosen = *stream;
    plb_status status = packet_decoder_create(&assembler->recording, stream, sample, &assembler->decoder);
    free(sample);
    for (size_t n = oldest; n < assembler->held_count && status == PLB_OK; n++)
        status = take(assembler, held_at(assembler, n));
    return status;
}

plb_status frame_assembler_feed(frame_assembler *assembler, const datagram *packet) {
    if (assembler->decoder)
        return take(assembler, packet);
    sensor_stream stream;
    bool has_returns = sensor_stream_of(packet, &stream);
    assembler->counts.unknown_packets += !has_returns; /* they may yet be the sensor's IMU's */
    if (has_returns && !sensor_stream_is_wanted(&assembler->recording, &stream)) {
        assembler->counts.foreign_packets++;
        return PLB_OK;
    }
    held_packet *held = &assembler->held[assembler->held_count % HELD_PACKETS];
    if (!ARRAY_RESIZE(&held->bytes, packet->count))
        return FAIL_MEMORY(&assembler->recording.errors);
    held->packet = *packet;
    held->packet.bytes = memcpy(held->bytes.items, packet->bytes, packet->count);
    assembler->held_count++;
    return has_returns ? try_sensor(assembler, &stream, SAMPLE_PACKETS) : PLB_OK;
}

plb_status frame_assembler_finish(frame_assembler *assembler) {
    sensor_stream stream;
    for (size_t n = 0; !assembler->decoder && n < assembler->held_count && n < HELD_PACKETS; n++)
        if (sensor_stream_of(held_at(assembler, n), &stream))
            TRY(try_sensor(assembler, &stream, 1));
    return frame_assembler_flush(assembler);
}

void frame_assembler_release(frame_assembler *assembler) {
    for (size_t n = 0; n < HELD_PACKETS; n++)
        free(assembler->held[n].bytes.items);
    free(assembler->decoder);
    plb_cloud_destroy(assembler->frame.cloud);
    recording_close(&assembler->recording);
}
