// Predicts a sample from its decoded neighbours, with linear weights that learn as they go.
#pragma once

#include "base/fixed_point.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND::nlc1 {

// Each class of local gradient has weights of its own, so edges are followed as in CALIC's GAP.
// Vector 0 has this channel's neighbours; vector 1, if used, two earlier channels'.
template <int Vectors>
class Predictor {
 public:
  static constexpr int kClasses = 16;

  Predictor() {
    for (int kind = 0; kind < kClasses; ++kind) {
      // The first classes have edges that run down.
      const int lean = (2 * (kind % 8) - 7) * 256, corner = kind < 8 ? 1280 : 544;
      Shorts own{};
      own[kNorthWest] = int16_t(-corner);
      own[kNorth] = int16_t(corner / 2 - lean);
      own[kNorthEast] = 640;
      own[kWest] = int16_t(corner / 2 + lean);
      weights_[kind][0] = own;
      if constexpr (Vectors > 1) {
        Shorts earlier{};
        earlier[kEarlierNorthWest] = 900;
        earlier[kEarlierNorth] = earlier[kEarlierWest] = -2000;
        earlier[kEarlierNorthEast] = -300;
        weights_[kind][1] = earlier;
      }
    }
  }

  // The inputs and the result are relative to the same base; the result is Q4.
  JSR_INLINE int predict(int kind, const Shorts (&inputs)[Vectors]) const {
    Ints sums = multiply_pairs(weights_[kind][0], inputs[0]);
    if constexpr (Vectors > 1) sums += multiply_pairs(weights_[kind][1], inputs[1]);
    return total(sums) >> 8;
  }

  // Normalised LMS with a clipped error: neither outliers nor the bit depth change its step.
  JSR_INLINE void learn(int kind, const Shorts (&inputs)[Vectors], int error) {
    Ints norm{};
    for (const Shorts& input : inputs)
      norm += multiply_pairs(absolute(clamp(input, 32767)), shorts(1));
    const int scale = total(norm) / 4 + 16, share = std::clamp(10 * std::abs(error), 1, scale);
    // 40 * share / scale^2 in Q15, without dividing.
    const int log_gain = std::min(rough_log(share) - 2 * rough_log(scale) + kLogOf40, -1);
    const int gain = int(power_of_two(log_gain) >> 15), negate = error >> 31;
    for (int i = 0; i < Vectors; ++i)
      weights_[kind][i] += multiply_q15(inputs[i], shorts((gain ^ negate) - negate));
  }

 private:
  // Lanes of vector 0, then of vector 1.
  static constexpr int kNorthWest = 2, kNorth = 3, kNorthEast = 4, kWest = 15;
  static constexpr int kEarlierNorthWest = 0, kEarlierNorth = 1, kEarlierNorthEast = 2,
                       kEarlierWest = 5;
  static constexpr int kLogOf40 = 1362;  // Q8

  Shorts weights_[kClasses][Vectors];  // Q12
};

}  // namespace jsr::JSR_BACKEND::nlc1
