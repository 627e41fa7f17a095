/* Runs the built command as a user would. */
#ifndef TESTS_SUPPORT_COMMAND_H
#define TESTS_SUPPORT_COMMAND_H

#include <cJSON.h>

#include "tests/support/support.h"

typedef struct {
    int status;
    const char *out, *errors;
} command_result;

/* `program` lies beside the tests' own. Words end with NULL. It runs in the scratch folder. */
command_result run_program(const char *program, const char *const *words);
pid_t start_program(const char *program, const char *const *words);
command_result await_program(pid_t child);
#define PLUMBLINE(...) run_program("plumbline", (const char *const[]){__VA_ARGS__, NULL})

#define ASSERT_EXIT(result, expected, words)                                                        \
    do {                                                                                            \
        command_result ended = (result);                                                            \
        ck_assert_msg(ended.status == (expected) && strstr(ended.errors, words), "exit %d: %.800s", \
                      ended.status, ended.errors);                                                  \
    } while (0)

/* The nth line, parsed; it lives until the test ends. */
const cJSON *json_line(const char *text, int line);
double json_number(const cJSON *object, const char *name);
const char *json_text(const cJSON *object, const char *name);

int count_lines(const char *text);

/* Makes street/ and street.plmap in the scratch folder, once: six frames of a 16-beam lidar. */
void make_small_street(void);

/* A simulated street with drive.pcap, once for each sensor. Returns its folder. */
const char *captured_street(const char *sensor, const char *frames, const char *density);

#endif
