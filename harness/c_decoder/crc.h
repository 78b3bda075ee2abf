/* ---- The CRC test ---- */

/* With a constant fold, this unrolls to one shift and XOR for each of its ones. */
INLINE uint64_t folded(uint64_t word, struct fold by) {
    const uint64_t low = word & 0xffffffff, high = word >> 32;
    uint64_t product = 0;
    UNROLLED for (int power = 0; power < 24; power++) {
        if (by.low >> power & 1) product ^= low << power;
        if (by.high >> power & 1) product ^= high << power;
    }
    return product;
}

/* `count` is a multiple of CRC_CHAINS. */
INLINE bool is_multiple(const uint64_t *words, unsigned count, struct crc crc) {
    uint64_t chains[CRC_CHAINS];
    memcpy(chains, words + count - CRC_CHAINS, sizeof chains);
    for (const uint64_t *next = words + count - CRC_CHAINS; next != words;) {
        next -= CRC_CHAINS;
        for (int i = 0; i < CRC_CHAINS; i++) chains[i] = folded(chains[i], crc.by_all_chains) ^ next[i];
    }
    uint64_t rest = chains[CRC_CHAINS - 1];
    for (int i = CRC_CHAINS - 2; i >= 0; i--) rest = folded(rest, crc.by_word) ^ chains[i];
    /* Long division from the low end, which G's constant term allows. */
    for (int i = 0; i < 64 - crc.length; i++) rest = (rest ^ (rest & 1 ? crc.generator : 0)) >> 1;
    return rest == 0;
}

static bool crc_passes(const uint64_t *words, unsigned count, int crc) {
    switch (crc) {
    case LDPC_NR_CRC16: return is_multiple(words, count, crcs[LDPC_NR_CRC16]);
    case LDPC_NR_CRC24A: return is_multiple(words, count, crcs[LDPC_NR_CRC24A]);
    default: return is_multiple(words, count, crcs[LDPC_NR_CRC24B]);
    }
}
