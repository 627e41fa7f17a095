#include "host/io/cloud.h"

#include "host/io/text.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
               "files are read and written in the host's byte order");

plb_status plb_cloud_create(plb_context *context, plb_cloud **cloud) {
    REQUIRE(context, context && cloud);
    *cloud = calloc(1, sizeof **cloud);
    if (!*cloud)
        return FAIL_MEMORY(context);
    (*cloud)->context = context;
    cloud_clear(*cloud);
    return PLB_OK;
}

void plb_cloud_destroy(plb_cloud *cloud) {
    if (!cloud)
        return;
    for (int role = 0; role < CLASS_ROLES; role++)
        free(cloud->classes[role].items);
    free(cloud->records.items);
    free(cloud->file.items);
    free(cloud->unpacked.items);
    free(cloud);
}

void cloud_clear(plb_cloud *cloud) {
    plb_points_init(&cloud->view, sizeof cloud->view);
    memset(cloud->has, 0, sizeof cloud->has);
}

plb_status cloud_shape(plb_cloud *cloud, const char *path, size_t count, plb_scalar scalar,
                       const bool has[ROLE_COUNT]) {
    if (count > PLB_MAX_CLOUD_POINTS)
        return FAIL(cloud->context, PLB_ERROR_LIMIT, "%s: %zu points are more than the limit of %d", path,
                    count, PLB_MAX_CLOUD_POINTS);
    size_t bytes = scalar == PLB_FLOAT64 ? sizeof(double) : sizeof(float);
    bool has_room = ARRAY_RESIZE(&cloud->records, 4 * bytes * count);
    for (int role = 0; role < CLASS_ROLES; role++)
        has_room = has_room && (!has[ROLE_LABEL + role] || ARRAY_RESIZE(&cloud->classes[role], count));
    if (!has_room)
        return FAIL(cloud->context, PLB_ERROR_MEMORY, "%s: out of memory for %zu points", path, count);
    if (!has[ROLE_INTENSITY])
        memset(cloud->records.items, 0, cloud->records.count);
    memcpy(cloud->has, has, sizeof cloud->has);
    cloud->view = (plb_points){.size = sizeof cloud->view,
                               .data = cloud->records.items,
                               .count = count,
                               .stride = 4 * bytes,
                               .offsets = {0, bytes, 2 * bytes},
                               .scalar = scalar};
    return PLB_OK;
}

static inline void store(plb_cloud *cloud, size_t i, field_role role, double value) {
    void *records = cloud->records.items;
    if (role >= ROLE_LABEL)
        cloud->classes[role - ROLE_LABEL].items[i] = value >= 0 && value <= UINT32_MAX ? (uint32_t)value : 0;
    else if (cloud->view.scalar == PLB_FLOAT64)
        ((double *)records)[4 * i + role] = value;
    else
        ((float *)records)[4 * i + role] = (float)value;
}

void cloud_store(plb_cloud *cloud, size_t i, field_role role, double value) {
    store(cloud, i, role, value);
}

field_role role_of_name(const char *name, size_t length) {
    static const struct {
        const char *name;
        field_role role;
    } known[] = {{"x", ROLE_X},         {"y", ROLE_Y},
                 {"z", ROLE_Z},         {"intensity", ROLE_INTENSITY},
                 {"label", ROLE_LABEL}, {"classification", ROLE_LAS_CLASS},
                 {"rgb", ROLE_COLOUR},  {"rgba", ROLE_COLOUR}};
    for (size_t n = 0; n < COUNT_OF(known); n++)
        if (text_equals((text_span){name, length}, known[n].name))
            return known[n].role;
    return ROLE_NONE;
}

static inline double field_value(const unsigned char *at, char type, size_t bytes) {
    if (type == 'F' && bytes == sizeof(float)) {
        float narrow;
        memcpy(&narrow, at, sizeof narrow);
        return narrow;
    }
    uint64_t bits = 0;
    for (size_t k = 0; k < bytes; k++)
        bits |= (uint64_t)at[k] << 8 * k;
    if (type == 'F') {
        double wide;
        memcpy(&wide, &bits, sizeof wide);
        return wide;
    }
    uint64_t sign = type == 'I' ? (uint64_t)1 << (8 * bytes - 1) % 64 : 0;
    return bits & sign ? -(double)((~bits & (sign - 1)) + 1) : (double)bits;
}

plb_status cloud_fill_from_table(plb_cloud *cloud, const char *path, const unsigned char *table, size_t count,
                                 const table_layout *layout) {
    bool has[ROLE_COUNT];
    plb_scalar scalar = PLB_FLOAT32;
    for (int role = 0; role < ROLE_COUNT; role++) {
        const field_place *field = &layout->roles[role];
        has[role] = field->type != 0;
        if (role <= ROLE_Z && field->bytes > (field->type == 'F' ? 4U : 2U))
            scalar = PLB_FLOAT64;
    }
    TRY(cloud_shape(cloud, path, count, scalar, has));
    for (int role = 0; role < ROLE_COUNT; role++) {
        field_place field = layout->roles[role];
        if (role == ROLE_COLOUR && field.bytes == sizeof(float))
            field.type = 'U'; /* PCL calls its packed colour a float */
        for (size_t i = 0; field.type && i < count; i++)
            store(cloud, i, (field_role)role,
                  field_value(table + field.offset + i * field.stride, field.type, field.bytes));
    }
    return PLB_OK;
}

const plb_points *plb_cloud_points(const plb_cloud *cloud) {
    return cloud ? &cloud->view : NULL;
}

const uint32_t *plb_cloud_classes(const plb_cloud *cloud, plb_class_source source) {
    for (int role = 0; cloud && role < CLASS_ROLES; role++)
        if (cloud->has[ROLE_LABEL + role] &&
            (source == PLB_CLASSES_AUTO || (int)source == PLB_CLASSES_LABEL + role))
            return cloud->classes[role].items;
    return NULL;
}

void plb_cloud_summary_init(plb_cloud_summary *summary, size_t size) {
    sized_init(summary, size, &(plb_cloud_summary){0}, sizeof *summary);
}

plb_status plb_cloud_summarize(const plb_cloud *cloud, plb_cloud_summary *summary) {
    REQUIRE(cloud ? cloud->context : NULL, cloud && is_sized(summary));
    plb_cloud_summary total = {.size = sizeof total};
    sized_read(&total, summary);
    /* Summed as offsets from a point nearby, which keeps the digits of large coordinates. */
    long double offsets[3] = {0, 0, 0};
    for (size_t i = 0; i < cloud->view.count; i++) {
        double xyz[3];
        points_get(&cloud->view, i, xyz);
        if (!isfinite(xyz[0]) || !isfinite(xyz[1]) || !isfinite(xyz[2]))
            continue;
        for (int axis = 0; axis < 3; axis++) {
            if (!total.points)
                total.min[axis] = total.max[axis] = total.mean[axis] = xyz[axis];
            total.min[axis] = xyz[axis] < total.min[axis] ? xyz[axis] : total.min[axis];
            total.max[axis] = xyz[axis] > total.max[axis] ? xyz[axis] : total.max[axis];
            offsets[axis] += (long double)xyz[axis] - total.mean[axis];
        }
        total.points++;
    }
    for (int axis = 0; total.points && axis < 3; axis++)
        total.mean[axis] = (double)(total.mean[axis] + offsets[axis] / (long double)total.points);
    sized_write(summary, &total);
    return PLB_OK;
}
