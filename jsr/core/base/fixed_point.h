// Powers, logarithms and the logistic function, from tables built with integers alone.
// "Qn" means a whole number that stands for itself divided by 2^n. Logits are base 2.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace jsr {

template <class Value, size_t Size, class Function>
constexpr std::array<Value, Size> tabulate(Function function) {
  std::array<Value, Size> table{};
  for (size_t i = 0; i < Size; ++i) table[i] = Value(function(int(i)));
  return table;
}

// 2^(i / 256) in Q30.
inline constexpr auto kPowers = [] {
  constexpr uint64_t kRatio = 1076653033;  // 2^(1 / 256)
  std::array<uint32_t, 256> table{1u << 30};
  for (size_t i = 1; i < 256; ++i) table[i] = uint32_t((table[i - 1] * kRatio + (1u << 29)) >> 30);
  return table;
}();

// 2^x in Q30, for x in Q8 within +-30.
constexpr uint64_t power_of_two(int x) {
  const uint64_t fraction = kPowers[x & 255];
  return x >= 0 ? fraction << (x >> 8) : fraction >> -(x >> 8);
}

// 1 / (1 + 2^-x) in Q30, for x in Q8.
constexpr uint32_t logistic(int x) {
  return uint32_t((1ull << 60) / ((1u << 30) + power_of_two(-x)));
}

inline constexpr auto kProbabilities = tabulate<uint16_t, 2048>([](int i) {
  return std::clamp((logistic((i - 1024) * 4 + 2) + (1u << 13)) >> 14, 1u, 65535u);
});

// The probability of a 1 in Q16, for a logit in Q20.
inline int probability(int32_t logit) {
  const int index = (logit >> 14) + 1024;
  if (__builtin_expect(unsigned(index) >= 2048, 0))
    return index < 0 ? kProbabilities.front() : kProbabilities.back();
  return kProbabilities[index];
}

// Codes a bit whose probability of being 1 is in Q16.
template <class Coder>
bool code_bit(Coder& coder, bool bit, int one_share) {
  return coder.code(bit, uint32_t(65536 - one_share) << 8);
}

// Codes `bit` XOR `guess`, given the probability that `bit` is 1.
template <class Coder>
bool code_residual(Coder& coder, bool bit, int one_share, bool guess) {
  return code_bit(coder, bit != guess, one_share + guess * (65536 - 2 * one_share)) != guess;
}

// JPEG-LS's edge-detecting predictor.
inline int median_prediction(int west, int north, int corner) {
  return std::clamp(west + north - corner, std::min(west, north), std::max(west, north));
}

constexpr int bit_length(uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

// log2 in Q8, linear between powers of two. `value` is at least 1.
constexpr int rough_log(uint32_t value) {
  const int zeros = __builtin_clz(value);
  return (30 - zeros) * 256 + int(value << zeros >> 23);
}

// The smallest i for which 2^(i / 256) reaches 1 + index / 256.
inline constexpr auto kLogarithms = tabulate<uint16_t, 256>([](int index) {
  int i = 0;
  while (i < 256 && kPowers[i] < uint32_t(256 + index) << 22) ++i;
  return i;
});

// log2 in Q8, from a table. `value` is at least 1.
inline int table_log(uint64_t value) {
  const int zeros = __builtin_clzll(value);
  return (63 - zeros) * 256 + kLogarithms[value << zeros >> 55 & 255];
}

}  // namespace jsr
