/* What this processor can run. */

#ifdef __x86_64__
#include <cpuid.h>

/* How many of AVX2 and AVX-512 both the processor and the operating system support. */
EXPORT int wider_instruction_sets(void) {
    unsigned a, b, c, d, saved, needed = bit_OSXSAVE | bit_AVX | bit_FMA;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2) || (saved & 6) != 6) return 0;
    return b & bit_AVX512F && (saved & 0xe0) == 0xe0 ? 2 : 1;
}
#else
EXPORT int wider_instruction_sets(void) { return 0; }
#endif

/* Multiply and add in every register of a tile, to measure the peak. Gives the operations done. */
EXPORT int spin(integer rounds, const matrix *operations) {
    vec sums[TILE_ROWS * TILE_VECTORS], half = splat(operations->data[0] + 0.5), total = {0};
    UNROLLED(i, TILE_ROWS)
        UNROLLED(v, TILE_VECTORS) sums[i * TILE_VECTORS + v] = half * (double)(v + 3 * i);
    EACH(round, rounds)
        UNROLLED(i, TILE_ROWS)
            UNROLLED(v, TILE_VECTORS)
                sums[i * TILE_VECTORS + v] = sums[i * TILE_VECTORS + v] * half + half;
    UNROLLED(i, TILE_ROWS)
        UNROLLED(v, TILE_VECTORS) total += sums[i * TILE_VECTORS + v];
    *operations->data = 2 * rounds * sum_of_lanes(total); /* each sum tends to 1 */
    return DONE;
}
