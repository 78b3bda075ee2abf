/* On x86, sums are a vector of 64-bit words. */
INLINE sums no_sums(void) { return splat(0); }

INLINE unsigned total(sums parts) {
    uint64_t words[LANES / 8], sum = 0;
    memcpy(words, &parts, sizeof words);
    for (int i = 0; i < LANES / 8; i++) sum += words[i];
    return (unsigned)sum;
}
