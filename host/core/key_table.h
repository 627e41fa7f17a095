/* Numbers 64-bit keys from 0, in the order in which they are first added. Zero it to begin. */
#ifndef HOST_CORE_KEY_TABLE_H
#define HOST_CORE_KEY_TABLE_H

#include "host/core/array.h"

typedef struct {
    ARRAY(uint64_t) keys;
    int32_t *slots; /* a number plus one */
    size_t capacity;
} key_table;

static inline int32_t *key_table_slot(const key_table *table, uint64_t key) {
    uint64_t mixed = (key ^ key >> 29) * 0x9E3779B97F4A7C15U;
    for (size_t slot = mixed >> 32;; slot++) {
        int32_t *held = &table->slots[slot & (table->capacity - 1)];
        if (!*held || table->keys.items[*held - 1] == key)
            return held;
    }
}

/* -1 if it is not there. */
static inline int key_table_find(const key_table *table, uint64_t key) {
    return table->capacity ? *key_table_slot(table, key) - 1 : -1;
}

/* The key's number, old or new; -1 when memory is short. */
int key_table_add(key_table *table, uint64_t key);

void key_table_clear(key_table *table);
void key_table_free(key_table *table);

/* Keys add up as their cells do. Cells 2^24 apart along x or y, or 2^16 along z, can share one. */
static inline uint64_t cell_key(int64_t x, int64_t y, int64_t z) {
    return (uint64_t)x + ((uint64_t)y << 24) + ((uint64_t)z << 48);
}

/* The cells around one, with n from 0 to 26. */
static inline uint64_t cell_key_beside(uint64_t key, int n) {
    return key + cell_key(n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1);
}

/* Numbers the groups of cells that touch and have the same `kinds` entry, which may be NULL. Returns their
 * count, or -1 when memory is short. */
int key_table_group_cells(const key_table *table, const uint8_t *kinds, int *groups);

#endif
