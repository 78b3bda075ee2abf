/* ---- The decoder's state ----
 *
 * A column stays rotated as its last layer left it, so a layer needs one unaligned load and one aligned
 * store for each block and vector. The column is continued cyclically for a vector past its end, so no load
 * has to wrap. Lanes beyond Z then repeat the first checks, and need no masking.
 */

enum {
    ROUNDING = ROUNDS_TO_NEAREST << (SCALE_BITS - 1),
    LARGEST_MESSAGE = ((LARGEST_MINIMUM * SCALE + ROUNDING) >> SCALE_BITS) - OFFSET,
    /* Beyond the core, a parity bit is in one check. If its posterior cannot saturate, it always tells that
     * check its input, and needs no message.
     */
    PARITY_IS_FIXED = !FREEZES && LARGEST_INPUT + LARGEST_MESSAGE <= 127
};

/* The workspace has a buffer for each column, then these, and then the messages. A layer's columns move
 * among those before FIRST_PARITY_POSTERIORS, so a place in them fits 16 bits.
 */
enum {
    FIRST_SPARE = MOST_COLUMNS,
    FIRST_PARITY_POSTERIORS = FIRST_SPARE + MOST_DEGREE,
    FILLER_MARKS = FIRST_PARITY_POSTERIORS + MOST_ROWS,
    BUFFERS,
    LARGEST_BUFFER = MOST_Z + 2 * MOST_LANES,
    MOST_VECTORS = MOST_Z / FEWEST_LANES, /* In a column. */
    PAYLOAD_WORDS = MOST_K / 64 + CRC_CHAINS
};

struct column {
    int8_t *posteriors; /* posteriors[i] belongs to bit (i + rotation) mod Z. */
    unsigned rotation;
};

struct decoder {
    const struct base_graph *graph;
    const uint16_t *shifts;
    const int8_t *llr;
    unsigned count, z, k, iterations;
    unsigned padded_z;     /* Z rounded up to whole vectors. */
    unsigned z_reciprocal; /* See shift_of. */
    unsigned buffer_size;
    unsigned first_with_fillers; /* A column. */
    int crc;
    int gain;              /* Of the LLRs, in 128ths. */
    unsigned rows;         /* In use: up to the last parity bit received. */
    uint64_t live_rows;    /* A bit for each row that is not skipped. */
    uint64_t updated_rows; /* The others have no messages yet. */
    bool tests_all_rows;
    int updates;
    int8_t *buffers, *messages;
    /* A layer writes these buffers, and gives back those that it read, which are still in the cache. */
    int8_t *spares[MOST_DEGREE];
    struct column columns[MOST_COLUMNS];
    uint64_t decisions[PAYLOAD_WORDS]; /* The payload, with bit i in bit i % 64 of word i / 64. */
};

enum screening { MISSES_MARGIN, FAILS_CRC, MAY_PASS_CRC };

/* Every CRC of a wrong payload may pass by chance. So under CRC 16, each test before the last needs the
 * table's margin, each failed CRC doubles that, and a block gets only a few.
 */
struct early_tests {
    int margin;
    unsigned crcs_left;
    int updates; /* At the latest test. After a skipped layer there is nothing new to test. */
};

/* The budget is so many iterations' worth of edges. Filler bits are known, so their edges do not count. */
struct budget {
    uint16_t row_edges[MOST_ROWS];
    uint32_t left;
};

ALWAYS_INLINE unsigned least_of(unsigned a, unsigned b) { return a < b ? a : b; }

/* For a place below 2Z. If it is below Z, the difference wraps round to a huge number. */
ALWAYS_INLINE unsigned modulo(unsigned place, unsigned z) { return least_of(place, place - z); }

ALWAYS_INLINE unsigned degree_of(const struct decoder *d, unsigned row) {
    return (unsigned)(d->graph->row_starts[row + 1] - d->graph->row_starts[row]);
}

enum { RECIPROCAL_BITS = 18 }; /* Enough to divide any shift by any Z exactly. */

ALWAYS_INLINE unsigned shift_of(const struct decoder *d, unsigned block) {
    const unsigned shift = d->shifts[block];
    return shift - (shift * d->z_reciprocal >> RECIPROCAL_BITS) * d->z;
}

/* Where a column begins in the circular buffer. */
ALWAYS_INLINE unsigned buffer_place(const struct decoder *d, unsigned column) {
    return (column - PUNCTURED_COLUMNS) * d->z;
}

ALWAYS_INLINE int8_t *buffer(const struct decoder *d, unsigned number) {
    return d->buffers + number * d->buffer_size;
}

ALWAYS_INLINE bool must_restore_fillers(const struct decoder *d) {
    return !FREEZES && d->first_with_fillers < d->graph->systematic_columns;
}

/* Z is a * 2^j. Returns the set of its a, as in table 5.3.2-1, or -1 if it is no lifting size. */
static int lifting_set(int z) {
    if (z < 2 || z > MOST_Z) return -1;
    while (z % 2 == 0) z /= 2;
    return z / 2 < LIFTING_SETS ? z / 2 : -1;
}
