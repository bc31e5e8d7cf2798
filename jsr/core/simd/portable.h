// The vector primitives for any CPU.
#pragma once

#include "simd/vectors.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace jsr::JSR_BACKEND {

constexpr char kBackendName[] = "portable";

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

// Compilers do not find these instructions, in which the networks spend most of their time.
JSR_INLINE Ints multiply_pairs(Shorts a, Shorts b) {
#if defined(__SSE2__)
  __m128i left[2], right[2];
  const auto multiply = [](__m128i x, __m128i y) { return _mm_madd_epi16(x, y); };
#elif defined(__aarch64__)
  int16x8_t left[2], right[2];
  const auto multiply = [](int16x8_t x, int16x8_t y) {
    return vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y));
  };
#else
  typedef int32_t Half __attribute__((vector_size(16)));
  Half left[2], right[2];
  const auto multiply = [](Half x, Half y) {
    return (x << 16 >> 16) * (y << 16 >> 16) + (x >> 16) * (y >> 16);
  };
#endif
  std::memcpy(left, &a, sizeof a);
  std::memcpy(right, &b, sizeof b);
  const decltype(multiply(*left, *right)) halves[] = {multiply(left[0], right[0]),
                                                      multiply(left[1], right[1])};
  Ints result;
  std::memcpy(&result, halves, sizeof result);
  return result;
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
// For lanes from 1 to 32767; in Q8.
JSR_SHARED Shorts rough_logs(Shorts a) {
  return narrow(rough_logs(widen<0>(a)), rough_logs(widen<1>(a)));
}

// Hints to the compiler, which other back ends need.
#define JSR_KEEP_IN_REGISTER(vector)
#define JSR_UNROLL_PAIRS

}  // namespace jsr::JSR_BACKEND
