/* A drive from a sensor's packets: picks the sensor, finds its frames, and sets their clock. */
#include "host/formats/captures/capture.h"

#include "host/formats/captures/sensor_stream.h"

enum {
    MOST_STREAMS = 16,
    SNIFFED_PACKETS = 20000
};

typedef struct {
    packet_origin origin;
    datagram_file *file;
    sensor_stream chosen;
    packet_sample sample;
    packet_decoder *decoder;
    stream_state state;
    datagram packet;
    int slices, slice; /* of the packet; `slice` has begun but is not yet emitted */
    bool has_slice;
    double first_capture;
    double clock_offset; /* from the sensor's clock to the drive's */
    bool has_utc, is_listing;
    plb_status listing_status;
    nmea_parser sentences;
} capture_source;

static void close_source(void *source) {
    capture_source *capture = source;
    if (capture->file)
        capture->file->close(capture->file);
    if (capture->origin.source)
        capture->origin.close(capture->origin.source);
    free(capture->decoder);
    free(capture);
}

static plb_status restart(scan_recording *recording, capture_source *capture) {
    if (capture->file)
        capture->file->close(capture->file);
    capture->file = NULL;
    capture->state = (stream_state){0};
    capture->slices = capture->slice = 0;
    return capture->origin.open(recording, capture->origin.source, &capture->file);
}

static plb_status refuse_choice(scan_recording *recording, const char *problem, const sensor_stream *streams,
                                size_t count) {
    char list[MOST_STREAMS * sizeof(stream_name)] = "";
    for (const sensor_stream *stream = streams; stream < streams + count; stream++)
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s%s", *list ? ", " : "",
                 sensor_stream_name(stream).text);
    return RECORDING_REFUSE(recording, "%s; choose with --port or --address among: %s", problem, list);
}

static plb_status choose_sensor(scan_recording *recording, capture_source *capture) {
    sensor_stream streams[MOST_STREAMS];
    size_t count = 0;
    size_t wanted = 0;
    datagram packet;
    for (size_t seen = 0; seen < SNIFFED_PACKETS && capture->file->next(capture->file, &packet);
         seen += wanted > 0) {
        sensor_stream stream;
        size_t known = 0;
        while (known < count && !sensor_stream_has(&streams[known], &packet))
            known++;
        if (known == count && count < MOST_STREAMS && sensor_stream_of(&packet, &stream)) {
            streams[count++] = stream;
            if (sensor_stream_is_wanted(recording, &stream) && !wanted++)
                capture->chosen = stream;
        }
        if (wanted && sensor_stream_has(&capture->chosen, &packet))
            packet_sample_add(&capture->sample, &packet);
    }
    if (!count)
        return RECORDING_REFUSE(recording, "has no Velodyne, Ouster, Hesai or Livox packets over IPv4%s",
                                capture->file->partial_packets
                                    ? " that are whole; was it captured with a short snap length?"
                                : capture->file->is_cut ? " before it is cut short"
                                                        : "");
    return wanted == 1 ? PLB_OK
                       : refuse_choice(recording, wanted ? "holds several sensors" : "holds no such sensor",
                                       streams, count);
}

/* The first dated sentence ties a Velodyne's clock to UTC. */
static plb_status note_position(scan_recording *recording, capture_source *capture, const datagram *packet) {
    const sensor_clock *clock = &capture->state.clock;
    TRY(nmea_feed(&recording->errors, &capture->sentences, position_packet_sentences(packet),
                  &recording->fixes));
    if (capture->has_utc || !capture->sentences.has_date || !recording->fixes.count || !clock->has_started)
        return PLB_OK;
    capture->has_utc = true;
    double utc = recording->fixes.items[recording->fixes.count - 1].time;
    capture->clock_offset = utc + position_packet_age(packet, clock, utc) - clock->now;
    return PLB_OK;
}

static plb_status note_imu(scan_recording *recording, capture_source *capture, const datagram *packet) {
    plb_imu_sample sample;
    if ((packet->device && packet->port != capture->chosen.port) ||
        !stream_read_imu(capture->decoder, &capture->state.clock, packet, &sample))
        return PLB_OK;
    return ARRAY_PUSH(&recording->imu.samples, sample) ? PLB_OK : FAIL_MEMORY(&recording->errors);
}

/* Moves on to the next slice, and says whether it begins a frame. */
static bool advance(scan_recording *recording, capture_source *capture) {
    datagram *packet = &capture->packet;
    for (capture->slice++; capture->slice >= capture->slices; capture->slice = 0) {
        capture->slices = 0;
        capture->has_slice = capture->file->next(capture->file, packet);
        if (!capture->has_slice)
            return true;
        if (sensor_stream_has(&capture->chosen, packet)) {
            capture->first_capture = capture->state.clock.has_started ? capture->first_capture : packet->time;
            capture->slices = capture->decoder->begin_packet(capture->decoder, &capture->state, packet);
        } else if (capture->is_listing && packet->address == capture->chosen.address &&
                   capture->listing_status == PLB_OK) {
            capture->listing_status =
                (packet->count == POSITION_PACKET ? note_position : note_imu)(recording, capture, packet);
        }
    }
    return capture->decoder->begin_slice(capture->decoder, &capture->state, packet, capture->slice);
}

static plb_status list_frames(scan_recording *recording, capture_source *capture) {
    capture->is_listing = true;
    for (advance(recording, capture); capture->has_slice;) {
        double first = capture->state.time;
        double last = first;
        while (!advance(recording, capture))
            last = fmax(last, capture->state.time);
        TRY(recording_add_time(recording, (first + last) / 2));
    }
    capture->is_listing = false;
    TRY(capture->listing_status);
    if (!recording->times.count)
        return RECORDING_REFUSE(recording, "%s", "its sensor's packets hold no points");
    if (!capture->has_utc)
        capture->clock_offset =
            stream_choose_start(recording, capture->decoder, &capture->state.clock, capture->first_capture);
    for (size_t n = 0; n < recording->times.count; n++)
        recording->times.items[n] += capture->clock_offset;
    for (size_t n = 0; n < recording->imu.samples.count; n++)
        recording->imu.samples.items[n].time += capture->clock_offset;
    if (capture->file->is_cut)
        recording_warn(recording, "it ends within a record, or is damaged there; all before that is read");
    size_t lost = stream_count_losses(&capture->state, recording->times.count);
    if (lost || capture->file->partial_packets)
        recording_warn(recording, "packets are missing in %zu places",
                       lost ? lost : capture->file->partial_packets);
    return PLB_OK;
}

static plb_status read_frame(scan_recording *recording, size_t index, plb_cloud *cloud) {
    capture_source *capture = recording->source;
    if (!index)
        advance(recording, capture);
    if (!capture->has_slice)
        return RECORDING_REFUSE(recording, "%s", "has changed since it was opened");
    plb_status status = PLB_OK;
    do {
        status = status == PLB_OK ? cloud_reserve_returns(cloud, recording->path.text, MOST_SLICE_RETURNS)
                                  : status;
        if (status == PLB_OK)
            capture->decoder->emit(capture->decoder, &capture->state, &capture->packet, capture->slice,
                                   cloud);
    } while (!advance(recording, capture));
    TRY(status);
    double middle = recording->times.items[index] - capture->clock_offset;
    return cloud_count_times_from(cloud, middle);
}

plb_status capture_open(scan_recording *recording, packet_origin origin) {
    capture_source *capture = recording_attach(recording, sizeof *capture, read_frame, close_source);
    if (!capture && origin.source)
        origin.close(origin.source);
    if (!capture)
        return PLB_ERROR_MEMORY;
    capture->origin = origin;
    capture->sample.metadata = origin.metadata;
    TRY(restart(recording, capture));
    TRY(choose_sensor(recording, capture));
    TRY(packet_decoder_create(recording, &capture->chosen, &capture->sample, &capture->decoder));
    TRY(restart(recording, capture));
    TRY(list_frames(recording, capture));
    return restart(recording, capture);
}
