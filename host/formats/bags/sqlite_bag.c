/* ROS 2's bags in SQLite: a table of topics, and one of messages. */
#include <sqlite3.h>

#include "host/formats/bags/storage.h"

enum {
    BLOCK_ROWS = 256
};

typedef struct {
    bag_storage base;
    sqlite3 *database;
    sqlite3_stmt *rows, *data; /* the data is fetched apart, so that images are never read */
    bool has_ended;
} sqlite_file;

static plb_status refuse(const sqlite_file *file) {
    const ros_bag *bag = file->base.bag;
    return FAIL(bag->errors, PLB_ERROR_FORMAT, "%s: is damaged, or is no ROS 2 bag; SQLite says: %.200s",
                bag->parts.items[bag->part].path, sqlite3_errmsg(file->database));
}

static text_span text_of(sqlite3_stmt *row, int column) {
    const char *text = (const char *)sqlite3_column_text(row, column);
    return text ? (text_span){text, strlen(text)} : (text_span){"", 0};
}

static plb_status read_topics(sqlite_file *file) {
    sqlite3_stmt *row;
    if (sqlite3_prepare_v2(file->database, "SELECT id, name, type FROM topics", -1, &row, NULL))
        return refuse(file);
    plb_status status = PLB_OK;
    int result = SQLITE_DONE;
    while (status == PLB_OK && (result = sqlite3_step(row)) == SQLITE_ROW)
        status = bag_add_connection(file->base.bag, (uint64_t)sqlite3_column_int64(row, 0), text_of(row, 1),
                                    text_of(row, 2), true);
    status = status == PLB_OK && result != SQLITE_DONE ? refuse(file) : status;
    sqlite3_finalize(row);
    return status;
}

static bool fetch_data(sqlite_file *file, int64_t row, byte_reader *bytes) {
    sqlite3_reset(file->data);
    if (sqlite3_bind_int64(file->data, 1, row) || sqlite3_step(file->data) != SQLITE_ROW)
        return false;
    bytes->at = sqlite3_column_blob(file->data, 0);
    bytes->left = (size_t)sqlite3_column_bytes(file->data, 0);
    return true;
}

static plb_status next_message(bag_storage *storage, bag_message *message) {
    sqlite_file *file = (sqlite_file *)storage;
    ros_bag *bag = storage->bag;
    for (message->topic = -1; message->topic < 0 && !file->has_ended;) {
        int result = sqlite3_step(file->rows);
        file->has_ended = result != SQLITE_ROW;
        bag->is_cut = bag->is_cut || (file->has_ended && result != SQLITE_DONE);
        if (file->has_ended)
            break;
        uint64_t row = (uint64_t)sqlite3_column_int64(file->rows, 0);
        *message = (bag_message){bag_topic_of(bag, (uint64_t)sqlite3_column_int64(file->rows, 1)),
                                 1e-9 * (double)sqlite3_column_int64(file->rows, 2),
                                 .place = {(uint32_t)bag->part, row % BLOCK_ROWS, row - row % BLOCK_ROWS}};
        if (message->topic >= 0 && bag->wanted & KIND(bag->topics.items[message->topic].kind) &&
            !fetch_data(file, (int64_t)row, &message->bytes)) {
            bag->damaged_chunks++;
            message->topic = -1;
        }
    }
    return PLB_OK;
}

static plb_status seek(bag_storage *storage, bag_place place) {
    sqlite_file *file = (sqlite_file *)storage;
    file->has_ended = false;
    sqlite3_reset(file->rows);
    return sqlite3_bind_int64(file->rows, 1, (int64_t)(place.block + place.within)) ? refuse(file) : PLB_OK;
}

static void close_file(bag_storage *storage) {
    sqlite_file *file = (sqlite_file *)storage;
    sqlite3_finalize(file->rows);
    sqlite3_finalize(file->data);
    sqlite3_close(file->database);
    free(file);
}

/* As immutable, SQLite leaves no file beside it. But the log of a recorder that was killed holds its last
 * messages, and must be read. */
static int open_database(const char *path, sqlite3 **database) {
    char uri[3 * PATH_MAX + 32];
    snprintf(uri, sizeof uri, "%s-wal", path);
    bool has_log = path_exists(uri);
    char *next = stpcpy(uri, "file:");
    for (const char *c = path; *c; c++)
        next += snprintf(next, 4, "%%%02X", (unsigned char)*c);
    stpcpy(next, has_log ? "" : "?immutable=1");
    int result = sqlite3_open_v2(uri, database, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL);
    if (result != SQLITE_OK)
        return result;
    /* A view could compute without end. */
    sqlite3_db_config(*database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    sqlite3_db_config(*database, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
    sqlite3_limit(*database, SQLITE_LIMIT_LENGTH, MOST_RECORD_BYTES);
    /* Only with this does it open a file that is shorter than its header says. The file stays read-only. */
    return sqlite3_db_config(*database, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, NULL);
}

plb_status sqlite_storage_open(ros_bag *bag, const char *path) {
    sqlite_file *file = calloc(1, sizeof *file);
    if (!file)
        return FAIL_MEMORY(bag->errors);
    file->base = (bag_storage){next_message, seek, close_file, bag};
    bag->storage = &file->base;
    bag->format = "ROS 2 bag in SQLite";
    if (open_database(path, &file->database) ||
        sqlite3_prepare_v2(file->database,
                           "SELECT rowid, topic_id, timestamp FROM messages WHERE rowid >= ? ORDER BY rowid",
                           -1, &file->rows, NULL) ||
        sqlite3_prepare_v2(file->database, "SELECT data FROM messages WHERE rowid = ?", -1, &file->data,
                           NULL))
        return refuse(file);
    TRY(read_topics(file));
    return seek(&file->base, (bag_place){0});
}
