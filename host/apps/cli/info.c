#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/apps/cli/map_output.h"

static void print_extent(const session *s, const double min[3], const double max[3], const double mean[3]) {
    const char *const names[] = {"min", "max", "mean"};
    const double *values[] = {min, max, mean};
    for (int n = 0; n < 3; n++) {
        if (s->json)
            print_json_triple(names[n], values[n]);
        else
            printf("%-18s %.3f %.3f %.3f\n", names[n], values[n][0], values[n][1], values[n][2]);
    }
}

static void print_kind(const session *s, const char *kind) {
    printf(s->json ? "{\"kind\":\"%s\"" : "kind               %s\n", kind);
}

static void print_plain(const char *text, FILE *stream) {
    for (; *text; text++)
        fputc((unsigned char)*text < ' ' ? ' ' : *text, stream);
}

static void print_text(const session *s, const char *name, const char *text) {
    if (!text)
        return;
    printf(s->json ? ",\"%s\":" : "%-18s ", name);
    if (s->json)
        plb_json_print_string(text, stdout);
    else
        print_plain(text, stdout);
    fputs(s->json ? "" : "\n", stdout);
}

static void print_count(const session *s, const char *name, uint64_t count) {
    printf(s->json ? ",\"%s\":%" PRIu64 : "%-18s %" PRIu64 "\n", name, count);
}

static bool describe_map(session *s, const char *path) {
    STEP(plb_map_open(s->context, path, &s->map));
    STEP(plb_map_check(s->context, s->map));
    plb_map_summary map;
    plb_map_summary_init(&map, sizeof map);
    plb_map_summarize(s->map, &map);
    print_kind(s, "map");
    print_text(s, "crs", plb_map_crs(s->map));
    print_count(s, "format_version", map.format_version);
    print_count(s, "points", map.points);
    print_count(s, "ground_points", map.ground_points);
    print_count(s, "vegetation_points", map.vegetation_points);
    print_count(s, "landmarks", map.landmarks);
    print_count(s, "tiles", map.tiles);
    print_count(s, "bytes", map.file_bytes);
    print_extent(s, map.min, map.max, map.mean);
    return map_output_print_quality(s, path, false);
}

typedef struct {
    plb_cloud_summary summary;
    char *crs;
} cloud_totals;

static plb_status add_piece(void *user, const plb_cloud *piece) {
    cloud_totals *totals = user;
    if (!totals->crs && plb_cloud_crs(piece))
        totals->crs = strdup(plb_cloud_crs(piece));
    return plb_cloud_summarize(piece, &totals->summary);
}

static bool describe_scans(session *s, const char *path, cloud_totals *totals) {
    if (!session_open_drive(s, path))
        return false;
    bool is_recording = plb_drive_is_recording(s->drive);
    if (!is_recording)
        STEP(plb_drive_next_in_pieces(s->drive, s->frames[0].cloud, add_piece, totals));
    for (size_t n = 0; is_recording && n < s->end; n++)
        if (!session_next_frame(s) || add_piece(totals, s->current->cloud) != PLB_OK)
            return false;
    const plb_cloud_summary summary = totals->summary;
    print_kind(s, is_recording ? "recording" : "cloud");
    if (is_recording) {
        print_text(s, "source", plb_drive_description(s->drive));
        print_count(s, "frames", plb_drive_length(s->drive));
        printf(s->json ? ",\"start\":%.6f,\"end\":%.6f"
                       : "start              %.6f\nend                %.6f\n",
               plb_drive_stamp(s->drive, 0), plb_drive_stamp(s->drive, plb_drive_length(s->drive) - 1));
        print_count(s, "unreadable_frames", s->unreadable);
    }
    print_text(s, "crs", totals->crs);
    print_count(s, "points", summary.points);
    if (summary.points)
        print_extent(s, summary.min, summary.max, summary.mean);
    else if (s->json)
        fputs(",\"min\":null,\"max\":null,\"mean\":null", stdout);
    return true;
}

typedef struct {
    session *session;
    FILE *stream;
    size_t count;
    bool has_scans;
} topic_list;

static void list_topic(void *user, const plb_topic *topic) {
    topic_list *list = user;
    bool json = list->session->json;
    void (*print)(const char *, FILE *) = json ? plb_json_print_string : print_plain;
    list->has_scans = list->has_scans || (topic->has_scans && topic->messages);
    fputs(!json ? "topic              " : list->count++ ? ",{\"name\":" : "{\"name\":", list->stream);
    print(topic->name, list->stream);
    fputs(json ? ",\"type\":" : "  ", list->stream);
    print(topic->type, list->stream);
    fprintf(list->stream, json ? ",\"messages\":%zu}" : "  %zu messages\n", topic->messages);
}

/* The topics are printed last, but tell first whether there are scans to describe. */
static bool describe_bag(session *s, const char *path, cloud_totals *totals) {
    char *text = NULL;
    size_t bytes;
    topic_list list = {s, open_memstream(&text, &bytes)};
    if (!list.stream)
        return session_fail(s, "out of memory");
    bool succeeded = plb_bag_visit_topics(s->context, path, list_topic, &list) == PLB_OK;
    if (fclose(list.stream) != 0)
        succeeded = session_fail(s, "out of memory");
    if (succeeded && (list.has_scans || !bytes || s->reading.topic))
        succeeded = describe_scans(s, path, totals);
    else if (succeeded)
        print_kind(s, "bag");
    if (succeeded)
        printf(s->json ? ",\"topics\":[%s]" : "%s", text);
    free(text);
    return succeeded;
}

int command_info(int count, char **words) {
    session s;
    session_init(&s);
    const command_syntax syntax = {
        "info",
        "FILE",
        "Describes a cloud, a drive or a map: its finite points, their bounds and their mean.\n"
        "A LAS file is described in its own units. A bag's topics are listed, and a map's tiles checked.",
        "plumbline info scan.pcd --json",
        1,
        1,
        {s.drive_options, s.json_option}};
    int status = parse_arguments(&syntax, &count, words);
    if (status != KEEP_GOING)
        return status;
    s.backend = PLB_BACKEND_CPU;
    s.reading.keeps_units = 1;
    cloud_totals totals = {.summary.size = sizeof totals.summary};
    bool succeeded = session_start(&s) &&
                     (names_a_map(words[0])
                          ? describe_map(&s, words[0])
                          : (plb_is_bag(words[0]) ? describe_bag : describe_scans)(&s, words[0], &totals));
    free(totals.crs);
    if (succeeded && s.json)
        puts("}");
    return session_end(&s, succeeded);
}
