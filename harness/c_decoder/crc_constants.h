/* ---- The CRCs ----
 *
 * Bit i of the payload is taken as the coefficient of x^i. That is the standard's order reversed, so the
 * payload passes if it is a multiple of the reversed generator, G. No remainder is needed, so no table is:
 * the words are folded onto each other, which keeps their value modulo G, until one is left.
 */

enum { CRC_CHAINS = 4 }; /* Words that are folded side by side. */

/* Multiplying a word by x^n modulo G takes x^n mod G for its low half, and x^(n + 32) mod G for its high. */
struct fold {
    uint32_t low, high;
};

struct crc {
    int length;
    uint32_t generator;
    struct fold by_word, by_all_chains; /* n is 64, and 64 * CRC_CHAINS. */
};

static const struct crc crcs[] = {
    {16, 0x10811, {0xcc8c, 0x5212}, {0xab60, 0x6de8}},
    {24, 0x1be64c3, {0x1d768e, 0x3415b3}, {0x258121, 0xe791af}},
    {24, 0x18c0003, {0xa90943, 0x20259d}, {0x28e995, 0xe161aa}},
};
