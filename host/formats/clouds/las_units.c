/* The coordinate system and the units of a LAS file. */
#include "host/formats/clouds/las.h"
#include "host/formats/positions/geo.h"

enum {
    MODEL_GEOGRAPHIC = 2,
    USER_DEFINED = 32767
};

static geo_units units_of_code(unsigned code) {
    char crs[32];
    snprintf(crs, sizeof crs, "EPSG:%u", code);
    return code && code < USER_DEFINED ? geo_units_of(crs) : (geo_units){0};
}

static plb_status unit_of_key(plb_cloud *cloud, const char *path, unsigned code, double *metres) {
    if (code && (*metres = geo_metres_in_unit(code)) == 0)
        return CLOUD_REFUSE(cloud, path,
                            "its GeoTIFF keys give the unit %u, which is no length that PROJ knows", code);
    return PLB_OK;
}

/* A WKT goes before the keys, and a key for a unit before the unit of the system that another key names. */
static plb_status find_units(plb_cloud *cloud, const char *path, las_geo_keys keys, geo_units *units,
                             double *crs_unit) {
    unsigned code = keys.model == MODEL_GEOGRAPHIC ? keys.geographic : keys.projected;
    bool has_wkt = plb_cloud_crs(cloud) != NULL;
    if (!has_wkt && code && code < USER_DEFINED) {
        char text[32];
        TRY(cloud_set_crs(cloud, path,
                          (text_span){text, (size_t)snprintf(text, sizeof text, "EPSG:%u", code)}));
    }
    if (cloud->reading.keeps_units)
        return PLB_OK;
    if (plb_cloud_crs(cloud))
        *units = geo_units_of(plb_cloud_crs(cloud));
    *crs_unit = units->across;
    if (!(has_wkt && units->across > 0) && !units->is_geographic && keys.model != MODEL_GEOGRAPHIC)
        TRY(unit_of_key(cloud, path, keys.unit, &units->across));
    if (units->up == 0)
        TRY(unit_of_key(cloud, path, keys.vertical_unit, &units->up));
    units->up = units->up > 0 ? units->up : units_of_code(keys.vertical).up;
    return PLB_OK;
}

plb_status las_settle_units(plb_cloud *cloud, const char *path, las_geo_keys keys, double metres[3]) {
    geo_units units = {0};
    double crs_unit = 0;
    TRY(find_units(cloud, path, keys, &units, &crs_unit));
    metres[0] = metres[1] = units.across > 0 ? units.across : 1;
    metres[2] = units.up > 0 ? units.up : metres[0];
    if (metres[0] != 1 || metres[2] != 1)
        snprintf(cloud->warning, sizeof cloud->warning,
                 "converted to metres, from units of %.9g m across and %.9g m up%s", metres[0], metres[2],
                 units.up > 0 ? "" : "; it gives none for its heights, so they are taken to be like x and y");
    if (crs_unit == 0 || (crs_unit == 1 && metres[2] == 1))
        return PLB_OK;
    char wkt[MAX_CRS_BYTES];
    geo_crs_in_metres(plb_cloud_crs(cloud), wkt, sizeof wkt);
    return cloud_set_crs(cloud, path, (text_span){wkt, strlen(wkt)});
}
