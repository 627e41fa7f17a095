/* Runs every test, or those whose file or name has the first argument in it. */
#include "tests/support/support.h"
#include "tests/support/towns.h"

enum {
    MOST_TESTS = 512
};

static struct {
    const TTest *test;
    const char *(*lacks)(void);
} listed[MOST_TESTS];
static int listed_count;

void list_test(const TTest *test, const char *(*lacks)(void)) {
    if (listed_count == MOST_TESTS)
        abort();
    listed[listed_count].test = test;
    listed[listed_count++].lacks = lacks;
}

const char *lacks_recordings(void) {
    return path_is_folder(recorded_path("cases")) ? NULL : "the recordings";
}

const char *emulator(void) {
    return getenv("PLUMBLINE_EMULATOR");
}

const char *lacks_speed(void) {
    if (getenv("PLUMBLINE_LONG"))
        return NULL;
#ifdef __SANITIZE_ADDRESS__
    return "an unsanitized build";
#else
    return emulator() ? "a native build" : NULL;
#endif
}

const char *lacks_speed_or_recordings(void) {
    return lacks_speed() ? lacks_speed() : lacks_recordings();
}

static void do_nothing(void) {
}

/* With PLUMBLINE_SHARE=K/N, N processes deal out the files between them. */
static bool is_our_share(int test) {
    char *end = getenv("PLUMBLINE_SHARE");
    long share = end ? strtol(end, &end, 10) : 1;
    long shares = end && *end ? strtol(end + 1, NULL, 10) : 1;
    long file = 0;
    for (int n = 1; n <= test; n++)
        file += strcmp(listed[n].test->file, listed[n - 1].test->file) != 0;
    return shares < 1 || file % shares == share % shares;
}

int main(int argc, char **argv) {
    support_begin();

    Suite *suite = suite_create("plumbline");
    int skipped = 0;
    for (int n = 0; n < listed_count; n++) {
        const TTest *test = listed[n].test;
        if (!is_our_share(n) || (argc > 1 && !strstr(test->file, argv[1]) && !strstr(test->name, argv[1])))
            continue;
        if (listed[n].lacks && listed[n].lacks()) {
            printf("skipped, for want of %s: %s\n", listed[n].lacks(), test->name);
            skipped++;
            continue;
        }
        TCase *group = tcase_create(test->name);
        tcase_add_checked_fixture(group, do_nothing, support_end_test);
        tcase_add_test(group, test);
        suite_add_tcase(suite, group);
    }
    SRunner *runner = srunner_create(suite);
    srunner_set_fork_status(runner, CK_NOFORK);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    int run = srunner_ntests_run(runner);
    printf("%d passed, %d failed, %d skipped\n", run - failed, failed, skipped);
    fflush(stdout);
    srunner_free(runner);
    towns_close();
    support_end();
    return failed || run + skipped == 0;
}
