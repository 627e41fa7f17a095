/* The messages of a ROS bag: one file or a folder of them, as ROS 1, MCAP or SQLite. No index is needed, so a
 * recording that was cut off reads up to the cut. */
#ifndef HOST_FORMATS_BAGS_BAG_H
#define HOST_FORMATS_BAGS_BAG_H

#include "host/formats/text/bytes.h"

enum {
    MOST_RECORD_BYTES = 1 << 30,
    MOST_CONNECTIONS = 16384,
    MOST_BAG_FILES = 100000,
    ROS_NAME_BYTES = 256
};

typedef enum {
    MESSAGE_OTHER,
    MESSAGE_POINT_CLOUD,
    MESSAGE_LIVOX_CLOUD,
    MESSAGE_VELODYNE_PACKETS,
    MESSAGE_HESAI_PACKETS,
    MESSAGE_OUSTER_PACKET,
    MESSAGE_STRING,
    MESSAGE_IMU,
    MESSAGE_FIX,
    MESSAGE_ODOMETRY,
    MESSAGE_POSE,
    MESSAGE_TRANSFORM,
    MESSAGE_TF
} message_kind;

/* A set of kinds. */
#define KIND(kind) (1U << (kind))

typedef struct {
    char text[ROS_NAME_BYTES];
} ros_name;

typedef struct {
    ros_name name, type;
    message_kind kind;
    bool is_cdr;                    /* ROS 2's encoding */
    size_t messages, largest_bytes; /* the latter only of the kinds that were asked for */
} bag_topic;

/* Where a message is. A block is a chunk, a record outside any, or a range of a database's rows. */
typedef struct {
    uint32_t file;
    uint32_t within;
    uint64_t block;
} bag_place;

typedef struct {
    int topic; /* -1 at the end */
    double log_time;
    byte_reader bytes; /* until the next is read */
    bag_place place;
} bag_message;

typedef struct {
    uint64_t id;
    int topic;
} bag_connection;

typedef struct {
    char *path;
    ARRAY(bag_connection) connections;
} bag_part;

typedef struct bag_storage bag_storage;

/* Zero it to begin. */
typedef struct {
    plb_context *errors;
    path_text path;
    ARRAY(bag_part) parts;
    ARRAY(bag_topic) topics;
    unsigned wanted;      /* the kinds whose messages are given */
    bag_storage *storage; /* of the part that is open, or NULL */
    size_t part;
    const char *format;
    byte_array unpacked;
    bool is_cut, has_orphans; /* the latter: a message came before its connection */
    size_t damaged_chunks, missing_parts;
} ros_bag;

#define BAG_REFUSE(bag, format, ...) \
    FAIL((bag)->errors, PLB_ERROR_FORMAT, "%s: " format, (bag)->path.text, __VA_ARGS__)

/* A file by its first bytes, and a folder by its files' names. */
bool bag_is_at(const char *path);

/* The bag is to be closed even if this fails. */
plb_status bag_open(ros_bag *bag, plb_context *errors, const char *path, unsigned wanted);
void bag_close(ros_bag *bag);

typedef struct {
    plb_status (*take)(void *user, const ros_bag *bag, const bag_message *message);
    void (*forget)(void *user); /* all that was taken, since the bag must be read again */
    void *user;
} bag_visitor;

/* Reads all files in their order, and fills the topics. */
plb_status bag_visit(ros_bag *bag, bag_visitor visitor);

/* After that: `bag_next` gives the message at that place, and then those that follow it in its file. */
plb_status bag_seek(ros_bag *bag, bag_place place);
plb_status bag_next(ros_bag *bag, bag_message *message);

/* Whether a topic may be chosen for some use. */
typedef bool (*topic_test)(const bag_topic *topic);

/* The topic of that name, or with NULL the only one; -1 if none passes and no name is given. `what` and
 * `flag` are for the message. */
plb_status bag_choose_topic(const ros_bag *bag, topic_test is_fit, const char *name, const char *what,
                            const char *flag, int *topic);

/* For a bag that has no such topic. */
plb_status bag_refuse_for_want(const ros_bag *bag, const char *what);

/* With a leading slash or without. */
bool ros_names_equal(const char *a, const char *b);
ros_name ros_name_of(text_span text);

#endif
