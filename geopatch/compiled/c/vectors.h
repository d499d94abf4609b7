/* Vectors of doubles, as wide as the instruction set allows. No other file depends on that set. */

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* A product is summed in a tile of TILE_ROWS by TILE_VECTORS registers. */
#if defined(__AVX512F__)
#include <immintrin.h>
enum { LANES = 8, TILE_ROWS = 8 };
#elif defined(__AVX2__)
#include <immintrin.h>
enum { LANES = 4, TILE_ROWS = 4 };
#elif defined(__aarch64__)
enum { LANES = 2, TILE_ROWS = 8 };
#else
enum { LANES = 2, TILE_ROWS = 4 };
#endif
enum { TILE_VECTORS = 3, TILE_COLUMNS = TILE_VECTORS * LANES };

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, count) for (integer i = 0, i##_stop = (count); i < i##_stop; i++)
#define UNROLLED(i, count) _Pragma("GCC unroll 32") for (int i = 0; i < (count); i++)

typedef int64_t integer;
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t bits __attribute__((vector_size(8 * LANES)));

INLINE integer smaller(integer a, integer b) { return a < b ? a : b; }
INLINE integer larger(integer a, integer b) { return a > b ? a : b; }
INLINE integer rounded_up(integer count, integer step) { return (count + step - 1) / step * step; }

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec choose(bits where, vec yes, vec no) {
    return (vec)((where & (bits)yes) | (~where & (bits)no));
}
INLINE vec at_most(vec x, double most) { return choose(x > most, splat(most), x); }
INLINE vec at_least(vec x, double least) { return choose(x < least, splat(least), x); }

INLINE double sum_of_lanes(vec x) {
    double sum = 0;
    UNROLLED(lane, LANES) sum += x[lane];
    return sum;
}

INLINE vec square_root(vec x) {
    UNROLLED(lane, LANES) x[lane] = __builtin_sqrt(x[lane]);
    return x;
}

/* The first `count` lanes, which are at least one. Memory beyond them is not touched. */
INLINE vec load_some(const double *from, integer count) {
    if (count >= LANES) return *(const vec *)from;
#if defined(__AVX512F__)
    return _mm512_maskz_loadu_pd((1 << count) - 1, from);
#elif defined(__AVX2__)
    return _mm256_maskload_pd(from, (__m256i)((bits){0, 1, 2, 3} < count));
#else
    return (vec){*from};
#endif
}

INLINE void store_some(double *to, vec x, integer count) {
    if (count >= LANES) *(vec *)to = x;
#if defined(__AVX512F__)
    else _mm512_mask_storeu_pd(to, (1 << count) - 1, x);
#else
    else
        UNROLLED(lane, LANES - 1)
            if (lane < count) to[lane] = x[lane];
#endif
}

/* Adding this rounds a number to an integer, and leaves that in the low bits. */
static const double ROUNDER = 0x1.8p52;
static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;

/* exp(x) = 2^k exp(r) for |x| < 700, by Taylor's series in |r| <= ln(2) / 2. */
INLINE vec exponential(vec x) {
    static const double series[] = {
        1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040, 1. / 720,
        1. / 120,       1. / 24,       1. / 6,       1. / 2,      1,          1};
    vec shifted = x * 1.4426950408889634 + (ROUNDER + 1023), k = shifted - (ROUNDER + 1023);
    vec r = x - k * LN2_HIGH - k * LN2_LOW, sum = splat(series[0]);
    UNROLLED(power, 12) sum = sum * r + series[power + 1];
    return sum * (vec)(((bits)shifted & 2047) << 52);
}

/* log(2^k m) = k ln(2) + 2 artanh((m - 1) / (m + 1)), for normal positive numbers. */
INLINE vec logarithm(vec x) {
    bits exponent = (bits)(x * 1.4142135623730951) >> 52 & 2047;
    vec k = (vec)(exponent | (bits)splat(ROUNDER)) - (ROUNDER + 1023);
    vec m = x * (vec)(((2046 - exponent) & 2047) << 52), s = (m - 1) / (m + 1), sum = {0};
    UNROLLED(power, 11) sum = sum * (s * s) + 2. / (21 - 2 * power);
    return k * LN2_HIGH + (k * LN2_LOW + s * sum);
}
