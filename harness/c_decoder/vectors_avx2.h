enum { LANES = 32 };
typedef __m256i vector;
typedef __m256i mask; /* Only the top bit of each byte counts. */
typedef __m256i sums;

static const char *instruction_set(void) { return "AVX2"; }
INLINE vector load(const int8_t *from) { return _mm256_loadu_si256((const vector *)(const void *)from); }
INLINE void store(int8_t *to, vector v) { _mm256_storeu_si256((vector *)(void *)to, v); }
INLINE vector splat(int value) { return _mm256_set1_epi8((char)value); }
INLINE vector add(vector a, vector b) { return _mm256_adds_epi8(a, b); }
INLINE vector subtract(vector a, vector b) { return _mm256_subs_epi8(a, b); }
INLINE vector smaller(vector a, vector b) { return _mm256_min_epi8(a, b); }
INLINE vector larger(vector a, vector b) { return _mm256_max_epi8(a, b); }
INLINE vector magnitude(vector v) { return _mm256_abs_epi8(v); }
INLINE vector lesser(vector a, vector b) { return _mm256_min_epu8(a, b); }
INLINE vector greater(vector a, vector b) { return _mm256_max_epu8(a, b); }
INLINE vector plus(vector a, vector b) { return _mm256_add_epi8(a, b); }
INLINE vector reduced(vector a, vector b) { return _mm256_subs_epu8(a, b); }
INLINE vector average(vector a, vector b) { return _mm256_avg_epu8(a, b); }
INLINE vector either(vector a, vector b) { return _mm256_or_si256(a, b); }
INLINE vector differing(vector a, vector b) { return _mm256_xor_si256(a, b); }
INLINE mask equal(vector a, vector b) { return _mm256_cmpeq_epi8(a, b); }
INLINE mask above(vector m, int limit) { return _mm256_add_epi8(m, splat(127 - limit)); }
INLINE vector choose(mask picked, vector yes, vector no) { return _mm256_blendv_epi8(no, yes, picked); }
INLINE uint64_t sign_bits(vector v) { return (uint32_t)_mm256_movemask_epi8(v); }

/* The instruction gives 0 where `signs` is 0, so its lowest bit is set first. */
INLINE vector negated_where(vector v, vector signs) { return _mm256_sign_epi8(v, either(signs, splat(1))); }

INLINE vector amplified(vector m, int gain) {
    const vector factor = _mm256_set1_epi16((short)gain);
    const vector low = _mm256_mulhrs_epi16(_mm256_unpacklo_epi8(splat(0), m), factor);
    const vector high = _mm256_mulhrs_epi16(_mm256_unpackhi_epi8(splat(0), m), factor);
    return _mm256_packus_epi16(low, high);
}

#include "vectors_x86.h"

INLINE sums summed(sums so_far, vector m) { return _mm256_add_epi64(so_far, _mm256_sad_epu8(m, splat(0))); }

INLINE void find_places(uint16_t *places, unsigned base, unsigned start, unsigned z) {
    const vector steps = _mm256_setr_epi16(0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 0, 0, 0, 0);
    const vector ahead = _mm256_add_epi16(steps, _mm256_set1_epi16((short)start));
    const vector wrapped = _mm256_min_epu16(ahead, _mm256_sub_epi16(ahead, _mm256_set1_epi16((short)z)));
    store((int8_t *)places, _mm256_add_epi16(wrapped, _mm256_set1_epi16((short)base)));
}
