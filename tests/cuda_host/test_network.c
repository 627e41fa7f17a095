/* The depth network's CUDA routes, through the stand-ins for their libraries. */
#include "tests/cuda_host/harness.h"
#include "tests/support/command.h"
#include "tests/support/networks.h"

static plb_context *cuda_with(const char *libraries) {
    plb_context *context;
    setenv("CUDA_HOST_LIBRARIES", libraries, 1);
    harness.plans = harness.matrix_products = 0;
    ASSERT_OK(
        plb_context_create(&(plb_context_options){sizeof(plb_context_options), PLB_BACKEND_CUDA}, &context));
    return context;
}

static void close_cuda(plb_context *context) {
    plb_context_destroy(context);
    unsetenv("CUDA_HOST_LIBRARIES");
    ck_assert_int_eq(harness.live_objects, 0);
}

TEST(both_routes_match_pytorch_and_plans_are_cached) {
    plb_context *context = cuda_with("few-engines"); /* none for the two layers of three rows */
    ck_assert_double_lt(network_error(context, CONV_SINGLE), 1e-5);
    ck_assert_int_eq(harness.matrix_products, 2 * 6);
    ck_assert_int_eq(harness.plans, 2 * 10); /* two tries for each of the other shapes, in six steps */
    close_cuda(context);
}

LONG_TEST(halves_match_pytorch_roughly_on_either_route) {
    for (int has_cudnn = 0; has_cudnn < 2; has_cudnn++) {
        plb_context *context = cuda_with(has_cudnn ? "all" : "no-cudnn");
        double error = network_error(context, CONV_HALF);
        ck_assert_msg(error > 1e-5 && error < 3e-3, "off by %g", error);
        ck_assert_int_eq(harness.matrix_products, has_cudnn ? 0 : 6 * 9 + 4);
        close_cuda(context);
    }
}

TEST(without_its_libraries_the_network_says_what_to_install) {
    plb_context *context = cuda_with("none");
    ck_assert(isinf(network_error(context, CONV_SINGLE)));
    ASSERT_CONTAINS(plb_context_message(context), "needs libcublas.so.13");
    close_cuda(context);
}

static const char *lacks_cudnn(void) {
    return path_exists(program_path("real-cudnn")) ? NULL : "cuDNN";
}

DEFINE_TEST(the_real_cudnn_takes_our_descriptors_and_refuses_wrong_shapes, lacks_cudnn) {
    command_result result =
        run_program("real-cudnn", (const char *const[]){"400", "400", "16", "32", "200", "200", "40", "128",
                                                        "50", "50", "192", "256", "5", "3", "16", "8", NULL});
    ASSERT_EXIT(result, 0, "");
    ASSERT_CONTAINS(result.out, "8 right ones accepted, 16 wrong ones refused");
}
