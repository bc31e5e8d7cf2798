// A cautious estimate of the bits that models spend on AC coefficients, for the encoder's choices.
#pragma once

#include <cstdlib>

#include "base/block.h"
#include "base/fixed_point.h"

namespace jsr::resaved {

// For the blocks of one plane.
class ModelCost {
 public:
  void add(const int16_t* block) {
    static constexpr auto kValueCosts =
        tabulate<int16_t, 256>([](int i) { return i ? 512 + rough_log(i) : 0; });
    ++blocks_;
    for (int band = 0; band < kBands; ++band) nonzero_[band] += block[band] != 0;
    for (int band = 1; band < kBands; ++band)
      values_ += kValueCosts[std::min(std::abs(block[band]), 255)];
  }

  int64_t blocks() const { return blocks_; }

  // In Q8. Context saves about a quarter of the entropy of where the zeros are.
  int64_t bits() const {
    const auto weighted_log = [](int64_t count) { return count ? count * table_log(count) : 0; };
    int64_t zeros = 0;
    for (int band = 1; band < kBands; ++band)
      zeros += weighted_log(blocks_) - weighted_log(nonzero_[band]) -
               weighted_log(blocks_ - nonzero_[band]);
    return values_ + zeros * 3 / 4;
  }

 private:
  int64_t blocks_ = 0, values_ = 0;
  int32_t nonzero_[kBands] = {};
};

}  // namespace jsr::resaved
