// The distribution of one signed coefficient: a mixture of three logistics.
#pragma once

#include "base/fixed_point.h"
#include "gen2/network.h"

namespace jsr::JSR_BACKEND::gen2 {

class Mixture {
 public:
  // Outputs 0 to 2 are the scales, 3 and 4 move the later means, and 5 to 7 are the weights.
  // `mean` is a value, and not negative.
  Mixture(const Network<Shape>& network, int lane, int mean, const Step& step) {
    const auto output = [&](int index) { return int(network.outputs[index][lane]); };
    const int largest = std::max({output(5), output(6), output(7)});
    const int centre = 16 * mean / step.size, spread = network.spread_levels[0][lane];
    for (int k = 0; k < kComponents; ++k) {
      weights_[k] = int64_t(power_of_two(std::max(output(5 + k) - largest, -3584)) >> 16);
      means_[k] = centre + (k ? int64_t(centre) * output(2 + k) >> 9 : 0);
      slopes_[k] = int64_t(power_of_two(-std::clamp(output(k) + spread - 1024, -1536, 2816)) >> 10);
      whole += weights_[k] << 30;
    }
  }

  // The mass of `least` and above, on the side of the mean (1) or the other (-1).
  int64_t beyond(int least, int side) const {
    int64_t mass = 0;
    for (int k = 0; k < kComponents; ++k) {
      const int64_t logit = (side * means_[k] - 256 * least + 128) * slopes_[k] >> 16;
      const int index = int(std::clamp<int64_t>(logit, -kReach, kReach)) + kReach;
      const uint32_t* const near = &kCurve[index >> 8];
      mass += weights_[k] * (near[0] + (int64_t(near[1] - near[0]) * (index & 255) >> 8));
    }
    return mass;
  }

  // The logit, in Q20, of the second of two masses.
  static int32_t odds(int64_t no, int64_t yes) {
    return (table_log(yes + kFloor) - table_log(no + kFloor)) * 4096;
  }

  int64_t whole = 0;

 private:
  static constexpr int kComponents = 3, kReach = 24 << 12, kFloor = 1 << 20;
  static constexpr auto kCurve = tabulate<uint32_t, 2 * kReach / 256 + 2>(
      [](int i) { return logistic(16 * i - kReach / 16); });

  int64_t weights_[kComponents], means_[kComponents], slopes_[kComponents];  // Q14, Q8, Q20
};

}  // namespace jsr::JSR_BACKEND::gen2
