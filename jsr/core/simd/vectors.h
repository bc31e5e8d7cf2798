// The vector types, and what needs no instruction of its own. Include simd/simd.h instead.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <type_traits>

#ifdef JSR_AVX2
#define JSR_INLINE inline __attribute__((always_inline))
#else
// Forced inlining of the portable vectors would take minutes to compile.
#define JSR_INLINE inline
#endif

// For large functions that run once a block or less: one copy serves every model size.
#define JSR_SHARED inline __attribute__((noinline))

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "weights and pairs are little-endian");

namespace jsr::JSR_BACKEND {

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

// log2 in Q23, linear between powers of two. Lanes are from 1 to 2^24, which a float holds
// exactly, so its bits are the answer and nothing rounds.
JSR_INLINE Ints log_bits(Ints a) { return Ints(__builtin_convertvector(a, Floats)) - (127 << 23); }
JSR_INLINE Ints rough_logs(Ints a) { return log_bits(a) >> 15; }

}  // namespace jsr::JSR_BACKEND
