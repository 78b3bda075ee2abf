/* A 5G NR LDPC decoder for one code block. ldpc_nr.h says how to call it.
 *
 * Written out by ldpc-harness, under the MIT licence. The base graphs are those of 3GPP TS 38.212.
 *
 * A row of the base graph is a layer of Z checks, and a column is Z bits. Each SIMD lane updates one check.
 * The arithmetic is min-sum in 8 bits, with the constants that follow the base graphs.
 */
#include "ldpc_nr.h"

#include <stdbool.h>
#include <string.h>

#if defined(LDPC_NR_PLAIN_C)
#define USES_PLAIN_C
#elif defined(__AVX512BW__)
#define USES_AVX512
#elif defined(__AVX2__)
#define USES_AVX2
#elif defined(__aarch64__) && defined(__ARM_NEON)
#define USES_NEON
/* On Windows, gcc misaligns vectors on the stack, and clang may lack the library that asks the CPU. */
#elif defined(__GNUC__) && (defined(__x86_64__) || defined(__i386__)) && !defined(_WIN32)
#define USES_PLAIN_C
#define CHOOSES_AT_RUN_TIME
#else
#define USES_PLAIN_C
#pragma message("ldpc_nr.c falls back to plain C, which is several times slower. See ldpc_nr.h.")
#endif

#if defined(USES_AVX512) || defined(USES_AVX2) || defined(CHOOSES_AT_RUN_TIME)
#include <immintrin.h>
#elif defined(USES_NEON)
#include <arm_neon.h>
#endif

/* Define LDPC_NR_SMALL for a slower decoder that is small and quick to compile, as under a sanitizer. */
#if defined(__GNUC__) && !defined(LDPC_NR_SMALL)
#define ALWAYS_INLINE static inline __attribute__((always_inline, unused))
#define ALWAYS_UNROLLED _Pragma("GCC unroll 24")
#else
#define ALWAYS_INLINE static inline
#define ALWAYS_UNROLLED
#endif

#ifdef USES_PLAIN_C
#define INLINE static inline
#define UNROLLED
#else
#define INLINE ALWAYS_INLINE
#define UNROLLED ALWAYS_UNROLLED
#endif

enum {
    CORE_ROWS = 4,
    PUNCTURED_COLUMNS = 2,
    MOST_ROWS = 46,
    MOST_COLUMNS = 68,
    MOST_BLOCKS = 316,
    MOST_DEGREE = 19,
    MOST_Z = 384,
    MOST_K = 8448,
    MOST_ITERATIONS = 10000,
    LIFTING_SETS = 8,
    FEWEST_LANES = 16,
    MOST_LANES = 64,
    GAIN_BITS = 7,
    CERTAIN_ZERO = 127,
    STEP_TESTS = 0x80, /* A step of the table is a row, with this bit set if a test follows. */
    BAD_ARGUMENTS = -1
};

/* A block is a nonzero entry of a base graph. Row r has the blocks from row_starts[r] up to the next. */
struct base_graph {
    unsigned rows, systematic_columns;
    unsigned first_entry; /* Of the table: the one for CORE_ROWS rows. */
    const uint16_t *row_starts;
    const uint8_t *columns;
    const uint16_t *shifts; /* Of every block, for one lifting set after another. */
};

#include "generated.h"

#include "crc_constants.h"

#include "state.h"

#include "vectors.h"

#include "functions.h"

#ifdef CHOOSES_AT_RUN_TIME
/* ---- The same functions again, for AVX2 and for AVX-512 ---- */

#include "copies.h"

/* The compiler's library has asked the CPU before main, so this only reads, and is safe in threads. */
#define FOR_THIS_CPU(function)                                                                               \
    (__builtin_cpu_init(), __builtin_cpu_supports("avx512bw") ? function##_avx512                            \
                           : __builtin_cpu_supports("avx2")   ? function##_avx2                              \
                                                              : function)
#else
#define FOR_THIS_CPU(function) function
#endif

/* ---- The interface ---- */

static bool are_valid(
    const struct ldpc_nr_block *block, const int8_t *llr, size_t count, const uint8_t *payload,
    const void *workspace) {
    if (!block || !payload || !workspace || (!llr && count > 0)) return false;
    if (block->bg < 1 || block->bg > 2 || lifting_set(block->z) < 0) return false;
    if (block->crc < LDPC_NR_CRC16 || block->crc > LDPC_NR_NO_CRC) return false;
    if (block->iterations < 0 || block->iterations > MOST_ITERATIONS) return false;
    const struct base_graph *graph = &base_graphs[block->bg - 1];
    const size_t z = (size_t)block->z, columns = graph->systematic_columns + graph->rows;
    const int crc_bits = block->crc == LDPC_NR_NO_CRC ? 0 : crcs[block->crc].length;
    return block->k > crc_bits && (size_t)block->k <= graph->systematic_columns * z
           && count <= (columns - PUNCTURED_COLUMNS) * z;
}

size_t ldpc_nr_workspace_size(void) { return MOST_LANES + BUFFERS * LARGEST_BUFFER + MOST_BLOCKS * MOST_Z; }

const char *ldpc_nr_instruction_set(void) { return FOR_THIS_CPU(instruction_set)(); }

int ldpc_nr_decode(
    const struct ldpc_nr_block *block, const int8_t *llr, size_t count, uint8_t *payload, void *workspace) {
    if (!are_valid(block, llr, count, payload, workspace)) return BAD_ARGUMENTS;
    return FOR_THIS_CPU(decode)(true, block, llr, count, payload, workspace);
}

int ldpc_nr_decode_rows(
    const struct ldpc_nr_block *block, const int8_t *llr, size_t count, uint8_t *payload, void *workspace) {
    if (!are_valid(block, llr, count, payload, workspace)) return BAD_ARGUMENTS;
    return FOR_THIS_CPU(decode)(false, block, llr, count, payload, workspace);
}
