/* Compilers vectorise the loops below unless they have unrolled them first. gcc can be told not to. */
#if defined(__GNUC__) && !defined(__clang__)
enum { LANES = 16 };
#define KEPT_AS_LOOP _Pragma("GCC unroll 1")
#else
enum { LANES = 64 };
#define KEPT_AS_LOOP
#endif

typedef struct {
    int8_t lane[LANES];
} vector;
typedef vector mask;
typedef unsigned sums;

/* Defines an operation by what it makes of lane i. */
#define LANE_BY_LANE(operation, result)                                                                      \
    INLINE vector operation {                                                                                \
        vector all;                                                                                          \
        KEPT_AS_LOOP for (int i = 0; i < LANES; i++) all.lane[i] = (int8_t)(result);                         \
        return all;                                                                                          \
    }

static const char *instruction_set(void) { return "plain C"; }
INLINE int16_t saturated(int16_t value) { return value > 127 ? 127 : value < -128 ? -128 : value; }

LANE_BY_LANE(load(const int8_t *from), from[i])
LANE_BY_LANE(splat(int value), value)
LANE_BY_LANE(add(vector a, vector b), saturated((int16_t)(a.lane[i] + b.lane[i])))
LANE_BY_LANE(subtract(vector a, vector b), saturated((int16_t)(a.lane[i] - b.lane[i])))
LANE_BY_LANE(smaller(vector a, vector b), a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i])
LANE_BY_LANE(larger(vector a, vector b), a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i])
LANE_BY_LANE(magnitude(vector v), v.lane[i] < 0 ? -v.lane[i] : v.lane[i])
LANE_BY_LANE(lesser(vector a, vector b), (uint8_t)a.lane[i] < (uint8_t)b.lane[i] ? a.lane[i] : b.lane[i])
LANE_BY_LANE(greater(vector a, vector b), (uint8_t)a.lane[i] > (uint8_t)b.lane[i] ? a.lane[i] : b.lane[i])
LANE_BY_LANE(plus(vector a, vector b), a.lane[i] + b.lane[i])
LANE_BY_LANE(reduced(vector a, vector b), a.lane[i] > b.lane[i] ? a.lane[i] - b.lane[i] : 0)
LANE_BY_LANE(average(vector a, vector b), ((uint8_t)a.lane[i] + (uint8_t)b.lane[i] + 1) >> 1)
LANE_BY_LANE(either(vector a, vector b), a.lane[i] | b.lane[i])
LANE_BY_LANE(differing(vector a, vector b), a.lane[i] ^ b.lane[i])
LANE_BY_LANE(equal(vector a, vector b), -(a.lane[i] == b.lane[i]))
LANE_BY_LANE(above(vector m, int limit), -((uint8_t)m.lane[i] > (uint8_t)limit))
LANE_BY_LANE(
    choose(mask picked, vector yes, vector no),
    (picked.lane[i] & yes.lane[i]) | (~picked.lane[i] & no.lane[i]))
LANE_BY_LANE(negated_where(vector v, vector signs), signs.lane[i] < 0 ? -v.lane[i] : v.lane[i])
LANE_BY_LANE(amplified(vector m, int gain), least_of((unsigned)(m.lane[i] * gain + 64) >> 7, 255))

INLINE void store(int8_t *to, vector v) { memcpy(to, v.lane, LANES); }

INLINE uint64_t sign_bits(vector v) {
    uint64_t bits = 0;
    for (int i = 0; i < LANES; i++) bits |= (uint64_t)(v.lane[i] < 0) << i;
    return bits;
}

INLINE sums no_sums(void) { return 0; }
INLINE unsigned total(sums parts) { return parts; }

INLINE sums summed(sums so_far, vector m) {
    KEPT_AS_LOOP for (int i = 0; i < LANES; i++) so_far += (uint8_t)m.lane[i];
    return so_far;
}

INLINE void find_places(uint16_t *places, unsigned base, unsigned start, unsigned z) {
    for (unsigned at = 0; at < z; at += LANES) *places++ = (uint16_t)(base + modulo(start + at, z));
}
