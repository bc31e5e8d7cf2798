// The few operations on one register of 16-bit lanes that vector extensions cannot express.
// Each has a body for x86, one for NEON and a plain one, and all three give the same numbers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#if defined(JSR_PLAIN_LANES)
#elif defined(__SSE2__)
#include <immintrin.h>
#define JSR_X86_LANES
#elif defined(__aarch64__)
#include <arm_neon.h>
#define JSR_NEON_LANES
#endif

#define JSR_LANE_LAMBDA __attribute__((always_inline))
#define JSR_LANE_OP inline JSR_LANE_LAMBDA

namespace jsr::JSR_BACKEND::lanes {

#if defined(JSR_X86_LANES) && defined(__AVX2__)
constexpr int kWidth = 16;
#else
constexpr int kWidth = 8;
#endif
typedef int16_t Register __attribute__((vector_size(2 * kWidth)));
typedef int32_t WideRegister __attribute__((vector_size(2 * kWidth)));

// Two inputs, arranged as `add_products` likes them.
struct RegisterPair {
  Register first, second;
};
// A 32-bit sum for each lane, in an order that only `narrow` knows.
struct RegisterSums {
  WideRegister low, high;
};

// Interleaves the first or second halves of each group of eight lanes.
JSR_LANE_OP Register zip_low(Register a, Register b);
JSR_LANE_OP Register zip_high(Register a, Register b);

#if defined(JSR_X86_LANES)
#ifdef __AVX2__
#define JSR_X86(name) _mm256_##name
using Bits = __m256i;
#else
#define JSR_X86(name) _mm_##name
using Bits = __m128i;
#endif
#define JSR_BINARY(name, intrinsic)                        \
  JSR_LANE_OP Register name(Register a, Register b) {      \
    return Register(JSR_X86(intrinsic)(Bits(a), Bits(b))); \
  }
JSR_BINARY(zip_low, unpacklo_epi16)
JSR_BINARY(zip_high, unpackhi_epi16)
JSR_BINARY(add_saturating, adds_epi16)
JSR_BINARY(subtract_saturating, subs_epi16)
JSR_BINARY(lesser, min_epi16)
JSR_BINARY(greater, max_epi16)
JSR_BINARY(multiply_high, mulhi_epi16)
JSR_BINARY(multiply_high_unsigned, mulhi_epu16)
#undef JSR_BINARY

JSR_LANE_OP RegisterPair pair_up(Register a, Register b) { return {zip_low(a, b), zip_high(a, b)}; }
JSR_LANE_OP void add_products(RegisterSums& sums, RegisterPair inputs, RegisterPair weights) {
  sums.low += WideRegister(JSR_X86(madd_epi16)(Bits(inputs.first), Bits(weights.first)));
  sums.high += WideRegister(JSR_X86(madd_epi16)(Bits(inputs.second), Bits(weights.second)));
}
JSR_LANE_OP void add_products(RegisterSums& sums, RegisterPair inputs, const int32_t& weights) {
  const auto both = Register(WideRegister{} + weights);
  add_products(sums, inputs, {both, both});
}
JSR_LANE_OP RegisterSums widen_positive(Register a) {
  return {WideRegister(zip_low(a, Register{})), WideRegister(zip_high(a, Register{}))};
}
JSR_LANE_OP Register narrow(RegisterSums sums) {
  return Register(JSR_X86(packs_epi32)(Bits(sums.low), Bits(sums.high)));
}
// Two bits for each lane of a comparison.
JSR_LANE_OP uint32_t bit_pairs(Register mask) { return JSR_X86(movemask_epi8)(Bits(mask)); }
#undef JSR_X86

#else
JSR_LANE_OP Register zip_low(Register a, Register b) {
  return __builtin_shufflevector(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}
JSR_LANE_OP Register zip_high(Register a, Register b) {
  return __builtin_shufflevector(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}
JSR_LANE_OP Register lesser(Register a, Register b) { return b ^ ((a ^ b) & (a < b)); }
JSR_LANE_OP Register greater(Register a, Register b) { return a ^ ((a ^ b) & (a < b)); }
JSR_LANE_OP RegisterPair pair_up(Register a, Register b) { return {a, b}; }
JSR_LANE_OP RegisterSums widen_positive(Register a) {
  return {WideRegister(zip_low(a, Register{})), WideRegister(zip_high(a, Register{}))};
}

#if defined(JSR_NEON_LANES)
JSR_LANE_OP Register add_saturating(Register a, Register b) { return vqaddq_s16(a, b); }
JSR_LANE_OP Register subtract_saturating(Register a, Register b) { return vqsubq_s16(a, b); }
JSR_LANE_OP Register multiply_high(Register a, Register b) {
  return vuzp2q_s16(vreinterpretq_s16_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b))),
                    vreinterpretq_s16_s32(vmull_high_s16(a, b)));
}
JSR_LANE_OP Register multiply_high_unsigned(Register a, Register b) {
  const uint16x8_t x = vreinterpretq_u16_s16(a), y = vreinterpretq_u16_s16(b);
  return vuzp2q_s16(vreinterpretq_s16_u32(vmull_u16(vget_low_u16(x), vget_low_u16(y))),
                    vreinterpretq_s16_u32(vmull_high_u16(x, y)));
}
JSR_LANE_OP void add_products(RegisterSums& sums, RegisterPair inputs, RegisterPair weights) {
  sums.low = vmlal_s16(sums.low, vget_low_s16(inputs.first), vget_low_s16(weights.first));
  sums.high = vmlal_high_s16(sums.high, inputs.first, weights.first);
  sums.low = vmlal_s16(sums.low, vget_low_s16(inputs.second), vget_low_s16(weights.second));
  sums.high = vmlal_high_s16(sums.high, inputs.second, weights.second);
}
JSR_LANE_OP void add_products(RegisterSums& sums, RegisterPair inputs, const int32_t& weights) {
  const int16x4_t both = vreinterpret_s16_s32(vld1_dup_s32(&weights));
  sums.low = vmlal_lane_s16(sums.low, vget_low_s16(inputs.first), both, 0);
  sums.high = vmlal_high_lane_s16(sums.high, inputs.first, both, 0);
  sums.low = vmlal_lane_s16(sums.low, vget_low_s16(inputs.second), both, 1);
  sums.high = vmlal_high_lane_s16(sums.high, inputs.second, both, 1);
}
JSR_LANE_OP Register narrow(RegisterSums sums) {
  return vqmovn_high_s32(vqmovn_s32(sums.low), sums.high);
}
JSR_LANE_OP uint32_t bit_pairs(Register mask) {
  return uint16_t(vaddvq_s16(mask & Register{3, 12, 48, 192, 768, 3072, 12288, -16384}));
}

#else
template <class Function>
JSR_LANE_OP Register saturated(Function lane) {
  Register result{};
  for (int i = 0; i < kWidth; ++i) result[i] = int16_t(std::clamp<int>(lane(i), -32768, 32767));
  return result;
}
JSR_LANE_OP Register add_saturating(Register a, Register b) {
  return saturated([&](int i) { return a[i] + b[i]; });
}
JSR_LANE_OP Register subtract_saturating(Register a, Register b) {
  return saturated([&](int i) { return a[i] - b[i]; });
}
JSR_LANE_OP Register multiply_high(Register a, Register b) {
  return saturated([&](int i) { return a[i] * b[i] >> 16; });
}
JSR_LANE_OP Register multiply_high_unsigned(Register a, Register b) {
  return saturated([&](int i) { return int16_t(uint32_t(uint16_t(a[i])) * uint16_t(b[i]) >> 16); });
}
JSR_LANE_OP void add_products(RegisterSums& sums, RegisterPair inputs, RegisterPair weights) {
  for (int i = 0; i < kWidth; ++i)
    (i < 4 ? sums.low : sums.high)[i % 4] +=
        inputs.first[i] * weights.first[i] + inputs.second[i] * weights.second[i];
}
JSR_LANE_OP void add_products(RegisterSums& sums, RegisterPair inputs, const int32_t& weights) {
  add_products(sums, inputs, {Register{} + int16_t(weights), Register{} + int16_t(weights >> 16)});
}
JSR_LANE_OP Register narrow(RegisterSums sums) {
  return saturated([&](int i) { return (i < 4 ? sums.low : sums.high)[i % 4]; });
}
JSR_LANE_OP uint32_t bit_pairs(Register mask) {
  uint32_t bits = 0;
  for (int i = 0; i < kWidth; ++i) bits |= uint32_t(mask[i] & 3) << 2 * i;
  return bits;
}
#endif
#endif

// Leaves -32768 as it is.
JSR_LANE_OP Register wrapping_absolute(Register a) {
#if defined(JSR_X86_LANES) && defined(__AVX2__)
  return Register(_mm256_abs_epi16(__m256i(a)));
#elif defined(JSR_NEON_LANES)
  return vabsq_s16(a);
#else
  return greater(a, -a);
#endif
}

// The last lane of `before`, then all but the last of `a`.
JSR_LANE_OP Register shift_in(Register before, Register a) {
#if defined(JSR_X86_LANES) && defined(__AVX2__)
  const __m256i middle = _mm256_permute2x128_si256(__m256i(before), __m256i(a), 0x21);
  return Register(_mm256_alignr_epi8(__m256i(a), middle, 14));
#elif defined(JSR_X86_LANES)
  return Register(_mm_or_si128(_mm_srli_si128(__m128i(before), 14), _mm_slli_si128(__m128i(a), 2)));
#else
  return __builtin_shufflevector(before, a, 7, 8, 9, 10, 11, 12, 13, 14);
#endif
}

JSR_LANE_OP Register narrow(RegisterSums sums, int shift) {
  return narrow({sums.low >> shift, sums.high >> shift});
}

typedef float Floats __attribute__((vector_size(2 * kWidth)));

// (`high` * 65536 + `low`) / `divisor`, all unsigned, with 0 for a divisor of 65536. `high` is less
// than the divisor. Floats come within 1 of the answer, and the remainder settles it.
JSR_LANE_OP Register quotient(Register high, Register low, Register divisor) {
  const auto half = [](WideRegister top, WideRegister bottom, WideRegister by) JSR_LANE_LAMBDA {
    const auto real = [](WideRegister a) { return __builtin_convertvector(a, Floats); };
    const auto guess =
        __builtin_convertvector((real(top) * 65536.0f + real(bottom)) / real(by), WideRegister);
    const WideRegister rest = top * 65536 + bottom - guess * by;
    return guess + WideRegister(rest < 0) - WideRegister(rest >= by) - 32768;
  };
  const RegisterSums top = widen_positive(high), bottom = widen_positive(low),
                     less_one = widen_positive(divisor - 1);
  return narrow({half(top.low, bottom.low, less_one.low + 1),
                 half(top.high, bottom.high, less_one.high + 1)}) ^
         int16_t(-32768);
}

// log2 in Q8, linear between powers of two, of lanes from 1 up. A float holds each exactly, so
// its bits are the answer and nothing rounds.
JSR_LANE_OP Register rough_log(Register a) {
  const auto bits = [](WideRegister half) {
    return WideRegister(__builtin_convertvector(half, Floats)) - (127 << 23);
  };
  const RegisterSums wide = widen_positive(a);
  return narrow({bits(wide.low), bits(wide.high)}, 15);
}

}  // namespace jsr::JSR_BACKEND::lanes
