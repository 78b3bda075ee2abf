/* Throws any arguments and LLRs at the exported decoder, in buffers of just the stated sizes.
 *
 * With -DWITH_LIBFUZZER and -fsanitize=fuzzer it is a target for libFuzzer. Otherwise it runs seeded inputs.
 * To fuzz for ten minutes on x86:
 *
 *   python -m harness decoder --receiver fast --out ldpc
 *   clang -O1 -DLDPC_NR_SMALL -DWITH_LIBFUZZER -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
 *       -Ildpc ldpc/ldpc_nr.c tests/c_decoder/fuzz_decoder.c -o fuzz && ./fuzz -max_total_time=600
 */
#include "ldpc_nr.h"

#include <assert.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { HEAD = 12 };
static unsigned passed, failed, refused;

static bool is_lifting_size(int z) {
    for (int a = 2; a <= 15; a += a == 2 ? 1 : 2)
        for (int size = a; size <= 384; size *= 2)
            if (size == z) return true;
    return false;
}

static bool crc_holds(const uint8_t *payload, int k, int crc) {
    const uint32_t generator = crc == LDPC_NR_CRC16 ? 0x11021 : crc == LDPC_NR_CRC24A ? 0x1864cfb : 0x1800063;
    uint32_t rest = 0;
    for (int i = 0; i < k; i++) {
        rest = rest << 1 | (payload[i / 8] >> (7 - i % 8) & 1);
        if (rest >> (crc == LDPC_NR_CRC16 ? 16 : 24)) rest ^= generator;
    }
    return rest == 0;
}

/* Mostly a valid value, and now and then one near the range or anywhere. */
static int pick(int valid, uint8_t dice, const uint8_t *any) {
    int32_t wild;
    memcpy(&wild, any, sizeof wild);
    return dice == 0 ? wild : dice < 4 ? valid + any[0] % 7 - 3 : valid;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size <= HEAD) return 0;
    const int bg = 1 + data[0] % 2, odd_part = data[1] % 8 ? 2 * (data[1] % 8) + 1 : 2;
    int z = odd_part << data[1] / 8 % 8;
    while (z > 384) z /= 2;
    const int most_k = (bg == 1 ? 22 : 10) * z, most_count = (bg == 1 ? 66 : 50) * z;
    const struct ldpc_nr_block block = {
        pick(bg, data[7], data), pick(z, data[8], data), pick(most_k - most_k * data[2] / 300, data[9], data),
        pick(data[3] % 4, data[10], data), data[11] ? data[3] / 4 % 9 : data[0] % 2 ? -1 : 10001};
    const size_t count = (size_t)(most_count * data[4] / 250 + data[5] % 3);

    const bool is_valid = block.bg >= 1 && block.bg <= 2 && is_lifting_size(block.z) && block.crc >= 0
        && block.crc <= 3 && block.k > (block.crc == 3 ? 0 : block.crc ? 24 : 16)
        && block.k <= (block.bg == 1 ? 22 : 10) * block.z
        && count <= (size_t)((block.bg == 1 ? 66 : 50) * block.z) && data[11];
    const size_t bytes = is_valid ? (size_t)(block.k + 7) / 8 : 0;

    /* A bias towards the all-zero codeword lets some frames pass. */
    int8_t *llr = count ? malloc(count) : NULL;
    for (size_t i = 0; i < count; i++) {
        const int8_t value = (int8_t)data[HEAD + i % (size - HEAD)];
        llr[i] = (int8_t)(data[6] & 2 ? value / 8 + 10 : value);
    }
    uint8_t *payloads[2];
    int results[2];
    for (int turn = 0; turn < 2; turn++) {
        const size_t offset = turn ? data[5] % 64 : 0, workspace_size = offset + ldpc_nr_workspace_size();
        char *workspace = memset(malloc(workspace_size), turn ? 0x80 : 0x7f, workspace_size);
        payloads[turn] = memset(malloc(bytes), turn ? 0 : 0xff, bytes);
        results[turn] = (data[6] & 1 ? ldpc_nr_decode : ldpc_nr_decode_rows)(
            &block, llr, count, payloads[turn], workspace + offset);
        free(workspace);
    }
    assert(results[0] == results[1] && memcmp(payloads[0], payloads[1], bytes) == 0);
    assert((results[0] >= 0) == is_valid);
    assert(results[0] <= 0 || block.crc == LDPC_NR_NO_CRC || crc_holds(payloads[0], block.k, block.crc));
    assert(!is_valid || block.k % 8 == 0 || (uint8_t)(payloads[0][bytes - 1] << block.k % 8) == 0);
    ++*(results[0] > 0 ? &passed : results[0] == 0 ? &failed : &refused);
    free(llr);
    free(payloads[0]);
    free(payloads[1]);
    return 0;
}

#ifndef WITH_LIBFUZZER
int main(void) {
    const struct ldpc_nr_block block = {2, 8, 80, LDPC_NR_CRC16, 0};
    int8_t llr[1] = {0};
    uint8_t data[256], payload[10];
    void *workspace = malloc(ldpc_nr_workspace_size());
    assert(ldpc_nr_decode(NULL, llr, 1, payload, workspace) < 0);
    assert(ldpc_nr_decode(&block, NULL, 1, payload, workspace) < 0);
    assert(ldpc_nr_decode(&block, llr, 1, NULL, workspace) < 0);
    assert(ldpc_nr_decode(&block, llr, 1, payload, NULL) < 0);
    assert(ldpc_nr_decode(&block, llr, (size_t)-1, payload, workspace) < 0);
    free(workspace);

    uint32_t state = 1;
    for (int round = 0; round < 1500; round++) {
        for (size_t i = 0; i < sizeof data; i++) data[i] = (uint8_t)((state = state * 1664525 + 1013904223) >> 24);
        LLVMFuzzerTestOneInput(data, sizeof data);
    }
    printf("%u %u %u\n", passed, failed, refused);
}
#endif
