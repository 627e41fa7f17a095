#include "host/selftest/rig.h"

static double value_at(value_type type, const void *values, size_t n) {
    switch (type) {
    case VALUE_U8:
        return ((const uint8_t *)values)[n];
    case VALUE_U16:
        return ((const uint16_t *)values)[n];
    case VALUE_U32:
        return ((const uint32_t *)values)[n];
    case VALUE_U64: /* folded, so that a double tells any two apart that differ in one half */
        return (uint32_t)(((const uint64_t *)values)[n] >> 32) * 3.0 +
               (uint32_t)((const uint64_t *)values)[n];
    case VALUE_FLOAT:
        return ((const float *)values)[n];
    default:
        return ((const double *)values)[n];
    }
}

plb_status rig_note(test_rig *rig, const char *stage, double tolerance, value_type type, const void *values,
                    size_t count) {
    bool continues =
        rig->outputs.count && strcmp(rig->outputs.items[rig->outputs.count - 1].stage, stage) == 0;
    stage_output fresh = {stage, tolerance, rig->values.count, 0};
    if ((!continues && !ARRAY_PUSH(&rig->outputs, fresh)) ||
        !ARRAY_RESERVE(&rig->values, rig->values.count + count))
        return FAIL_MEMORY(rig->context);
    rig->outputs.items[rig->outputs.count - 1].count += count;
    for (size_t n = 0; n < count; n++)
        rig->values.items[rig->values.count++] = value_at(type, values, n);
    return PLB_OK;
}

plb_status rig_fetch(test_rig *rig, const char *stage, double tolerance, value_type type, const void *values,
                     size_t count) {
    static const size_t sizes[] = {1, 2, 4, 8, sizeof(float), sizeof(double)};
    if (!ARRAY_RESIZE(&rig->fetched, count * sizes[type]))
        return FAIL_MEMORY(rig->context);
    device_download(rig->context->dev, rig->fetched.items, values, rig->fetched.count);
    TRY(context_wait(rig->context));
    return rig_note(rig, stage, tolerance, type, rig->fetched.items, count);
}
