// Codes the fitted coder's residuals, given an estimate of their spread that learns as it goes.
// docs/format-nlc2-coders.md, "Spread" and "Residual".
#pragma once

#include "base/range_coder.h"
#include "nlc2/cells.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND::fitted {

// The logarithm of the error to expect, as a weighted sum of those of several local measures.
class Spread {
 public:
  static constexpr int kMeasures = 8, kShades = 32;

  // Measures are in Q8 of a step. The first is the anchor; the result is a Q8 logarithm.
  JSR_INLINE int estimate(const int64_t (&measures)[kMeasures], int shade) {
    const int anchor = table_log(uint64_t(measures[0] + kFloor));
    int64_t sum = int64_t(*(bias_ = &biases_[shade])) * 256;
    for (int i = 0; i < kMeasures; ++i) {
      const int logarithm = table_log(uint64_t(measures[i] + kFloor));
      // Against a running mean, so that neither the depth nor a reference's contrast matters.
      const int input = i ? logarithm - anchor : anchor;
      means_[i] += (input * 256 - means_[i]) >> 10;
      inputs_[i] = std::clamp(input - (means_[i] >> 8), -1024, 1024);
      sum += int64_t(weights_[i]) * inputs_[i];
    }
    return estimate_ = int(std::clamp<int64_t>(anchor + (sum >> 20), 0, kLargest));
  }

  // The gradient of a Laplace distribution's likelihood, with outliers cut down.
  JSR_INLINE void learn(int64_t error) {
    const int excess = std::clamp(table_log(uint64_t(error + 8)) - estimate_, -2048, 448);
    const int push = int(power_of_two(excess) >> 22) - 256;
    for (int i = 0; i < kMeasures; ++i) weights_[i] += (push * inputs_[i]) >> 6;
    *bias_ += push * 8;
  }

  static constexpr int kLargest = 36 * 256 - 1;

 private:
  static constexpr int kFloor = 48;

  int32_t weights_[kMeasures] = {0, 200000, 300000}, biases_[kShades] = {};  // Q20
  int means_[kMeasures] = {}, inputs_[kMeasures] = {}, estimate_ = 0;
  int32_t* bias_ = nullptr;
};

struct SpreadContext {
  int spread;    // from Spread
  int lean;      // how far the likely value lies above the prediction: 0 to 7
  int pattern;   // the signs of three residuals nearby: 0 to 26
  int flatness;  // which neighbours and bounds the prediction equals: 0 to 63
};

template <class Coder>
class SpreadCoder {
 public:
  explicit SpreadCoder(Coder& coder) : coder_(coder) {}

  // Zero or not, the sign, then the size, whose low bits are left out of the unary part.
  JSR_INLINE int64_t code(const SpreadContext& context, int64_t residual) {
    const int level = context.spread >> 5, shift = std::max((level >> 3) - 9, 0);
    // Past the first shifts, the shape of the distribution depends on the level within an octave.
    const int fine = shift > 3 ? 96 + level % 8 : level, coarse = fine >> 3;
    Cell *const by_level = by_level_[fine], *const by_lean = by_lean_[coarse][context.lean];
    Cell *const by_pattern = by_pattern_[coarse][context.pattern],
                *const by_flatness = by_flatness_[coarse][context.flatness];
    const auto choose = [&](bool bit, int slot) {
      const int near = std::min(slot, kNearSlots - 1);
      return decide(bit, by_level[slot], by_lean[near], by_pattern[near], by_flatness[near]);
    };
    const bool nonzero = shift > 3 ? decide(residual != 0, wide_zeros_[shift][context.flatness])
                                   : choose(residual != 0, 0);
    if (!nonzero) return 0;
    const bool negative = choose(residual < 0, 1);
    const int64_t rest = std::abs(residual) - 1;
    int64_t size = 0;
    while (size < kLongestUnary &&
           choose(rest >> shift > size, size ? 3 + int(size) : 2 + negative))
      ++size;
    if (size == kLongestUnary) size += escape((rest >> shift) - kLongestUnary);
    if (shift) size = 2 * size + decide(rest >> (shift - 1) & 1, halves_[fine][size > 0]);
    for (int index = shift - 2; index >= 0; --index) size = 2 * size + raw(rest >> index & 1);
    return negative ? -size - 1 : size + 1;
  }

 private:
  using Cell = nlc2::Cell;
  static constexpr int kLongestUnary = 12, kNearSlots = 6, kLongestEscape = 28;

  template <class... Cells>
  JSR_INLINE bool decide(bool bit, Cells&... cells) {
    return nlc2::decide<1 << 17, 1 << 24>(coder_, bit, cells...);
  }
  JSR_INLINE bool raw(bool bit) { return coder_.code(bit, kCertain / 2); }

  // An Elias gamma code of value + 1.
  JSR_SHARED int64_t escape(int64_t value) {
    int length = 0;
    int64_t result = 1;
    while (length < kLongestEscape && decide((value + 1) >> (length + 1) != 0, escapes_[length]))
      ++length;
    while (length--) result = 2 * result + raw((value + 1) >> length & 1);
    return result - 1;
  }

  Coder& coder_;
  Cell by_level_[104][3 + kLongestUnary], by_lean_[13][8][kNearSlots],
      by_pattern_[13][27][kNearSlots], by_flatness_[13][64][kNearSlots], halves_[104][2],
      wide_zeros_[27][64], escapes_[kLongestEscape];
};

}  // namespace jsr::JSR_BACKEND::fitted
