/* NMEA 0183's GGA and RMC sentences, from any talker, among any other bytes. */
#include "host/formats/positions/pose_file.h"

#define DAY 86400.0
#define SAME_TIME 1e-3
#define STRAY_SECONDS 5.0
#define LEAST_COURSE_KNOTS 2.0 /* slower than this, a course is noise */

enum {
    LONGEST_SENTENCE = 160,
    MOST_FIELDS = 16
};

static int hex_digit(char c) {
    return c >= '0' && c <= '9' ? c - '0' : (c | 32) >= 'a' && (c | 32) <= 'f' ? (c | 32) - 'a' + 10 : -256;
}

/* Takes the next GGA or RMC with a right checksum off the front of `rest`. Missing fields are empty. */
static bool next_sentence(text_span *rest, text_span fields[MOST_FIELDS]) {
    const char *end = rest->start + rest->length;
    for (const char *start; (start = memchr(rest->start, '$', rest->length));) {
        *rest = (text_span){start + 1, (size_t)(end - start - 1)};
        const char *star =
            memchr(rest->start, '*', rest->length < LONGEST_SENTENCE ? rest->length : LONGEST_SENTENCE);
        if (!star || end - star < 3 || star - start < 7 ||
            !text_is_one_of((text_span){start + 3, 3}, "GGA RMC"))
            continue;
        int checksum = 0;
        for (const char *c = start + 1; c < star; c++)
            checksum ^= (unsigned char)*c;
        if (checksum != 16 * hex_digit(star[1]) + hex_digit(star[2]))
            continue;
        const char *field = start + 3;
        for (int n = 0; n < MOST_FIELDS; n++) {
            const char *comma = memchr(field, ',', (size_t)(star - field));
            fields[n] = (text_span){field, (size_t)((comma ? comma : star) - field)};
            field = comma ? comma + 1 : star;
        }
        return true;
    }
    return false;
}

static double number_of(text_span field) {
    double value;
    return text_to_number(field, &value) && fabs(value) < 1e7 ? value : NAN;
}

/* From degrees times 100 plus minutes, and a hemisphere. */
static double degrees_of(const text_span *fields, double most) {
    double value = number_of(fields[0]);
    double degrees = floor(value / 100) + fmod(value, 100) / 60;
    return !(value >= 0 && degrees <= most) ? NAN : text_is_one_of(fields[1], "S W") ? -degrees : degrees;
}

/* A date holds once two sentences in a row give it, so that one wrong date moves no fix. The first date also
 * dates the fixes before it. */
static void note_date(nmea_parser *parser, double midnight, fix_array *fixes) {
    bool repeats = parser->has_date && midnight == parser->claimed;
    if (midnight != parser->midnight && (repeats || !parser->has_date)) {
        for (size_t n = parser->is_confirmed ? parser->claimed_from : 0; n < fixes->count; n++)
            fixes->items[n].time += midnight - parser->midnight;
        if (parser->is_confirmed && midnight < parser->midnight) /* those would go back */
            fixes->count = parser->claimed_from < fixes->count ? parser->claimed_from : fixes->count;
        parser->midnight = midnight;
    }
    parser->claimed_from = repeats ? parser->claimed_from : fixes->count;
    parser->is_confirmed = parser->is_confirmed || repeats;
    parser->claimed = midnight;
    parser->has_date = true;
}

static double time_of(nmea_parser *parser, const text_span *fields, bool is_rmc, fix_array *fixes) {
    double clock = number_of(fields[1]);
    double seconds = floor(clock / 10000) * 3600 + fmod(floor(clock / 100), 100) * 60 + fmod(clock, 100);
    if (!(seconds >= 0 && seconds < DAY + 1))
        return NAN;
    if (fixes->count && parser->midnight + seconds < fixes->items[fixes->count - 1].time - DAY / 2)
        parser->midnight += DAY;
    uint64_t date;
    if (is_rmc && fields[9].length == 6 && text_to_count(fields[9], 311299, &date)) {
        int year = (int)(date % 100);
        note_date(parser,
                  seconds_at_midnight(year + (year < 80 ? 2000 : 1900), (int)(date / 100 % 100),
                                      (int)(date / 10000)),
                  fixes);
    }
    return parser->midnight + seconds;
}

/* Times never go back. But a lone fix that is ahead of those on both sides of it is the wrong one. */
static bool make_way(fix_array *fixes, double time) {
    size_t count = fixes->count;
    if (count >= 2 && time < fixes->items[count - 1].time - STRAY_SECONDS &&
        time > fixes->items[count - 2].time)
        count = --fixes->count;
    return !count || time >= fixes->items[count - 1].time - SAME_TIME;
}

plb_status nmea_feed(plb_context *context, nmea_parser *parser, text_span bytes, fix_array *fixes) {
    for (text_span fields[MOST_FIELDS]; next_sentence(&bytes, fields);) {
        bool is_rmc = text_equals(fields[0], "RMC");
        bool has_fix = is_rmc ? text_equals(fields[2], "A") : number_of(fields[6]) > 0;
        double height = is_rmc || isnan(number_of(fields[9])) ? 0 : number_of(fields[9]);
        const double position[3] = {degrees_of(fields + 4 + is_rmc, 180), degrees_of(fields + 2 + is_rmc, 90),
                                    height};
        double course = is_rmc && number_of(fields[7]) >= LEAST_COURSE_KNOTS ? number_of(fields[8]) : NAN;
        timed_fix entry = {has_fix ? time_of(parser, fields, is_rmc, fixes) : NAN,
                           fix_of_angles(position, 0, 0, (90 - course) * DEGREE)};
        entry.fix.lacks_height = is_rmc || isnan(number_of(fields[9]));
        if (isnan(entry.time) || !entry.fix.has_position || !make_way(fixes, entry.time))
            continue;
        timed_fix *last = fixes->count ? &fixes->items[fixes->count - 1] : NULL;
        if (last && entry.time < last->time + SAME_TIME) {
            /* The same fix: one sentence has its course, the other its height. */
            for (int k = 0; k < 12; k++)
                if (k == 11 ? !entry.fix.lacks_height : k % 4 != 3 && entry.fix.has_heading)
                    last->fix.pose.m[k] = entry.fix.pose.m[k];
            last->fix.has_heading = last->fix.has_heading || entry.fix.has_heading;
            last->fix.lacks_height = last->fix.lacks_height && entry.fix.lacks_height;
        } else if (!ARRAY_PUSH(fixes, entry)) {
            return FAIL_MEMORY(context);
        }
    }
    return PLB_OK;
}

bool nmea_probe(const byte_array *text) {
    text_span fields[MOST_FIELDS];
    return next_sentence(&(text_span){(const char *)text->items, text->count}, fields);
}

plb_status nmea_parse(plb_pose_file *file, const byte_array *text) {
    nmea_parser parser = {0};
    TRY(nmea_feed(file->context, &parser, (text_span){(const char *)text->items, text->count}, &file->fixes));
    file->has_times = file->is_geographic = true;
    pose_file_fill_heights(file);
    file->times_lack_date = !parser.has_date;
    return file->fixes.count ? PLB_OK
                             : POSES_REFUSE(file, "%s", "none of its GGA or RMC sentences has a fix");
}
