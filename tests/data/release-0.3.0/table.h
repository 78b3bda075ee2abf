#ifndef LDPC_TABLE_H
#define LDPC_TABLE_H

#include <stdint.h>

/* What the table was made for. Under any other setting it can be slower, or lose blocks. */
#define LDPC_TABLE_RECEIVER "receiver.toml"
#define LDPC_TABLE_DECODER "srsran"
#define LDPC_TABLE_ITERATIONS 4
#define LDPC_TABLE_STOP "core-syndrome"
#define LDPC_TABLE_PERIODIC 1
#define LDPC_TABLE_LATENCY 6
#define LDPC_TABLE_TEST_ANYWHERE 0
#define LDPC_TABLE_TEST_COST 0
#define LDPC_TABLE_MARGIN 1
#define LDPC_TABLE_GENERATOR "ldpc-harness 0.3.0"
#define LDPC_TABLE_COMMAND "python -m harness table --receiver receiver.toml --scheduler core-last --entries 2:8-9"

/* The entry for base graph 1 with 4 to 46 rows in use, or 2 with 4 to 42. */
#define LDPC_TABLE_ENTRY(bg, rows) (((bg) == 1 ? 0 : 43) + (rows) - 4)
/* A step updates this layer, counted from 0, and then makes the stop rule's test if this is 1. */
#define LDPC_TABLE_LAYER(step) ((step) & 0x7f)
#define LDPC_TABLE_TEST(step) ((step) >> 7)
/* The work of updating a row: its blocks in the base graph. */
#define LDPC_TABLE_BLOCKS(bg, row) (ldpc_table_blocks[((bg) == 1 ? 0 : 46) + (row)])

/* Entry e is steps[starts[e]] to steps[starts[e + 1] - 1]. If it is empty, keep your own order. */
static const uint8_t ldpc_table_starts[83] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 32, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68,
    68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68, 68
};

static const uint8_t ldpc_table_steps[68] = {
    4, 5, 6, 7, 0, 1, 2, 131, 4, 5, 6, 7, 0, 1, 2, 131, 4, 5, 6, 7, 0, 1, 2, 131, 4, 5, 6, 7, 0, 1,
    2, 131, 4, 5, 6, 7, 8, 0, 1, 2, 131, 4, 5, 6, 7, 8, 0, 1, 2, 131, 4, 5, 6, 7, 8, 0, 1, 2, 131,
    4, 5, 6, 7, 8, 0, 1, 2, 131
};

static const uint8_t ldpc_table_blocks[88] = {
    19, 19, 19, 19, 3, 8, 9, 7, 10, 9, 7, 8, 7, 6, 7, 7, 6, 6, 6, 6, 6, 6, 5, 5, 6, 5, 5, 4, 5, 5,
    5, 5, 5, 5, 5, 5, 5, 4, 5, 5, 4, 5, 4, 5, 5, 4, 8, 10, 8, 10, 4, 6, 6, 6, 4, 5, 5, 5, 4, 5, 5,
    4, 5, 5, 4, 4, 4, 4, 3, 4, 4, 3, 5, 3, 4, 3, 5, 3, 4, 4, 4, 4, 4, 3, 4, 4, 4, 4
};

#endif
