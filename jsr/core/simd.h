// Integer vectors. A file that includes this is compiled twice, with and without JSR_AVX2, each
// into a namespace of its own. Only the functions with two bodies below can make the two differ.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <type_traits>

#ifdef JSR_AVX2
#include <immintrin.h>
#define JSR_PATH avx2
#define JSR_INLINE inline __attribute__((always_inline))
#else
#define JSR_PATH portable
// Forced inlining of the portable vectors would take minutes to compile.
#define JSR_INLINE inline
#endif

// For large functions that run once a block or less: one copy serves every model size.
#define JSR_SHARED inline __attribute__((noinline))

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "weights and pairs are little-endian");

namespace jsr::JSR_PATH {

// Arithmetic wraps around: the core is built with -fwrapv.
typedef int16_t Shorts __attribute__((vector_size(32)));
typedef int32_t Ints __attribute__((vector_size(32)));
typedef float Floats __attribute__((vector_size(32)));

JSR_INLINE Shorts load(const int16_t* source) {
  Shorts values;
  std::memcpy(&values, source, sizeof values);
  return values;
}
JSR_INLINE void store(int16_t* target, Shorts values) {
  std::memcpy(target, &values, sizeof values);
}
JSR_INLINE Shorts shorts(int value) { return Shorts{} + int16_t(value); }
JSR_INLINE Ints ints(int32_t value) { return Ints{} + value; }

// Two 16-bit values as one lane, the form that multiply_pairs takes.
constexpr int32_t pair(int low, int high) { return int32_t(uint16_t(low) | uint32_t(high) << 16); }
JSR_INLINE int32_t pair_at(const int16_t* source) {
  int32_t value;
  std::memcpy(&value, source, sizeof value);
  return value;
}

#ifdef JSR_AVX2
#define JSR_BINARY(Result, name, Operand, intrinsic) \
  JSR_INLINE Result name(Operand a, Operand b) { return Result(intrinsic(__m256i(a), __m256i(b))); }
JSR_BINARY(Ints, multiply_pairs, Shorts, _mm256_madd_epi16)
JSR_BINARY(Shorts, multiply_q15, Shorts, _mm256_mulhrs_epi16)
JSR_BINARY(Shorts, with_sign, Shorts, _mm256_sign_epi16)
JSR_BINARY(Shorts, lesser, Shorts, _mm256_min_epi16)
JSR_BINARY(Shorts, greater, Shorts, _mm256_max_epi16)
JSR_BINARY(Ints, lesser, Ints, _mm256_min_epi32)
JSR_BINARY(Ints, greater, Ints, _mm256_max_epi32)
#undef JSR_BINARY
JSR_INLINE Shorts absolute(Shorts a) { return Shorts(_mm256_abs_epi16(__m256i(a))); }
JSR_INLINE Ints absolute(Ints a) { return Ints(_mm256_abs_epi32(__m256i(a))); }
JSR_INLINE Shorts narrow(Ints low, Ints high) {
  return Shorts(_mm256_permute4x64_epi64(_mm256_packs_epi32(__m256i(low), __m256i(high)), 0xD8));
}
template <int Half>
JSR_INLINE Ints widen(Shorts a) {
  return Ints(_mm256_cvtepi16_epi32(_mm256_extracti128_si256(__m256i(a), Half)));
}
JSR_INLINE int32_t total(Ints a) {
  __m128i sum =
      _mm_add_epi32(_mm256_castsi256_si128(__m256i(a)), _mm256_extracti128_si256(__m256i(a), 1));
  sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
  return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}
JSR_INLINE Ints totals(const Ints (&rows)[8]) {
  const auto add = [](Ints a, Ints b) { return Ints(_mm256_hadd_epi32(__m256i(a), __m256i(b))); };
  const auto low = __m256i(add(add(rows[0], rows[1]), add(rows[2], rows[3])));
  const auto high = __m256i(add(add(rows[4], rows[5]), add(rows[6], rows[7])));
  return Ints(_mm256_blend_epi32(low, high, 0xF0)) +
         Ints(_mm256_permute2x128_si256(low, high, 0x21));
}
JSR_INLINE Shorts rough_logs(Shorts a) {
  const auto bits = [](__m256i lanes) {
    return _mm256_srli_epi32(__m256i(_mm256_cvtepi32_ps(lanes)), 15);
  };
  const __m256i low = _mm256_unpacklo_epi16(__m256i(a), __m256i{}),
                high = _mm256_unpackhi_epi16(__m256i(a), __m256i{});
  return Shorts(_mm256_packus_epi32(bits(low), bits(high))) - (127 << 8);
}
JSR_INLINE uint32_t nonzero_pairs(Shorts a) {
  return 255 ^ _mm256_movemask_ps(__m256(Ints(a) == 0));
}
JSR_INLINE uint32_t nonzero_lanes(Shorts low, Shorts high) {
  const __m256i zeros = _mm256_packs_epi16(__m256i(low == 0), __m256i(high == 0));
  return ~uint32_t(_mm256_movemask_epi8(_mm256_permute4x64_epi64(zeros, 0xD8)));
}
#else
// Plain loops over plain arrays, which compilers turn into the vectors that the CPU has.
#define JSR_LANES(Result, expression)                                                        \
  Lanes<Result> result;                                                                      \
  _Pragma("GCC unroll 1") for (int i = 0; i < result.kCount; ++i) result.at[i] = expression; \
  return result.vector()
template <class Vector>
struct Lanes {
  using Lane = std::decay_t<decltype(Vector{}[0])>;
  static constexpr int kCount = sizeof(Vector) / sizeof(Lane);
  Lane at[kCount];

  Lanes() = default;
  Lanes(Vector vector) { std::memcpy(at, &vector, sizeof at); }
  Vector vector() const {
    Vector result;
    std::memcpy(&result, at, sizeof at);
    return result;
  }
  Lane operator[](int index) const { return at[index]; }
};
using ShortLanes = const Lanes<Shorts>&;
using IntLanes = const Lanes<Ints>&;

JSR_INLINE Ints multiply_pairs(Shorts a, Shorts b) {
  return (Ints(a) << 16 >> 16) * (Ints(b) << 16 >> 16) + (Ints(a) >> 16) * (Ints(b) >> 16);
}
JSR_INLINE Shorts multiply_q15(ShortLanes a, ShortLanes b) {
  JSR_LANES(Shorts, int16_t((a[i] * b[i] + 16384) >> 15));
}
JSR_INLINE Shorts with_sign(ShortLanes a, ShortLanes b) {
  JSR_LANES(Shorts, int16_t(a[i] * ((b[i] > 0) - (b[i] < 0))));
}
JSR_INLINE Shorts lesser(ShortLanes a, ShortLanes b) { JSR_LANES(Shorts, std::min(a[i], b[i])); }
JSR_INLINE Shorts greater(ShortLanes a, ShortLanes b) { JSR_LANES(Shorts, std::max(a[i], b[i])); }
JSR_INLINE Ints lesser(IntLanes a, IntLanes b) { JSR_LANES(Ints, std::min(a[i], b[i])); }
JSR_INLINE Ints greater(IntLanes a, IntLanes b) { JSR_LANES(Ints, std::max(a[i], b[i])); }
JSR_INLINE Shorts absolute(Shorts a) { return (a ^ a >> 15) - (a >> 15); }
JSR_INLINE Ints absolute(Ints a) { return (a ^ a >> 31) - (a >> 31); }
// Saturates.
JSR_INLINE Shorts narrow(Ints low, Ints high) {
  int32_t both[16];
  std::memcpy(both, &low, sizeof low);
  std::memcpy(both + 8, &high, sizeof high);
  JSR_LANES(Shorts, int16_t(std::min(std::max(both[i], -32768), 32767)));
}
template <int Half>
JSR_INLINE Ints widen(ShortLanes a) {
  JSR_LANES(Ints, a[8 * Half + i]);
}
JSR_INLINE int32_t total(Ints a) { return a[0] + a[1] + a[2] + a[3] + a[4] + a[5] + a[6] + a[7]; }
JSR_INLINE Ints totals(const Ints (&rows)[8]) { JSR_LANES(Ints, total(rows[i])); }
#undef JSR_LANES
JSR_SHARED uint32_t nonzero_pairs(ShortLanes a) {
  uint32_t mask = 0;
  for (int i = 0; i < 8; ++i) mask |= uint32_t((a[2 * i] | a[2 * i + 1]) != 0) << i;
  return mask;
}
JSR_SHARED uint32_t nonzero_lanes(ShortLanes low, ShortLanes high) {
  uint32_t mask = 0;
  for (int i = 0; i < 16; ++i)
    mask |= uint32_t(low[i] != 0) << i | uint32_t(high[i] != 0) << (16 + i);
  return mask;
}
#endif

JSR_INLINE Ints multiply_pairs(Ints a, Ints b) { return multiply_pairs(Shorts(a), Shorts(b)); }
JSR_INLINE Shorts clamp(Shorts a, int limit) {
  return lesser(greater(a, shorts(-limit)), shorts(limit));
}

// log2 in Q23, linear between powers of two. Lanes are from 1 to 2^24, which a float holds
// exactly, so its bits are the answer and nothing rounds.
JSR_INLINE Ints log_bits(Ints a) { return Ints(__builtin_convertvector(a, Floats)) - (127 << 23); }
JSR_INLINE Ints rough_logs(Ints a) { return log_bits(a) >> 15; }
#ifndef JSR_AVX2
// For lanes from 1 to 32767; in Q8.
JSR_SHARED Shorts rough_logs(Shorts a) {
  return narrow(rough_logs(widen<0>(a)), rough_logs(widen<1>(a)));
}
#endif

// log2 in Q12, with a parabola for the part between powers of two.
JSR_INLINE Ints fine_logs(Ints a) {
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

}  // namespace jsr::JSR_PATH
