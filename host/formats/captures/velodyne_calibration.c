#include "host/formats/captures/velodyne_calibration.h"

#include <expat.h>
#include <yaml.h>

#include "host/formats/text/text.h"

enum {
    MOST_CALIBRATION_BYTES = 4 << 20,
    DEEPEST_YAML = 16
};

typedef struct {
    velodyne_calibration *result;
    bool is_xml;
    laser_calibration laser; /* being read */
    double id;
    text_excerpt bad_key; /* of the first value that is wrong */
    char characters[64];
    size_t character_count;
    bool is_in_enabled;
    int enabled;
} calibration_reader;

static void take_value(calibration_reader *reader, text_span key, text_span text) {
    double angle = reader->is_xml ? DEGREE : 1;
    double length = reader->is_xml ? 0.01 : 1;
    const struct {
        const char *names;
        double *target, unit, most;
    } keys[] = {{"id_ laser_id", &reader->id, 1, 1000},
                {"rotCorrection_ rot_correction", &reader->laser.azimuth, angle, PI},
                {"vertCorrection_ vert_correction", &reader->laser.elevation, angle, PI / 2},
                {"distCorrection_ dist_correction", &reader->laser.distance, length, 10},
                {"vertOffsetCorrection_ vert_offset_correction", &reader->laser.up, length, 10},
                {"horizOffsetCorrection_ horiz_offset_correction", &reader->laser.sideways, length, 10},
                {"distLSB_ distance_resolution", &reader->result->distance_unit, length, 1}};
    text_span word;
    double value = NAN;
    for (size_t n = 0; n < COUNT_OF(keys); n++) {
        if (!text_is_one_of(key, keys[n].names))
            continue;
        if (text_next_word(&text, &word) && text_to_number(word, &value) &&
            fabs(value * keys[n].unit) <= keys[n].most)
            *keys[n].target = value * keys[n].unit;
        else if (!reader->bad_key.text[0])
            reader->bad_key = text_quote(key);
        reader->laser.is_given = reader->laser.is_given || keys[n].target == &reader->laser.elevation;
    }
}

static void end_laser(calibration_reader *reader) {
    if (reader->id >= MOST_VELODYNE_LASERS)
        reader->bad_key = text_quote((text_span){"laser_id", strlen("laser_id")});
    else if (reader->id >= 0)
        reader->result->lasers[(int)reader->id] = reader->laser;
    reader->laser = (laser_calibration){0};
    reader->id = -1;
}

static void start_element(void *user, const char *name, const char **attributes) {
    calibration_reader *reader = user;
    (void)attributes;
    reader->character_count = 0;
    reader->is_in_enabled = reader->is_in_enabled || strcmp(name, "enabled_") == 0;
}

static void add_characters(void *user, const char *text, int length) {
    calibration_reader *reader = user;
    for (int n = 0; n < length && reader->character_count < sizeof reader->characters; n++)
        if ((unsigned char)text[n] > ' ')
            reader->characters[reader->character_count++] = text[n];
}

static void end_element(void *user, const char *name) {
    calibration_reader *reader = user;
    text_span text = {reader->characters, reader->character_count};
    take_value(reader, (text_span){name, strlen(name)}, text);
    reader->enabled += reader->is_in_enabled && strcmp(name, "item") == 0 && text_equals(text, "1");
    reader->is_in_enabled = reader->is_in_enabled && strcmp(name, "enabled_") != 0;
    if (strcmp(name, "px") == 0)
        end_laser(reader);
}

static plb_status parse_xml(plb_context *context, const char *path, text_span text,
                            calibration_reader *reader) {
    XML_Parser parser = XML_ParserCreate("ISO-8859-1"); /* it is narrow by now, whatever it declares */
    if (!parser)
        return FAIL_MEMORY(context);
    XML_SetUserData(parser, reader);
    XML_SetElementHandler(parser, start_element, end_element);
    XML_SetCharacterDataHandler(parser, add_characters);
    plb_status status =
        XML_Parse(parser, text.start, (int)text.length, 1) == XML_STATUS_OK
            ? PLB_OK
            : FAIL(context, PLB_ERROR_FORMAT, "%s: line %lu: %s", path, XML_GetCurrentLineNumber(parser),
                   XML_ErrorString(XML_GetErrorCode(parser)));
    XML_ParserFree(parser);
    return status;
}

static plb_status parse_yaml(plb_context *context, const char *path, text_span text,
                             calibration_reader *reader) {
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser))
        return FAIL_MEMORY(context);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text.start, text.length);
    yaml_event_t event;
    bool has_key = false;
    int depth = 0;
    bool has_ended = false;
    while (!has_ended && depth <= DEEPEST_YAML && yaml_parser_parse(&parser, &event)) {
        if (event.type == YAML_SCALAR_EVENT && has_key)
            take_value(reader, (text_span){reader->characters, reader->character_count},
                       (text_span){(const char *)event.data.scalar.value, event.data.scalar.length});
        has_key = event.type == YAML_SCALAR_EVENT && !has_key;
        reader->character_count = 0;
        if (has_key)
            add_characters(reader, (const char *)event.data.scalar.value, (int)event.data.scalar.length);
        if (event.type == YAML_MAPPING_END_EVENT)
            end_laser(reader);
        depth += (event.type == YAML_MAPPING_START_EVENT || event.type == YAML_SEQUENCE_START_EVENT) -
                 (event.type == YAML_MAPPING_END_EVENT || event.type == YAML_SEQUENCE_END_EVENT);
        has_ended = event.type == YAML_STREAM_END_EVENT;
        yaml_event_delete(&event);
    }
    plb_status status =
        has_ended ? PLB_OK
                  : FAIL(context, PLB_ERROR_FORMAT, "%s: line %zu: %s", path, parser.problem_mark.line + 1,
                         parser.problem ? parser.problem : "nested too deeply");
    yaml_parser_delete(&parser);
    return status;
}

plb_status velodyne_calibration_read(plb_context *context, const char *path,
                                     velodyne_calibration *calibration) {
    *calibration = (velodyne_calibration){0};
    calibration_reader reader = {.result = calibration, .id = -1};
    byte_array file = {0};
    plb_status status = text_read_at_most(context, path, MOST_CALIBRATION_BYTES, &file);
    if (status == PLB_OK) {
        size_t blanks = strspn((const char *)file.items, " \t\r\n");
        reader.is_xml = file.items[blanks] == '<';
        blanks = reader.is_xml ? blanks : 0;
        status = (reader.is_xml ? parse_xml : parse_yaml)(
            context, path, (text_span){(const char *)file.items + blanks, file.count - blanks}, &reader);
    }
    free(file.items);
    TRY(status);
    if (reader.bad_key.text[0])
        return FAIL(context, PLB_ERROR_FORMAT, "%s: a value of '%s' is not a number, or is out of range",
                    path, reader.bad_key.text);
    while (calibration->count < MOST_VELODYNE_LASERS && calibration->lasers[calibration->count].is_given)
        calibration->count++;
    if (reader.enabled == 16 || reader.enabled == 32) /* VeloView pads every model's file to 64 */
        calibration->count = min_int(calibration->count, reader.enabled);
    return calibration->count ? PLB_OK
                              : FAIL(context, PLB_ERROR_FORMAT,
                                     "%s: is no Velodyne calibration: it describes no laser", path);
}
