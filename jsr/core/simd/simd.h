// Integer vectors. Code that includes this is compiled once for each back end, into the namespace
// jsr::JSR_BACKEND. Only the primitives that the two headers below define can make results differ.
#pragma once

#ifdef JSR_AVX2
#include "simd/avx2.h"
#else
#include "simd/portable.h"
#endif

namespace jsr::JSR_BACKEND {

JSR_INLINE Ints multiply_pairs(Ints a, Ints b) { return multiply_pairs(Shorts(a), Shorts(b)); }
JSR_INLINE Shorts clamp(Shorts a, int limit) {
  return lesser(greater(a, shorts(-limit)), shorts(limit));
}

// log2 in Q12, with a parabola for the part between powers of two.
JSR_INLINE Ints curved_logs(Ints a) {
  const Ints bits = log_bits(a), fraction = bits >> 8 & 32767;
  const Ints bulge = multiply_pairs(fraction, 32767 - fraction) >> 20;
  return (bits >> 11) + bulge + (bulge >> 2) + (bulge >> 3);
}

// Turns eight vectors of 16 lanes into 16 groups of eight: result[j] holds lanes j and 8 + j.
JSR_INLINE void transpose(const Shorts (&rows)[8], Shorts* result) {
  typedef int64_t Longs __attribute__((vector_size(32)));
  Ints twos[8];
  Longs fours[8];
  for (int i = 0; i < 8; i += 2) {
    twos[i] = Ints(__builtin_shufflevector(rows[i], rows[i + 1], 0, 16, 1, 17, 2, 18, 3, 19, 8, 24,
                                           9, 25, 10, 26, 11, 27));
    twos[i + 1] = Ints(__builtin_shufflevector(rows[i], rows[i + 1], 4, 20, 5, 21, 6, 22, 7, 23, 12,
                                               28, 13, 29, 14, 30, 15, 31));
  }
  for (int i = 0; i < 4; ++i) {
    const Ints first = twos[i / 2 * 4 + i % 2], second = twos[i / 2 * 4 + i % 2 + 2];
    fours[2 * i] = Longs(__builtin_shufflevector(first, second, 0, 8, 1, 9, 4, 12, 5, 13));
    fours[2 * i + 1] = Longs(__builtin_shufflevector(first, second, 2, 10, 3, 11, 6, 14, 7, 15));
  }
  for (int i = 0; i < 4; ++i) {
    result[2 * i] = Shorts(__builtin_shufflevector(fours[i], fours[i + 4], 0, 4, 2, 6));
    result[2 * i + 1] = Shorts(__builtin_shufflevector(fours[i], fours[i + 4], 1, 5, 3, 7));
  }
}

// Eight lanes from `first`, then four each from `second` and `third`.
JSR_INLINE Shorts join(const int16_t* first, const int16_t* second, const int16_t* third) {
  typedef int64_t Two __attribute__((vector_size(16)));
  Two low;
  int64_t high[2];
  std::memcpy(&low, first, 16);
  std::memcpy(high, second, 8);
  std::memcpy(high + 1, third, 8);
  return Shorts(__builtin_shufflevector(low, Two{high[0], high[1]}, 0, 1, 2, 3));
}

// Calls `visit` with the index of each set bit, lowest first.
template <class Visit>
JSR_INLINE void for_each_bit(uint64_t mask, Visit visit) {
  for (; mask; mask &= mask - 1) visit(__builtin_ctzll(mask));
}

}  // namespace jsr::JSR_BACKEND
