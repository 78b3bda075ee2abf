/* ---- Updating a layer ---- */

/* The size of a message, from the least size among the check's other inputs.
 *
 * Bytes have no multiplication. So the share that the scale takes off is built from its binary digits, lowest
 * first, by averages. They round up, which rounds the message down. To round it to the nearest, the last
 * average is taken of what is left instead.
 */
INLINE vector corrected(vector least) {
    const int share = (1 << SCALE_BITS) - SCALE, last_digit = SCALE_BITS - 1;
    vector taken = splat(0);
    ALWAYS_UNROLLED for (int digit = 0; digit < SCALE_BITS - ROUNDS_TO_NEAREST; digit++)
        if (share % (2 << digit) != 0) taken = average(taken, share >> digit & 1 ? least : splat(0));
    vector scaled = reduced(least, taken);
    if (ROUNDS_TO_NEAREST) scaled = average(scaled, share >> last_digit & 1 ? splat(0) : least);
    return OFFSET == 0 ? scaled : reduced(scaled, splat(OFFSET));
}

/* What a bit tells a check: its posterior without that check's old message. */
INLINE vector bit_to_check(vector posterior, vector old_message) {
    const vector rest = subtract(posterior, old_message);
    if (!FREEZES) return rest;
    return choose(above(magnitude(posterior), LARGEST_MINIMUM), posterior, clamped(rest, LARGEST_MINIMUM));
}

INLINE vector check_to_bit(vector input, vector least, vector to_least, vector to_others) {
    return negated_where(choose(equal(magnitude(input), least), to_least, to_others), input);
}

INLINE vector posterior_of(vector input, vector message) {
    const vector sum = add(input, message);
    return FREEZES ? choose(above(magnitude(input), LARGEST_MINIMUM), input, sum) : sum;
}

/* Finds the places in the workspace from which a block is read, and returns the buffer to write it to. */
INLINE int8_t *connect(struct decoder *d, unsigned block, int8_t **spare, uint16_t *places) {
    struct column *column = &d->columns[d->graph->columns[block]];
    const unsigned shift = shift_of(d, block), start = modulo(shift + d->z - column->rotation, d->z);
    int8_t *const from = column->posteriors, *const to = *spare;
    find_places(places, (unsigned)(from - d->buffers), start, d->z);
    *spare = from;
    column->posteriors = to;
    column->rotation = shift;
    return to;
}

/* The last three arguments are constants, so the loops over blocks unroll and the inputs stay in registers.
 * `wired` counts the row's blocks, but for a fixed parity column.
 */
INLINE void update_checks(struct decoder *d, unsigned row, int wired, bool has_fixed_parity, bool is_first) {
    const unsigned z = d->z, first_block = d->graph->row_starts[row];
    const unsigned parity_column = d->graph->systematic_columns + row;
    const int8_t *const parity_inputs = buffer(d, parity_column);
    int8_t *const parity_posteriors = d->tests_all_rows ? buffer(d, FIRST_PARITY_POSTERIORS + row) : NULL;
    int8_t *messages = d->messages + first_block * d->padded_z;
    const int8_t *const buffers = d->buffers;
    uint16_t places[MOST_DEGREE][MOST_VECTORS];
    int8_t *targets[MOST_DEGREE];
    UNROLLED for (int i = 0; i < wired; i++)
        targets[i] = connect(d, first_block + (unsigned)i, &d->spares[i], places[i]);

    for (size_t at = 0, turn = 0; at < z; at += LANES, turn++, messages += wired * LANES) {
        vector inputs[MOST_DEGREE];
        vector least = splat(LARGEST_MINIMUM), second_least = least, signs = splat(0);
        if (has_fixed_parity) {
            signs = load(parity_inputs + at);
            least = lesser(least, magnitude(signs));
        }
        UNROLLED for (int i = 0; i < wired; i++) {
            const vector posterior = load(buffers + places[i][turn]);
            inputs[i] = is_first ? posterior : bit_to_check(posterior, load(messages + i * LANES));
            second_least = lesser(second_least, greater(least, magnitude(inputs[i])));
            least = lesser(least, magnitude(inputs[i]));
            signs = differing(signs, inputs[i]);
        }
        const vector to_least = negated_where(corrected(second_least), signs);
        const vector to_others = negated_where(corrected(least), signs);
        UNROLLED for (int i = 0; i < wired; i++) {
            const vector message = check_to_bit(inputs[i], least, to_least, to_others);
            store(messages + i * LANES, message);
            store(targets[i] + at, posterior_of(inputs[i], message));
        }
        if (has_fixed_parity && parity_posteriors) {
            const vector input = load(parity_inputs + at);
            store(parity_posteriors + at, add(input, check_to_bit(input, least, to_least, to_others)));
        }
    }
    /* All the lanes of the first vector are right by now, even if Z is smaller. */
    UNROLLED for (int i = 0; i < wired; i++) store(targets[i] + z, load(targets[i]));
    if (has_fixed_parity && parity_posteriors) d->columns[parity_column].posteriors = parity_posteriors;
}

INLINE void update_by_degree(struct decoder *d, unsigned row, bool is_first) {
    const bool fixed = PARITY_IS_FIXED;
    const unsigned degree = degree_of(d, row);
    if (degree == MOST_DEGREE) {
        update_checks(d, row, MOST_DEGREE, false, is_first);
    } else if (fixed && row < CORE_ROWS) { /* Of base graph 2. */
        if (degree == 8) update_checks(d, row, 8, false, is_first);
        else update_checks(d, row, 10, false, is_first);
    } else {
        switch (degree) {
        case 3: update_checks(d, row, 3 - fixed, fixed, is_first); break;
        case 4: update_checks(d, row, 4 - fixed, fixed, is_first); break;
        case 5: update_checks(d, row, 5 - fixed, fixed, is_first); break;
        case 6: update_checks(d, row, 6 - fixed, fixed, is_first); break;
        case 7: update_checks(d, row, 7 - fixed, fixed, is_first); break;
        case 8: update_checks(d, row, 8 - fixed, fixed, is_first); break;
        case 9: update_checks(d, row, 9 - fixed, fixed, is_first); break;
        default: update_checks(d, row, 10 - fixed, fixed, is_first); break;
        }
    }
}

/* Makes a row's filler bits certain again, for an arithmetic that does not freeze them. */
static void restore_fillers(struct decoder *d, unsigned row) {
    /* Else a filler bit's old message could make it a check's least input. */
    const bool clears_messages = CERTAIN_ZERO - LARGEST_MESSAGE < LARGEST_MINIMUM;
    const unsigned z = d->z, first_block = d->graph->row_starts[row];
    const unsigned wired = degree_of(d, row) - (PARITY_IS_FIXED && row >= CORE_ROWS);
    const int8_t *const marks = buffer(d, FILLER_MARKS);
    /* A row's columns rise. */
    for (unsigned i = wired; i-- > 0;) {
        const unsigned number = d->graph->columns[first_block + i];
        if (number < d->first_with_fillers) break;
        if (number >= d->graph->systematic_columns) continue;
        const struct column column = d->columns[number];
        int8_t *messages = d->messages + first_block * d->padded_z + i * LANES;
        for (unsigned at = 0; at < z; at += LANES, messages += wired * LANES) {
            const bool is_all_fillers = number > d->first_with_fillers;
            const vector mark = is_all_fillers ? splat(1) : load(marks + modulo(column.rotation + at, z));
            const mask is_filler = above(mark, 0);
            int8_t *const posteriors = column.posteriors + at;
            store(posteriors, choose(is_filler, splat(CERTAIN_ZERO), load(posteriors)));
            if (clears_messages) store(messages, choose(is_filler, splat(0), load(messages)));
        }
        store(column.posteriors + z, load(column.posteriors));
    }
}

/* A row's first update reads no messages, so none are ever cleared. */
static void update_layer(struct decoder *d, unsigned row) {
    if (d->updated_rows >> row & 1) {
        update_by_degree(d, row, false);
    } else {
        if (row >= CORE_ROWS && !d->tests_all_rows) load_column(d, d->graph->systematic_columns + row);
        update_by_degree(d, row, true);
        d->updated_rows |= (uint64_t)1 << row;
    }
    if (must_restore_fillers(d)) restore_fillers(d, row);
    d->updates++;
}
