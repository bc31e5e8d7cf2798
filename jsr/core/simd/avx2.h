// The vector primitives in AVX2. simd/portable.h defines what each must give.
#pragma once

#include <immintrin.h>

#include "simd/vectors.h"

namespace jsr::JSR_BACKEND {

constexpr char kBackendName[] = "avx2";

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

// Stops the compiler from regrouping a chain of sums into a tree that spills every register.
// As a function, it costs the large networks a fifth more instructions.
#define JSR_KEEP_IN_REGISTER(vector) asm("" : "+x"(vector))
#define JSR_UNROLL_PAIRS _Pragma("GCC unroll 18")

}  // namespace jsr::JSR_BACKEND
