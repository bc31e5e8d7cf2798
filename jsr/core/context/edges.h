// Evidence for a sign from how a block meets its four neighbours.
//
// The value and slope at a block's edge, for one frequency along that edge, are dot products with
// one row or column of coefficients. The eight lanes of a coefficient are value and slope at the
// left, right, top and bottom edge.
#pragma once

#include "context/bands.h"

namespace jsr::JSR_BACKEND {

// Q8, by band.
inline constexpr auto kEdgeWeights = [] {
  std::array<std::array<int32_t, 8>, kBands> weights{};
  for (unsigned band = 0; band < kBands; ++band)
    for (int lane = 0; lane < 8; ++lane) {
      const int frequency = lane < 4 ? band % 8 : band / 8;
      const int edge = basis(frequency, lane & 2 ? 7 : 0),
                inner = basis(frequency, lane & 2 ? 6 : 1);
      weights[band][lane] = lane & 1 ? (edge - inner) / 64 : (3 * edge - inner) / 128;
    }
  return weights;
}();

// Four lanes for each row of coefficients, then four for each column.
class EdgeSums {
 public:
  static EdgeSums filled(int32_t value) {
    EdgeSums sums;
    for (auto& line : sums.lines_) line = Line{} + value;
    return sums;
  }
  JSR_INLINE void clear() {
    for (int i = 0; i < 16; i += 2) store(reinterpret_cast<int16_t*>(lines_ + i), Shorts{});
  }
  JSR_INLINE Ints at(unsigned band) const {
    return __builtin_shufflevector(lines_[band / 8], lines_[8 + band % 8], 0, 1, 2, 3, 4, 5, 6, 7);
  }
  JSR_INLINE void add(unsigned band, Ints lanes) { set(band, at(band) + lanes); }
  JSR_INLINE void set(unsigned band, Ints lanes) {
    lines_[band / 8] = __builtin_shufflevector(lanes, lanes, 0, 1, 2, 3);
    lines_[8 + band % 8] = __builtin_shufflevector(lanes, lanes, 4, 5, 6, 7);
  }
  // The lanes of the four neighbours that face this block.
  static JSR_INLINE Ints facing(const EdgeSums& west, const EdgeSums& east, const EdgeSums& north,
                                const EdgeSums& south, unsigned band) {
    const int row = band / 8, column = 8 + band % 8;
    return __builtin_shufflevector(
        __builtin_shufflevector(west.lines_[row], east.lines_[row], 2, 3, 4, 5),
        __builtin_shufflevector(north.lines_[column], south.lines_[column], 2, 3, 4, 5), 0, 1, 2, 3,
        4, 5, 6, 7);
  }

 private:
  typedef int32_t Line __attribute__((vector_size(16)));
  Line lines_[16];
};

class Edges {
 public:
  struct Reading {
    Ints evidence;     // log2 of the odds of a positive sign, Q8, were the mismatch heavy-tailed
    Shorts doubts;     // the mismatch and the unknown remainder, each relative to this coefficient
    Ints others, own;  // the block's edges without this coefficient, and its share if positive
  };

  // The edges of a block outside the picture say nothing.
  static Edges unknown() { return {EdgeSums::filled(0), EdgeSums::filled(kLargestSquare)}; }
  JSR_INLINE void reset(int dc) {
    values.clear();
    variances.clear();
    values.set(0, share(0, dc));
  }
  JSR_INLINE void add_unknown(unsigned band, int size) {
    variances.add(band, square(share(band, size)));
  }
  JSR_INLINE void add_estimate(unsigned band, int estimate) {
    values.add(band, share(band, estimate));
  }

  // A size is a dequantised magnitude, Q2.
  // Takes a coefficient out, and weighs its two possible values. `settle` must follow.
  template <bool CurvedLog>
  JSR_INLINE Reading read(const Edges& west, const Edges& east, const Edges& north,
                          const Edges& south, unsigned band, int size, int estimate, int step) {
    const Ints own = share(band, size), unknown = variances.at(band) - square(own);
    const Ints others = values.at(band) - share(band, estimate);
    variances.set(band, unknown);
    // Values should be equal across an edge, and outward slopes opposite.
    const Ints subtract = {-1, 0, -1, 0, -1, 0, -1, 0};
    const Ints outside =
        EdgeSums::facing(west.values, east.values, north.values, south.values, band);
    const Ints mismatch = others + ((outside ^ subtract) - subtract);
    const int rounding_noise = 8 * step * step + 16;
    const Ints noise =
        unknown + rounding_noise +
        EdgeSums::facing(west.variances, east.variances, north.variances, south.variances, band);
    const auto cost = [&](Ints error) {
      const Ints energy = lesser(noise + square(error), ints(kLargestSquare));
      return CurvedLog ? curved_logs(energy) >> 4 : rough_logs(energy);
    };
    const Ints if_positive = cost(mismatch + own), if_negative = cost(mismatch - own);
    const Shorts logs =
        narrow(lesser(if_positive, if_negative), rough_logs(lesser(noise, ints(kLargestSquare))));
    return {if_negative - if_positive, (logs - int16_t(2 * rough_log(size + 1))) >> 2, others, own};
  }
  JSR_INLINE void settle(unsigned band, const Reading& reading, bool positive) {
    const Ints negate = ints(int(positive) - 1);
    values.set(band, reading.others + ((reading.own ^ negate) - negate));
  }

  EdgeSums values;     // Q10
  EdgeSums variances;  // Q6, of the coefficients whose signs are unknown

 private:
  static constexpr int32_t kLargestSquare = 1 << 24;

  static JSR_INLINE Ints share(unsigned band, int value) {
    Ints weights;
    std::memcpy(&weights, kEdgeWeights[band].data(), sizeof weights);
    return multiply_pairs(weights, ints(pair(value, 0)));
  }
  static JSR_INLINE Ints square(Ints value) {
    const Ints root = lesser(absolute(value) >> 7, ints(4095));
    return multiply_pairs(root, root);
  }
};

}  // namespace jsr::JSR_BACKEND
