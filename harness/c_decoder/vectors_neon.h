enum { LANES = 16 };
typedef int8x16_t vector;
typedef uint8x16_t mask;
typedef uint32x4_t sums;

static const char *instruction_set(void) { return "NEON"; }
INLINE uint8x16_t as_unsigned(vector v) { return vreinterpretq_u8_s8(v); }
INLINE vector as_signed(uint8x16_t v) { return vreinterpretq_s8_u8(v); }
INLINE vector load(const int8_t *from) { return vld1q_s8(from); }
INLINE void store(int8_t *to, vector v) { vst1q_s8(to, v); }
INLINE vector splat(int value) { return vdupq_n_s8((int8_t)value); }
INLINE vector add(vector a, vector b) { return vqaddq_s8(a, b); }
INLINE vector subtract(vector a, vector b) { return vqsubq_s8(a, b); }
INLINE vector smaller(vector a, vector b) { return vminq_s8(a, b); }
INLINE vector larger(vector a, vector b) { return vmaxq_s8(a, b); }
INLINE vector magnitude(vector v) { return vabsq_s8(v); }
INLINE vector lesser(vector a, vector b) { return as_signed(vminq_u8(as_unsigned(a), as_unsigned(b))); }
INLINE vector greater(vector a, vector b) { return as_signed(vmaxq_u8(as_unsigned(a), as_unsigned(b))); }
INLINE vector plus(vector a, vector b) { return as_signed(vaddq_u8(as_unsigned(a), as_unsigned(b))); }
INLINE vector reduced(vector a, vector b) { return as_signed(vqsubq_u8(as_unsigned(a), as_unsigned(b))); }
INLINE vector average(vector a, vector b) { return as_signed(vrhaddq_u8(as_unsigned(a), as_unsigned(b))); }
INLINE vector either(vector a, vector b) { return vorrq_s8(a, b); }
INLINE vector differing(vector a, vector b) { return veorq_s8(a, b); }
INLINE mask equal(vector a, vector b) { return vceqq_s8(a, b); }
INLINE mask above(vector m, int limit) { return vcgtq_u8(as_unsigned(m), vdupq_n_u8((uint8_t)limit)); }
INLINE vector choose(mask picked, vector yes, vector no) { return vbslq_s8(picked, yes, no); }
INLINE vector negated_where(vector v, vector signs) { return choose(vcltzq_s8(signs), vnegq_s8(v), v); }

INLINE uint64_t sign_bits(vector v) {
    static const uint8_t weights[LANES] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    const uint8x16_t bits = vandq_u8(vcltzq_s8(v), vld1q_u8(weights));
    return vaddv_u8(vget_low_u8(bits)) | (uint64_t)vaddv_u8(vget_high_u8(bits)) << 8;
}

INLINE vector amplified(vector m, int gain) {
    const int16x8_t low = vqrdmulhq_n_s16(vshll_n_s8(vget_low_s8(m), 8), (int16_t)gain);
    const int16x8_t high = vqrdmulhq_n_s16(vshll_n_s8(vget_high_s8(m), 8), (int16_t)gain);
    return as_signed(vcombine_u8(vqmovun_s16(low), vqmovun_s16(high)));
}

INLINE sums no_sums(void) { return vdupq_n_u32(0); }
INLINE sums summed(sums so_far, vector m) { return vpadalq_u16(so_far, vpaddlq_u8(as_unsigned(m))); }
INLINE unsigned total(sums parts) { return vaddvq_u32(parts); }

INLINE void find_places(uint16_t *places, unsigned base, unsigned start, unsigned z) {
    static const uint16_t steps[8] = {0, 16, 32, 48, 64, 80, 96, 112};
    for (unsigned at = 0; at < z; at += 8 * LANES, places += 8) {
        const uint16x8_t ahead = vaddq_u16(vld1q_u16(steps), vdupq_n_u16((uint16_t)(start + at)));
        const uint16x8_t wrapped = vminq_u16(ahead, vsubq_u16(ahead, vdupq_n_u16((uint16_t)z)));
        vst1q_u16(places, vaddq_u16(wrapped, vdupq_n_u16((uint16_t)base)));
    }
}
