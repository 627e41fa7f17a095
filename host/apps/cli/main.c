#include <string.h>

#include "host/apps/cli/session.h"
#include "host/apps/wait_policy.h"

static const struct {
    const char *name, *verb; /* a command may have two words */
    int (*run)(int count, char **words);
    const char *summary;
} commands[] = {
    {"map", "build", command_map_build, "make a prior map from clouds, or from scans with poses"},
    {"map", "survey", command_map_survey, "make a prior map from raw drives"},
    {"map", "update", command_map_update, "bring a map up to date from later drives"},
    {"run", NULL, command_run, "track a drive through a map and label what has changed"},
    {"merge", NULL, command_merge, "join the parts of a drive that were run apart"},
    {"detect", NULL, command_detect,
     "find vehicles and people, and check a detector's boxes against the map"},
    {"localize", NULL, command_localize, "find each scan in a map on its own, from a poor guess"},
    {"register", NULL, command_register, "find one scan in the frame of another"},
    {"odometry", NULL, command_odometry, "follow a drive with no map, and make one"},
    {"fuse", NULL, command_fuse, "align and join the scans of two vehicles"},
    {"densify", NULL, command_densify, "make dense depth from the sparse returns of a Livox"},
    {"semantic", NULL, command_semantic, "make a classified map from scans and camera segmentations"},
    {"calibrate", NULL, command_calibrate, "learn the bias of a lidar's ranges from a drive"},
    {"convert", NULL, command_convert,
     "write a cloud or a map in another format, or a recording as a folder"},
    {"info", NULL, command_info, "describe a cloud, a drive or a map"},
    {"simulate", NULL, command_simulate, "make a city, its survey and a drive, with exact truth"},
    {"bench", NULL, command_bench, "measure one of the papers' tables on this machine"},
    {"selftest", NULL, command_selftest, "check every stage of a back end on this machine"},
};

enum {
    COMMAND_COUNT = sizeof commands / sizeof commands[0]
};

static void print_usage(FILE *stream) {
    fputs("Usage: plumbline COMMAND [options]\n\nCommands:\n", stream);
    for (int n = 0; n < COMMAND_COUNT; n++) {
        int width = fprintf(stream, "  %s %s", commands[n].name, commands[n].verb ? commands[n].verb : "");
        fprintf(stream, "%*s%s\n", 14 - width, "", commands[n].summary);
    }
    fputs("\nEvery command has --help. Example:\n"
          "  plumbline map build survey.pcd -o city.plmap\n"
          "  plumbline run city.plmap drive/ --gps gps.txt -o out/\n",
          stream);
}

static bool asks_for_help(const char *word) {
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
}

int main(int argc, char **argv) {
    if (argc == 2 && strcmp(argv[1], "--version") == 0) {
        printf("plumbline %s\n", plb_version());
        return EXIT_DONE;
    }
    for (int n = 1; n < argc; n++)
        if (plb_is_live(argv[n]))
            restart_with_sleeping_threads(argv);
    for (int n = 0; argc > 1 && n < COMMAND_COUNT; n++) {
        int used = commands[n].verb ? 3 : 2;
        if (argc >= used && strcmp(argv[1], commands[n].name) == 0 &&
            (!commands[n].verb || strcmp(argv[2], commands[n].verb) == 0))
            return commands[n].run(argc - used, argv + used);
    }
    if (argc > 1 &&
        (asks_for_help(argv[1]) || (argc == 3 && strcmp(argv[1], "map") == 0 && asks_for_help(argv[2])))) {
        print_usage(stdout);
        return EXIT_DONE;
    }
    if (argc > 1)
        fprintf(stderr, "plumbline: '%s' is not a command, or not a whole one\n", argv[1]);
    print_usage(stderr);
    return EXIT_WRONG_CALL;
}
