// Blocks as vectors: their values, their quantiser, and state kept for the rows nearby.
#pragma once

#include "base/fixed_point.h"
#include "base/plane.h"
#include "network/layers.h"

namespace jsr::JSR_BACKEND {

constexpr int kVectorsInBlock = kBands / 16;
// Dequantised values are Q2 and stop here, which no 8-bit picture exceeds.
constexpr int kLargestValue = 8191;
// The same bound, for a dequantised DC in whole units.
constexpr int kLargestDc = kLargestValue / 4;

// Builds the 64 values of a block from its four vectors.
template <class Function>
JSR_INLINE Bands each_vector(Function function) {
  return {{function(0), function(1), function(2), function(3)}};
}

JSR_INLINE uint64_t nonzero_bands(const Bands& bands) {
  const Shorts* v = bands.vectors;
  return nonzero_lanes(v[0], v[1]) | uint64_t(nonzero_lanes(v[2], v[3])) << 32;
}

// State for the blocks of three rows, with a margin of blank cells to the left and right.
template <class Cell>
class RowRing {
 public:
  JSR_SHARED RowRing(int columns, const Cell& blank)
      : stride_(size_t(columns) + 4), cells_(3 * stride_, blank) {}
  // Valid from row -2.
  Cell* row(int index) { return &cells_[size_t(index + 3) % 3 * stride_ + 2]; }

 private:
  size_t stride_;
  std::vector<Cell> cells_;
};

class Quantiser {
 public:
  JSR_SHARED explicit Quantiser(const Plane& plane) {
    for (int band = 0; band < kBands; ++band) {
      steps[band] = plane.steps[band];
      log_steps[band] = int16_t(rough_log(plane.steps[band]) / 2);
      limits_[band] = int16_t(kLargestValue / 4 / plane.steps[band]);
    }
  }
  JSR_INLINE Bands dequantise(const int16_t* block) const {
    return each_vector([&](int i) {
      return lesser(greater(load(block + 16 * i), -limits_.vectors[i]), limits_.vectors[i]) *
             steps.vectors[i] * 4;
    });
  }

  Bands steps, log_steps;

 private:
  Bands limits_;
};

// sign(x) * log2(1 + |x| / knee) in Q8.
JSR_INLINE Shorts compand(Shorts values, int knee) {
  return with_sign(rough_logs(absolute(values) + int16_t(knee)) - int16_t(rough_log(knee)), values);
}

}  // namespace jsr::JSR_BACKEND
