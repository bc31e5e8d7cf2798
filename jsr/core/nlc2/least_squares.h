// Linear weights that are fitted, for each run of eight samples, to the decoded samples around it.
// docs/format-nlc2-coders.md, "Fitting".
#pragma once

#include <vector>

#include "base/fixed_point.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND::fitted {

// An example has 16, 24 or 32 lanes: the inputs, then the value that they should predict.
class LeastSquares {
 public:
  static constexpr int kRun = 8, kMostLanes = 32, kWeightBits = 16;

  // Two inputs from `opposed` on start with a weight of -1/2, if it is not 0.
  LeastSquares(size_t width, int lanes, int sweeps, int opposed)
      : lanes_(lanes),
        sweeps_(sweeps),
        size_(size_t(lanes * lanes / 8)),
        columns_(std::min((width + kRun - 1) / kRun, kMostColumns)),
        products_((columns_ + 2) * size_),
        behind_(size_),
        system_(size_ * 8),
        column_weights_(columns_ * lanes) {
    if (opposed) weights_[opposed] = weights_[opposed + 1] = -(1 << kWeightBits) / 2;
  }

  // Moves the weights towards the best for the examples near this run.
  JSR_SHARED void begin_run(size_t run) {
    column_ = run % columns_;
    const Ints *left = &products_[column_ * size_], *above = left + size_, *right = above + size_;
    for (size_t i = 0, size = size_; i < size; ++i) {
      behind_[i] += (left[i] - behind_[i]) >> 4;
      const Ints sum = (left[i] >> 2) + (above[i] >> 2) + (right[i] >> 2) + (behind_[i] >> 3);
      std::memcpy(&system_[8 * i], &sum, sizeof sum);
    }
    const int32_t* earlier = &column_weights_[column_ * lanes_];
    // The last weight is not 0 once a column has been visited.
    for (int i = 0; earlier[lanes_ - 1] && i < lanes_; ++i)
      weights_[i] = (weights_[i] + earlier[i]) >> 1;
    weights_[lanes_ - 1] = -(1 << kWeightBits);
    for (int done = 0; done < sweeps_; ++done)
      lanes_ == 16 ? sweep<16>() : lanes_ == 24 ? sweep<24>() : sweep<32>();
    std::copy_n(weights_, lanes_, &column_weights_[column_ * lanes_]);
  }

  // In Q16. The example's last lane must be 0.
  JSR_INLINE int64_t predict(const int32_t* example) const {
    int64_t sum = 0;
    for (int i = 0; i < lanes_; ++i) sum += int64_t(example[i]) * weights_[i];
    return sum;
  }

  // Examples count for less where errors are large. That also brings any depth down to 16 bits.
  JSR_INLINE void add(int position, const int32_t* example, int64_t scale) {
    int32_t largest = 0;
    for (int i = 0; i < lanes_; ++i) largest = std::max(largest, std::abs(example[i]));
    const int64_t gain =
        std::min((int64_t(1024) << 32) / scale, (kLargestLane << 32) / (largest + 1));
    // Both factors are cut down so that their product fits 32 bits, which vectors multiply.
    const int drop = std::max(bit_length(uint32_t(largest)) - 16, 0);
    const int shift = std::max({bit_length(uint64_t(gain)) - 14, 2 - drop, 0});
    const int rest = 32 - shift - drop;
    const int32_t factor = int32_t(gain >> shift);
    for (int i = 0; i < lanes_; ++i)
      examples_[position / 2][2 * i + position % 2] =
          int16_t(((example[i] >> drop) * factor + (1 << rest >> 1)) >> rest);
  }

  JSR_SHARED void finish_run() {
    Ints* products = &products_[(column_ + 1) * size_];
    for (int i = 0; i < lanes_; ++i) {
      Shorts factors[kRun / 2];
      for (int two = 0; two < kRun / 2; ++two)
        factors[two] = Shorts(ints(pair_at(&examples_[two][2 * i])));
      for (int j = 0; j < lanes_; j += 8, ++products) {
        Ints sum = *products - (*products >> 2);
        for (int two = 0; two < kRun / 2; ++two)
          sum += multiply_pairs(factors[two], load(&examples_[two][2 * j]));
        *products = sum;
      }
    }
    std::memset(examples_, 0, sizeof examples_);
  }

 private:
  static constexpr size_t kMostColumns = 512;
  static constexpr int64_t kLargestLane = 4000, kRidge = 1024, kLargestWeight = 8 << kWeightBits;

  // Gauss and Seidel's method, with a ridge that pulls the weights towards 0.
  template <int Lanes>
  JSR_SHARED void sweep() {
    // Reading a vector that one lane was just stored into stalls, so the newest stay aside.
    for (int block = 0; block < Lanes; block += 8) {
      int64_t excess[8];
      for (int k = 0; k < 8; ++k) {
        const int32_t* row = &system_[size_t((block + k) * Lanes)];
        int64_t sum = kRidge * weights_[block + k];
        _Pragma("GCC unroll 1") for (int j = 0; j < Lanes; ++j) sum +=
            int64_t(row[j]) * weights_[j];
        excess[k] = sum;
      }
      for (int k = 0, i = block; k < 8 && i < Lanes - 1; ++k, ++i) {
        const int32_t* row = &system_[size_t(i * Lanes + block)];
        const int64_t weight = std::clamp(weights_[i] - excess[k] / (std::max(row[k], 0) + kRidge),
                                          -kLargestWeight, kLargestWeight);
        for (int later = k + 1; later < 8; ++later)
          excess[later] += (weight - weights_[i]) * system_[size_t((block + later) * Lanes + i)];
        weights_[i] = int32_t(weight);
      }
    }
  }

  const int lanes_, sweeps_;
  const size_t size_, columns_;
  size_t column_ = 0;
  // For each column of runs, with an empty one at both ends: fading sums of the lanes' products.
  std::vector<Ints> products_;
  std::vector<Ints> behind_;  // a fading mean of those of the runs before
  std::vector<int32_t> system_, column_weights_;
  int32_t weights_[kMostLanes] = {};
  int16_t examples_[kRun / 2][2 * kMostLanes] = {};  // interleaved in twos
};

}  // namespace jsr::JSR_BACKEND::fitted
