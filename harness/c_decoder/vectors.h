/* ---- Vectors of signed bytes. Only this part knows the instruction set. ----
 *
 * A `mask` picks lanes. A magnitude is an unsigned byte, so that -128 has one.
 *
 *   load, store, splat            Any alignment
 *   add, subtract                 Saturating
 *   smaller, larger, magnitude    Of signed bytes
 *   lesser, greater, plus         Of magnitudes; the sum must fit
 *   reduced, average              Of magnitudes up to 127: a - b but at least 0, and (a + b + 1) / 2
 *   amplified(m, gain)            (m * gain + 64) / 128 but at most 255, for magnitudes up to 127
 *   either, differing             Bitwise OR and XOR
 *   equal, above(m, limit)        Masks; the second of the magnitudes above a limit
 *   choose(mask, yes, no)
 *   negated_where(v, signs)       -v in the lanes where `signs` is negative
 *   sign_bits                     Bit i says whether lane i is negative
 *   no_sums, summed, total        Add up the magnitudes of many vectors
 *   find_places                   base + (start + i * LANES) mod Z, for each vector i of a column
 */

#if defined(USES_AVX512)
#include "vectors_avx512.h"
#elif defined(USES_AVX2)
#include "vectors_avx2.h"
#elif defined(USES_NEON)
#include "vectors_neon.h"
#else
#include "vectors_plain.h"
#endif
