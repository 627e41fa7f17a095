/* A drive from a sensor's packets: picks the sensor, finds its frames, and sets their clock. */
#include <arpa/inet.h>

#include "host/formats/captures/capture.h"
#include "host/formats/captures/decoder.h"
#include "host/formats/text/bytes.h"

#define EARLIEST_SET_CLOCK 1e9
#define LATEST_SET_CLOCK 1e10

enum {
    MOST_STREAMS = 16,
    SNIFFED_PACKETS = 20000,
    POSITION_PACKET = 512,
    POSITION_STAMP = 198,
    POSITION_SENTENCE = 206
};

static const struct {
    const char *name;
    bool (*recognizes)(const datagram *);
    plb_status (*create)(scan_recording *, const packet_sample *, packet_decoder **);
} makes[] = {{"Velodyne", velodyne_recognizes, velodyne_decoder_create},
             {"Livox", livox_recognizes, livox_decoder_create},
             {"Hesai", hesai_recognizes, hesai_decoder_create},
             {"Ouster", ouster_recognizes, ouster_decoder_create}};

typedef struct {
    uint32_t address;
    int port;
    size_t make;
} sensor_stream;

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

static bool belongs_to(const sensor_stream *stream, const datagram *packet) {
    return packet->address == stream->address && packet->port == stream->port &&
           makes[stream->make].recognizes(packet);
}

static plb_status refuse_choice(scan_recording *recording, const char *problem, const sensor_stream *streams,
                                size_t count) {
    char list[MOST_STREAMS * 64] = "";
    for (const sensor_stream *stream = streams; stream < streams + count; stream++) {
        char address[INET_ADDRSTRLEN];
        inet_ntop(AF_INET, &(uint32_t){htonl(stream->address)}, address, sizeof address);
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s%s from %s to port %d",
                 *list ? ", " : "", makes[stream->make].name, address, stream->port);
    }
    return RECORDING_REFUSE(recording, "%s; choose with --port or --address among: %s", problem, list);
}

static plb_status choose_sensor(scan_recording *recording, capture_source *capture) {
    uint32_t address = 0;
    if (recording->options.address && inet_pton(AF_INET, recording->options.address, &address) != 1)
        return FAIL(&recording->errors, PLB_ERROR_ARGUMENT, "'%s' is not an IPv4 address",
                    recording->options.address);
    sensor_stream streams[MOST_STREAMS];
    size_t count = 0;
    size_t wanted = 0;
    datagram packet;
    for (size_t seen = 0; seen < SNIFFED_PACKETS && capture->file->next(capture->file, &packet);
         seen += wanted > 0) {
        sensor_stream stream = {packet.address, packet.port, 0};
        while (stream.make < COUNT_OF(makes) && !makes[stream.make].recognizes(&packet))
            stream.make++;
        size_t known = 0;
        while (known < count && !belongs_to(&streams[known], &packet))
            known++;
        if (stream.make < COUNT_OF(makes) && known == count && count < MOST_STREAMS) {
            streams[count++] = stream;
            if ((!recording->options.port || packet.port == recording->options.port) &&
                (!recording->options.address || packet.address == ntohl(address)) && !wanted++)
                capture->chosen = stream;
        }
        packet_sample *sample = &capture->sample;
        if (wanted && sample->count < SAMPLE_PACKETS && belongs_to(&capture->chosen, &packet)) {
            sample->bytes = sample->count ? sample->bytes : packet.count;
            sample->device = packet.device ? *packet.device : sample->device;
            memcpy(sample->packets[sample->count++], packet.bytes,
                   packet.count < VELODYNE_PACKET ? packet.count : VELODYNE_PACKET);
        }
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

/* A Velodyne passes on its receiver's sentences, and the first dated one ties its clock to UTC. */
static plb_status note_position(scan_recording *recording, capture_source *capture, const datagram *packet) {
    const sensor_clock *clock = &capture->state.clock;
    TRY(nmea_feed(
        &recording->errors, &capture->sentences,
        (text_span){(const char *)packet->bytes + POSITION_SENTENCE, POSITION_PACKET - POSITION_SENTENCE},
        &recording->fixes));
    if (capture->has_utc || !capture->sentences.has_date || !recording->fixes.count || !clock->has_started)
        return PLB_OK;
    capture->has_utc = true;
    double utc = recording->fixes.items[recording->fixes.count - 1].time;
    double lead = remainder(1e-6 * (double)little_endian(packet->bytes + POSITION_STAMP, 4) - utc, 3600);
    double since_packet =
        remainder(1e-6 * (double)little_endian(packet->bytes + POSITION_STAMP, 4) - clock->last_stamp, 3600);
    /* Without a pulse from the receiver the sensor's hour is its own, and the sentence is about half a second
     * old. */
    capture->clock_offset =
        utc + (fabs(lead) < 2.5 && fabs(since_packet) < 1 ? lead - since_packet : 0.5) - clock->now;
    return PLB_OK;
}

/* A reading is timed by the points just before it, so that it follows their clock through its jumps. */
static plb_status note_imu(scan_recording *recording, capture_source *capture, const datagram *packet) {
    const sensor_clock *clock = &capture->state.clock;
    plb_imu_sample sample;
    double period;
    if (!capture->decoder->read_imu || !clock->has_started ||
        (packet->device && packet->port != capture->chosen.port) ||
        !capture->decoder->read_imu(packet, &sample, &period))
        return PLB_OK;
    double since =
        period > 0 ? remainder(sample.time - clock->last_stamp, period) : sample.time - clock->last_stamp;
    sample.time = clock->now + since;
    return fabs(since) > 1 || ARRAY_PUSH(&recording->imu.samples, sample) ? PLB_OK
                                                                          : FAIL_MEMORY(&recording->errors);
}

/* Moves on to the next slice, and says whether it begins a frame. */
static bool advance(scan_recording *recording, capture_source *capture) {
    datagram *packet = &capture->packet;
    for (capture->slice++; capture->slice >= capture->slices; capture->slice = 0) {
        capture->slices = 0;
        capture->has_slice = capture->file->next(capture->file, packet);
        if (!capture->has_slice)
            return true;
        if (belongs_to(&capture->chosen, packet)) {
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

/* A clock that has been set, as by PTP, is better than the capture's. But a bag's other topics are on the
 * recorder's clock, so there it must agree with that. */
static double choose_start(scan_recording *recording, const capture_source *capture) {
    double own = capture->state.clock.first_stamp;
    double recorded = capture->first_capture;
    if (isnan(recorded))
        return own;
    if (tai_lead(own, recorded) > 0)
        recording_warn_of_tai(recording);
    own -= tai_lead(own, recorded);
    if (!(own > EARLIEST_SET_CLOCK && own < LATEST_SET_CLOCK))
        return recorded;
    if (fabs(own - recorded) < 1 ||
        !(recording->is_bag || (capture->decoder->may_have_factory_date && recorded > own)))
        return own;
    recording_warn(recording, "the sensor's clock is %.0f s %s the recorder's, whose times are used",
                   fabs(own - recorded), own > recorded ? "ahead of" : "behind");
    return recorded;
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
        capture->clock_offset = choose_start(recording, capture);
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
    TRY(makes[capture->chosen.make].create(recording, &capture->sample, &capture->decoder));
    TRY(restart(recording, capture));
    TRY(list_frames(recording, capture));
    return restart(recording, capture);
}
