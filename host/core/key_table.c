#include "host/core/key_table.h"

static bool grow(key_table *table) {
    size_t capacity = table->capacity ? 2 * table->capacity : 64;
    int32_t *slots = capacity <= INT32_MAX ? calloc(capacity, sizeof *slots) : NULL;
    if (!slots)
        return false;
    free(table->slots);
    table->slots = slots;
    table->capacity = capacity;
    for (size_t n = 0; n < table->keys.count; n++)
        *key_table_slot(table, table->keys.items[n]) = (int32_t)n + 1;
    return true;
}

int key_table_add(key_table *table, uint64_t key) {
    if (2 * table->keys.count >= table->capacity && !grow(table))
        return -1;
    int32_t *slot = key_table_slot(table, key);
    if (!*slot && ARRAY_PUSH(&table->keys, key))
        *slot = (int32_t)table->keys.count;
    return *slot - 1;
}

void key_table_clear(key_table *table) {
    table->keys.count = 0;
    if (table->slots)
        memset(table->slots, 0, table->capacity * sizeof *table->slots);
}

void key_table_free(key_table *table) {
    free(table->keys.items);
    free(table->slots);
    *table = (key_table){0};
}

int key_table_group_cells(const key_table *table, const uint8_t *kinds, int *groups) {
    int count = (int)table->keys.count;
    int *waiting = malloc((table->keys.count + 1) * sizeof *waiting);
    if (!waiting)
        return -1;
    for (int n = 0; n < count; n++)
        groups[n] = -1;
    int group_count = 0;
    for (int first = 0; first < count; first++) {
        if (groups[first] >= 0)
            continue;
        groups[waiting[0] = first] = group_count++;
        for (int depth = 1; depth > 0;) {
            uint64_t key = table->keys.items[waiting[--depth]];
            for (int side = 0; side < 27; side++) {
                int other = key_table_find(table, cell_key_beside(key, side));
                if (other >= 0 && groups[other] < 0 && (!kinds || kinds[other] == kinds[first]))
                    groups[waiting[depth++] = other] = groups[first];
            }
        }
    }
    free(waiting);
    return group_count;
}
