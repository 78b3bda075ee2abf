/* A 5G NR LDPC decoder (3GPP TS 38.212) for one code block: layered min-sum in 8 bits.
 *
 * Written out by ldpc-harness, under the MIT licence.
 *
 * Compile ldpc_nr.c with -O2 or -O3. With gcc or clang on x86, except on Windows, it chooses AVX-512, AVX2 or
 * plain C at run time, and on 64-bit ARM it uses NEON. A flag that enables AVX2 or AVX-512, such as -mavx2
 * or /arch:AVX2, fixes the choice. Other builds get plain C, which is several times slower, and say so when
 * compiling. Define LDPC_NR_PLAIN_C to ask for that.
 */
#ifndef LDPC_NR_H
#define LDPC_NR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* With LDPC_NR_NO_CRC, decoding stops when the parity checks hold. */
enum { LDPC_NR_CRC16, LDPC_NR_CRC24A, LDPC_NR_CRC24B, LDPC_NR_NO_CRC };

struct ldpc_nr_block {
    int bg;         /* The base graph, 1 or 2. */
    int z;          /* One of the 51 lifting sizes. */
    int k;          /* The payload bits with their CRC, without fillers: up to 22Z, or 10Z on graph 2. */
    int crc;        /* The CRC that ends the payload. Always set it, since 0 means LDPC_NR_CRC16. */
    int iterations; /* The budget, up to 10,000. 0 means the one that the table was made for. */
};

/* The bytes that a workspace needs. It may have any alignment and content. Each thread needs its own. */
size_t ldpc_nr_workspace_size(void);

/* Decode one code block, in the order of the table that is built in.
 *
 * llr      The circular buffer after rate recovery: all but the first 2Z bits, filler places included.
 *          Positive means 0, and the top of this file gives the scale. The filler places are ignored.
 * count    The length of llr: at most 66Z for base graph 1, and 50Z for 2. The rest is taken as 0.
 * payload  Gets (k + 7) / 8 bytes, first bit highest and padded with zeros, also after a failure.
 *
 * Returns the number of layer updates if the test passed, and 0 if not. For bad arguments it returns a
 * negative value, and writes nothing.
 * Under a budget other than the table's, it can lose more blocks than ldpc_nr_decode_rows.
 */
int ldpc_nr_decode(
    const struct ldpc_nr_block *block, const int8_t *llr, size_t count, uint8_t *payload, void *workspace);

/* The same in row order, with no margin on its tests. */
int ldpc_nr_decode_rows(
    const struct ldpc_nr_block *block, const int8_t *llr, size_t count, uint8_t *payload, void *workspace);

/* "AVX-512", "AVX2", "NEON" or "plain C". All give the same bits. */
const char *ldpc_nr_instruction_set(void);

#ifdef __cplusplus
}
#endif

#endif
