/* Rows of text under an optional row of names: XYZ, CSV, and Livox Viewer's export. */
#ifndef HOST_FORMATS_CLOUDS_XYZ_H
#define HOST_FORMATS_CLOUDS_XYZ_H

#include "host/formats/clouds/table.h"
#include "host/formats/text/columns.h"

/* Fills the layout with a field of so many bytes for each column; false if x, y and z are not among them. */
bool xyz_layout_from_names(const column_list *columns, size_t bytes, table_layout *layout);

plb_status xyz_store_line(plb_cloud *cloud, const char *path, size_t line_number, text_span line,
                          const table_layout *layout, size_t i);

#endif
