/* Deliberate faults. tools/sanitize.py links them into each of its extensions, and into no other. */
#include <stdint.h>

#pragma GCC visibility push(default)

typedef struct { int32_t first[4], after; } planted_table;

int32_t planted_write(uint8_t *buffer, int32_t at) { return buffer[at] = 1; }

int32_t planted_index(planted_table *table, int32_t at) { return table->first[at]; }

int32_t planted_cast(const double *value, int32_t times) { return (int32_t)(*value * times); }

int32_t planted_sum(const int32_t *value, int32_t more) { return *value + more; }
