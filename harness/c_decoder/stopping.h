/* ---- Testing the payload ---- */

INLINE bool has_odd_weight(uint64_t bits) {
    UNROLLED for (int half = 32; half > 0; half /= 2) bits ^= bits >> half;
    return bits & 1;
}

/* Two quick tests that need no rotation, and end most failing ones: every payload posterior has a magnitude
 * of at least `margin`, and the payload has an even number of ones. x + 1 divides all three generators.
 */
static enum screening screen(const struct decoder *d, int margin) {
    const uint64_t all_lanes = ~(uint64_t)0 >> (64 - LANES);
    const unsigned last_at = d->padded_z - LANES;
    vector signs = splat(0), last_signs = splat(0); /* A last vector's lanes beyond Z must not count twice. */
    for (unsigned column = 0; column * d->z < d->k; column++) {
        const int8_t *posteriors = d->columns[column].posteriors;
        vector least = magnitude(load(posteriors + last_at));
        last_signs = differing(last_signs, load(posteriors + last_at));
        for (unsigned at = 0; at < last_at; at += LANES) {
            least = lesser(least, magnitude(load(posteriors + at)));
            signs = differing(signs, load(posteriors + at));
        }
        if (lanes_reaching(least, margin) != all_lanes) return MISSES_MARGIN;
    }
    const uint64_t ones = sign_bits(signs) ^ (sign_bits(last_signs) & all_lanes >> (d->padded_z - d->z));
    return has_odd_weight(ones) ? FAILS_CRC : MAY_PASS_CRC;
}

/* The posteriors of a column's bits from `first_bit` on, whatever its rotation. */
INLINE vector posteriors_from(struct column column, unsigned first_bit, unsigned z) {
    return load(column.posteriors + modulo(first_bit + z - column.rotation, z));
}

/* The quick case of `decide`, for columns of whole bytes. Each overwrites the excess of the one before. */
INLINE void decide_by_bytes(struct decoder *d, unsigned words) {
    const unsigned z = d->z;
    uint8_t *const bytes = (uint8_t *)d->decisions;
    unsigned first = 0;
    for (const struct column *next = d->columns; first < d->k; first += z) {
        const struct column column = *next++;
        for (unsigned at = 0; at < z; at += LANES) {
            const uint64_t signs = sign_bits(posteriors_from(column, at, z));
            memcpy(bytes + (first + at) / 8, &signs, LANES / 8);
        }
    }
    if (first < 64 * words) memset(bytes + first / 8, 0, 8 * words - first / 8);
}

/* Fills d->decisions up to a multiple of CRC_CHAINS words, and returns that number. Filler bits decide 0. */
static unsigned decide(struct decoder *d) {
    const unsigned z = d->z, words = (d->k + 64 * CRC_CHAINS - 1) / (64 * CRC_CHAINS) * CRC_CHAINS;
    const uint16_t one = 1;
    const bool is_little_endian = *(const uint8_t *)&one;
    if (z % 8 == 0 && is_little_endian) {
        decide_by_bytes(d, words);
        return words;
    }
    unsigned written = 0, pending_bits = 0;
    uint64_t pending = 0;
    for (unsigned number = 0; number * z < d->k; number++) {
        const struct column column = d->columns[number];
        const unsigned length = least_of(z, d->k - number * z);
        for (unsigned at = 0; at < length; at += LANES) {
            const unsigned taken = least_of(LANES, length - at);
            const uint64_t signs = sign_bits(posteriors_from(column, at, z));
            const uint64_t bits = signs & ~(uint64_t)0 >> (64 - taken);
            pending |= bits << pending_bits;
            pending_bits += taken;
            if (pending_bits >= 64) {
                d->decisions[written++] = pending;
                pending_bits -= 64;
                pending = bits >> 1 >> (taken - pending_bits - 1);
            }
        }
    }
    for (; written < words; pending = 0) d->decisions[written++] = pending;
    return words;
}

static bool checks_hold(const struct decoder *d, unsigned row) {
    const unsigned z = d->z;
    for (unsigned at = 0; at < z; at += LANES) {
        vector signs = splat(0);
        for (unsigned block = d->graph->row_starts[row]; block < d->graph->row_starts[row + 1]; block++) {
            const struct column column = d->columns[d->graph->columns[block]];
            signs = differing(signs, posteriors_from(column, modulo(shift_of(d, block) + at, z), z));
        }
        if (sign_bits(signs)) return false;
    }
    return true;
}

static bool syndrome_passes(struct decoder *d) {
    /* The last rows are the shortest, so a failure costs least there. */
    for (unsigned row = d->tests_all_rows ? d->rows : (unsigned)CORE_ROWS; row-- > 0;)
        if (d->live_rows >> row & 1 && !checks_hold(d, row)) return false;
    uint64_t ones = 0;
    for (unsigned word = decide(d); word-- > 0;) ones |= d->decisions[word];
    return ones != 0 || screen(d, 1) != MISSES_MARGIN;
}

/* A margin of 1 only rules out undecided bits, which is needed since all zeros pass any test. */
static bool passes(struct decoder *d) {
    if (d->crc == LDPC_NR_NO_CRC) return syndrome_passes(d);
    return screen(d, 1) == MAY_PASS_CRC && crc_passes(d->decisions, decide(d), d->crc);
}

static bool passes_early(struct decoder *d, struct early_tests *early) {
    if (early->updates == d->updates) return false;
    early->updates = d->updates;
    if (early->margin == 1) return passes(d);
    if (early->crcs_left == 0 || early->margin > CERTAIN_ZERO) return false;
    const enum screening found = screen(d, early->margin);
    if (found == MISSES_MARGIN) return false;
    early->margin *= 2;
    early->crcs_left--;
    return found == MAY_PASS_CRC && crc_passes(d->decisions, decide(d), d->crc);
}

INLINE uint64_t with_each_byte_reversed(uint64_t word) {
    word = (word >> 1 & 0x5555555555555555) | (word & 0x5555555555555555) << 1;
    word = (word >> 2 & 0x3333333333333333) | (word & 0x3333333333333333) << 2;
    return (word >> 4 & 0x0f0f0f0f0f0f0f0f) | (word & 0x0f0f0f0f0f0f0f0f) << 4;
}

static void write_payload(const struct decoder *d, uint8_t *payload) {
    const unsigned bytes = (d->k + 7) / 8;
    for (size_t word = 0; word < bytes / 8; word++) {
        const uint64_t bits = with_each_byte_reversed(d->decisions[word]);
        UNROLLED for (size_t i = 0; i < 8; i++) payload[8 * word + i] = (uint8_t)(bits >> 8 * i);
    }
    for (unsigned i = bytes / 8 * 8; i < bytes; i++)
        payload[i] = (uint8_t)(with_each_byte_reversed(d->decisions[i / 8]) >> i % 8 * 8);
}
