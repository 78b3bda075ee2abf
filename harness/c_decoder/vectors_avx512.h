enum { LANES = 64 };
typedef __m512i vector;
typedef __mmask64 mask;
typedef __m512i sums;

static const char *instruction_set(void) { return "AVX-512"; }
INLINE vector load(const int8_t *from) { return _mm512_loadu_si512(from); }
INLINE void store(int8_t *to, vector v) { _mm512_storeu_si512(to, v); }
INLINE vector splat(int value) { return _mm512_set1_epi8((char)value); }
INLINE vector add(vector a, vector b) { return _mm512_adds_epi8(a, b); }
INLINE vector subtract(vector a, vector b) { return _mm512_subs_epi8(a, b); }
INLINE vector smaller(vector a, vector b) { return _mm512_min_epi8(a, b); }
INLINE vector larger(vector a, vector b) { return _mm512_max_epi8(a, b); }
INLINE vector magnitude(vector v) { return _mm512_abs_epi8(v); }
INLINE vector lesser(vector a, vector b) { return _mm512_min_epu8(a, b); }
INLINE vector greater(vector a, vector b) { return _mm512_max_epu8(a, b); }
INLINE vector plus(vector a, vector b) { return _mm512_add_epi8(a, b); }
INLINE vector reduced(vector a, vector b) { return _mm512_subs_epu8(a, b); }
INLINE vector average(vector a, vector b) { return _mm512_avg_epu8(a, b); }
INLINE vector either(vector a, vector b) { return _mm512_or_si512(a, b); }
INLINE vector differing(vector a, vector b) { return _mm512_xor_si512(a, b); }
INLINE mask equal(vector a, vector b) { return _mm512_cmpeq_epi8_mask(a, b); }
INLINE mask above(vector m, int limit) { return _mm512_cmpgt_epu8_mask(m, splat(limit)); }
INLINE vector choose(mask picked, vector yes, vector no) { return _mm512_mask_blend_epi8(picked, no, yes); }
INLINE uint64_t sign_bits(vector v) { return _mm512_movepi8_mask(v); }

INLINE vector negated_where(vector v, vector signs) {
    return choose(_mm512_movepi8_mask(signs), _mm512_sub_epi8(splat(0), v), v);
}

INLINE vector amplified(vector m, int gain) {
    const vector factor = _mm512_set1_epi16((short)gain);
    const vector low = _mm512_mulhrs_epi16(_mm512_unpacklo_epi8(splat(0), m), factor);
    const vector high = _mm512_mulhrs_epi16(_mm512_unpackhi_epi8(splat(0), m), factor);
    return _mm512_packus_epi16(low, high);
}

#include "vectors_x86.h"

INLINE sums summed(sums so_far, vector m) { return _mm512_add_epi64(so_far, _mm512_sad_epu8(m, splat(0))); }

INLINE void find_places(uint16_t *places, unsigned base, unsigned start, unsigned z) {
    const __m128i steps = _mm_setr_epi16(0, 64, 128, 192, 256, 320, 0, 0);
    const __m128i ahead = _mm_add_epi16(steps, _mm_set1_epi16((short)start));
    const __m128i wrapped = _mm_min_epu16(ahead, _mm_sub_epi16(ahead, _mm_set1_epi16((short)z)));
    _mm_storeu_si128((__m128i *)(void *)places, _mm_add_epi16(wrapped, _mm_set1_epi16((short)base)));
}
