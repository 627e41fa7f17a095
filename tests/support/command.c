#include "tests/support/command.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

pid_t start_program(const char *program, const char *const *words) {
    const char *arguments[64] = {emulator()};
    size_t count = emulator() != NULL;
    arguments[count++] = program_path(program);
    for (size_t n = 0; words[n]; n++) {
        ck_assert_uint_lt(count + 1, COUNT_OF(arguments));
        arguments[count++] = words[n];
    }
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, scratch_path(""));
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, write_text("stdout", ""), O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, write_text("stderr", ""), O_WRONLY, 0);
    pid_t child;

    ck_assert_int_eq(posix_spawn(&child, arguments[0], &actions, NULL, (char *const *)arguments, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    return child;
}

command_result await_program(pid_t child) {
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    command_result result = {WIFEXITED(status) ? WEXITSTATUS(status) : -1,
                             read_whole(scratch_path("stdout"), NULL),
                             read_whole(scratch_path("stderr"), NULL)};
    ck_assert_msg(!strstr(result.errors, "LeakSanitizer") && !strstr(result.errors, "runtime error"),
                  "%.2000s", result.errors);
    return result;
}

command_result run_program(const char *program, const char *const *words) {
    return await_program(start_program(program, words));
}

static void leave_to_the_test(void *memory) {
    (void)memory;
}

const cJSON *json_line(const char *text, int line) {
    cJSON_InitHooks(&(cJSON_Hooks){test_memory, leave_to_the_test});
    ck_assert_int_lt(line, count_lines(text));
    for (; line > 0; line--)
        text = strchr(text, '\n') + 1;
    const cJSON *object =
        cJSON_ParseWithOpts(test_format("%.*s", (int)strcspn(text, "\n"), text), NULL, true);
    ck_assert_msg(object, "not JSON: %.600s", text);
    return object;
}

double json_number(const cJSON *object, const char *name) {
    ck_assert_msg(cJSON_IsNumber(cJSON_GetObjectItem(object, name)), "no number '%s'", name);
    return cJSON_GetObjectItem(object, name)->valuedouble;
}

const char *json_text(const cJSON *object, const char *name) {
    ck_assert_msg(cJSON_IsString(cJSON_GetObjectItem(object, name)), "no string '%s'", name);
    return cJSON_GetObjectItem(object, name)->valuestring;
}

int count_lines(const char *text) {
    int lines = 0;
    for (; *text; text++)
        lines += *text == '\n';
    return lines;
}

void make_small_street(void) {
    if (path_exists(scratch_path("street.plmap")))
        return;
    ASSERT_EXIT(PLUMBLINE("simulate", "-o", "street", "--seed", "3", "--frames", "6", "--density", "40",
                          "--sensor", "vlp-16"),
                0, "");
    ASSERT_EXIT(PLUMBLINE("map", "build", "street/map.pcd", "-o", "street.plmap"), 0, "");
}

const char *captured_street(const char *sensor, const char *frames, const char *density) {
    const char *folder = test_format("captured-%s", sensor);
    if (!path_exists(scratch_path(folder)))
        ASSERT_EXIT(PLUMBLINE("simulate", "-o", folder, "--seed", "4", "--frames", frames, "--density",
                              density, "--sensor", sensor, "--distort"),
                    0, "");
    return scratch_path(folder);
}
