/* ---- Loading ---- */

INLINE vector clamped(vector v, int limit) { return smaller(larger(v, splat(-limit)), splat(limit)); }

/* Bit i says whether lane i, as an unsigned byte, is at least `least`, which is from 1 to 127. */
INLINE uint64_t lanes_reaching(vector bytes, int least) {
    return sign_bits(subtract(splat(least - 1), lesser(bytes, splat(127))));
}

INLINE bool are_zeros(const int8_t *llr, int vectors) {
    vector any = load(llr);
    UNROLLED for (int i = 1; i < vectors; i++) any = either(any, load(llr + i * LANES));
    return !lanes_reaching(any, 1);
}

/* The place after the last nonzero LLR from `first` up to `end`, or `first` if there is none. */
static unsigned end_of_signal(const int8_t *llr, unsigned first, unsigned end) {
    while (end >= first + 4 * LANES && are_zeros(llr + end - 4 * LANES, 4)) end -= 4 * LANES;
    while (end >= first + LANES && are_zeros(llr + end - LANES, 1)) end -= LANES;
    while (end > first && llr[end - 1] == 0) end--;
    return end;
}

/* A row beyond the core says nothing until one of its own parity bits has come. */
static bool has_parity(const struct decoder *d, unsigned row) {
    const unsigned first = buffer_place(d, d->graph->systematic_columns + row);
    if (row < CORE_ROWS || d->llr[first] != 0) return true;
    return end_of_signal(d->llr, first, least_of(first + d->z, d->count)) > first;
}

INLINE void continue_cyclically(int8_t *posteriors, unsigned z) {
    const vector first = load(posteriors);
    for (unsigned at = z; at < z + LANES; at += z) store(posteriors + at, first);
}

INLINE vector size_of(vector llr) { return lesser(magnitude(llr), splat(127)); }

/* Adds the sizes of these LLRs to `size`, and the number that are not 0 to `received`. */
INLINE void measure(const int8_t *llr, unsigned count, unsigned *size, unsigned *received) {
    sums sizes = no_sums(), counts = no_sums();
    int8_t rest[2 * LANES] = {0};
    const unsigned whole = count / (2 * LANES) * (2 * LANES);
    memcpy(rest, llr + whole, count - whole);
    for (unsigned at = 0; at < count; at += 2 * LANES) {
        const int8_t *pair = at < whole ? llr + at : rest;
        const vector first = size_of(load(pair)), second = size_of(load(pair + LANES));
        sizes = summed(sizes, plus(first, second));
        counts = summed(counts, plus(lesser(first, splat(1)), lesser(second, splat(1))));
    }
    *size += total(sizes);
    *received += total(counts);
}

/* The gain that brings the LLRs up to `end` to MEAN_SIZE. Zeros and filler places do not count.
 * At a low code rate their sum is held instead, or many weak LLRs could outvote the core's messages.
 */
static int gain_of(const struct decoder *d, unsigned end) {
    const unsigned punctured = PUNCTURED_COLUMNS * d->z;
    const unsigned before_fillers = least_of(d->k - least_of(d->k, punctured), end);
    const unsigned after_fillers = buffer_place(d, d->graph->systematic_columns);
    unsigned size = 0, received = 0;
    if (before_fillers > 0) measure(d->llr, before_fillers, &size, &received);
    if (end > after_fillers) measure(d->llr + after_fillers, end - after_fillers, &size, &received);
    const unsigned wanted = least_of(received, MOST_LLRS_PER_BIT * d->k) * MEAN_SIZE << GAIN_BITS;
    const unsigned gain = size > 0 ? (wanted + size / 2) / size : 0;
    return gain > 0 ? (int)gain : 1;
}

INLINE vector as_input(vector llr, int gain) {
    if (MEAN_SIZE == 0) return clamped(llr, LARGEST_INPUT);
    return negated_where(lesser(amplified(size_of(llr), gain), splat(LARGEST_INPUT)), llr);
}

INLINE void mark_fillers(const struct decoder *d, unsigned column, int8_t *values) {
    const unsigned first_filler = d->k - least_of(column * d->z, d->k);
    for (unsigned at = first_filler; at < d->z; at += LANES) store(values + at, splat(CERTAIN_ZERO));
}

static void load_column(struct decoder *d, unsigned number) {
    const unsigned z = d->z;
    const int gain = d->gain;
    int8_t *const posteriors = buffer(d, number);
    const bool is_sent = number >= PUNCTURED_COLUMNS;
    const unsigned first = is_sent ? least_of(buffer_place(d, number), d->count) : d->count;
    const unsigned available = d->count - first;

    const int8_t *source = posteriors;
    if (available >= d->padded_z) {
        source = d->llr + first;
    } else {
        for (unsigned at = 0; at < z; at += LANES) store(posteriors + at, splat(0));
        if (available > 0) memcpy(posteriors, d->llr + first, available);
    }
    if (available > 0)
        for (unsigned at = 0; at < z; at += LANES) store(posteriors + at, as_input(load(source + at), gain));

    if (number >= d->first_with_fillers && number < d->graph->systematic_columns)
        mark_fillers(d, number, posteriors);
    continue_cyclically(posteriors, z);
    d->columns[number].posteriors = posteriors;
    d->columns[number].rotation = 0;
}

/* Unless tests read it, a column beyond the core waits for its row's first update, which may never come. */
static void begin(
    struct decoder *d, const struct ldpc_nr_block *block, const int8_t *llr, size_t count, void *workspace) {
    const struct base_graph *graph = d->graph = &base_graphs[block->bg - 1];
    d->shifts = graph->shifts + lifting_set(block->z) * graph->row_starts[graph->rows];
    d->llr = llr;
    d->count = (unsigned)count;
    d->z = (unsigned)block->z;
    d->k = (unsigned)block->k;
    d->crc = block->crc;
    d->iterations = block->iterations ? (unsigned)block->iterations : (unsigned)TABLE_ITERATIONS;
    d->padded_z = (d->z + LANES - 1) / LANES * LANES;
    d->z_reciprocal = (1u << RECIPROCAL_BITS) / d->z + 1;
    d->buffer_size = d->padded_z + 2 * LANES;
    d->first_with_fillers = d->k / d->z;
    d->tests_all_rows = d->crc == LDPC_NR_NO_CRC && !TESTS_ONLY_CORE;
    d->updated_rows = 0;
    d->updates = 0;
    d->buffers = (int8_t *)workspace + (MOST_LANES - (uintptr_t)workspace % MOST_LANES);
    d->messages = buffer(d, BUFFERS);
    for (unsigned i = 0; i < MOST_DEGREE; i++) d->spares[i] = buffer(d, FIRST_SPARE + i);

    const unsigned core_columns = graph->systematic_columns + CORE_ROWS;
    const unsigned core_end = buffer_place(d, core_columns);
    const unsigned end = d->count > core_end ? end_of_signal(llr, core_end, d->count) : core_end;
    d->rows = CORE_ROWS + (end - core_end + d->z - 1) / d->z;
    d->live_rows = ((uint64_t)1 << d->rows) - 1;
    d->gain = MEAN_SIZE == 0 ? 0 : gain_of(d, least_of(end, d->count));
    const unsigned loaded = d->tests_all_rows ? graph->systematic_columns + d->rows : core_columns;
    for (unsigned column = 0; column < loaded; column++) load_column(d, column);

    if (must_restore_fillers(d)) {
        int8_t *const marks = buffer(d, FILLER_MARKS);
        for (unsigned at = 0; at < d->z; at += LANES) store(marks + at, splat(0));
        mark_fillers(d, d->first_with_fillers, marks);
        continue_cyclically(marks, d->z);
    }
}
