// Codes quantised residuals as binary decisions, each with a sum of adaptive logits.
// docs/format-nlc.md, "Residual".
#pragma once

#include "base/fixed_point.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND::nlc1 {

struct ResidualContext {
  int expected;  // a weighted sum of the neighbours' sizes: 16 times their mean
  int activity;  // the gradients, in steps: from 0 to 31
  int pattern;   // the neighbours' signs: 8 bits
  int offset;    // of the prediction from its neighbours, in steps: from 0 to 15
  int earlier;   // the previous channel's residual here: from 0 to 6
};

template <class Coder>
class ResidualCoder {
 public:
  explicit ResidualCoder(Coder& coder) : coder_(coder) {}

  // Learning slows as the tables fill.
  void begin_row(size_t samples_so_far) {
    rate_ = int(kFinalRate + kEarlyRateSum / (samples_so_far + kHeadStart));
  }

  // Decoding gives at most 2^24 either way.
  template <bool Lossless>
  JSR_INLINE int code(const ResidualContext& context, int residual) {
    const int level =
        context.expected < 8 ? context.expected : (rough_log(context.expected) >> 6) - 4;
    if (Lossless && level >= kFoldFrom) return code_folded(context, level, residual);
    return code_with_sign(context, level, residual);
  }

 private:
  static constexpr int kLongestUnary = 12, kFoldFrom = 12;
  static constexpr size_t kFinalRate = 48, kEarlyRateSum = 1500000, kHeadStart = 2500;
  static constexpr int kLongestEscape = 17;
  using Logit = int32_t;  // Q20

  // Zero or not, the sign, then the size.
  JSR_INLINE int code_with_sign(const ResidualContext& context, int level, int residual) {
    // Large residuals drop their low bits, so that the unary part stays short.
    const int shift = std::max(level - 14, 0) >> 2;
    Logit *const by_level = by_level_[level],
                 *const by_activity = by_activity_[std::min(level / 2, 15)][context.activity];
    Logit* const by_pattern = by_pattern_[level > 12][context.pattern];
    Logit* const by_offset = by_offset_[std::min(level / 6, 3)][context.earlier][context.offset];
    const int size = std::abs(residual);
    if (!decide(size != 0, by_level[0], by_activity[0], by_pattern[0], by_offset[0])) return 0;
    const bool negative = decide(residual < 0, by_pattern[1], by_offset[1]);
    const int rest = size - 1;
    int high = 0;
    if (decide(rest >> shift != 0, by_level[1], by_activity[1], by_offset[2 + negative]))
      for (high = 1;
           high < kLongestUnary && decide(rest >> shift > high, by_level[1 + std::min(high, 6)],
                                          by_activity[std::min(high + 1, 3)]);)
        ++high;
    const int result = low_bits(rest, high, shift, by_level) + 1;
    return (result ^ -int(negative)) + negative;
  }

  // Where zero is not special, ranking the residuals as 0, -1, 1, -2 and so on saves two decisions.
  // That takes an eighth off the time of lossless coding, for 0.3% of its size.
  JSR_INLINE int code_folded(const ResidualContext& context, int level, int residual) {
    const int shift = (level - 8) >> 2;
    Logit *const by_level = by_level_[level],
                 *const by_activity = by_activity_[std::min(level / 2, 15)][context.activity];
    // The side that the prediction was rounded away from comes first.
    const int flip = -int(context.offset >= 8), flipped = (residual ^ flip) - flip;
    const int rank = 2 * flipped ^ flipped >> 31;
    int high = 0;
    while (high < kLongestUnary && decide(rank >> shift > high, by_level[std::min(high, 7)],
                                          by_activity[std::min(high, 3)]))
      ++high;
    const int result = low_bits(rank, high, shift, by_level);
    return (result >> 1 ^ -(result & 1) ^ flip) - flip;
  }

  // Finishes `value`, of which a unary code has given `high`.
  JSR_INLINE int low_bits(int value, int high, int shift, Logit* by_level) {
    if (high == kLongestUnary) high += escape((value >> shift) - kLongestUnary);
    if (shift) high = 2 * high + decide(value >> (shift - 1) & 1, by_level[8 + (high > 0)]);
    for (int index = shift - 2; index >= 0; --index) high = 2 * high + raw(value >> index & 1);
    return high & 0xFFFFFF;
  }

  template <class... Logits>
  JSR_INLINE bool decide(bool bit, Logits&... logits) {
    const int share = probability((logits + ...));
    bit = code_bit(coder_, bit, share);
    const int change = ((bit << 16) - share) * rate_ >> 8;
    ((logits += change), ...);
    return bit;
  }
  JSR_INLINE bool raw(bool bit) { return coder_.code(bit, kCertain / 2); }

  // An Elias gamma code of value + 1.
  JSR_SHARED int escape(int value) {
    int length = 0, result = 1;
    while (length < kLongestEscape && decide((value + 1) >> (length + 1) != 0, escapes_[length]))
      ++length;
    while (length--) result = 2 * result + raw((value + 1) >> length & 1);
    return result - 1;
  }

  Coder& coder_;
  int rate_ = 0;
  Logit by_level_[96][10] = {}, by_activity_[16][32][4] = {}, by_pattern_[2][256][2] = {},
        by_offset_[4][7][16][4] = {}, escapes_[kLongestEscape] = {};
};

}  // namespace jsr::JSR_BACKEND::nlc1
