// The non-linear functions that turn values into network inputs.
// A value is a dequantised coefficient in Q4. A network's inputs and outputs are in Q9.
#pragma once

#include "base/fixed_point.h"
#include "gen2/model.h"
#include "gen2/wavefront.h"

namespace jsr::JSR_BACKEND::gen2 {

constexpr int kOne = 512;

// Where a level turns from linear to logarithmic.
struct Knee {
  Knee() = default;
  explicit Knee(int at) : value(int16_t(at)), log(int16_t(jsr::rough_log(at))) {}
  int16_t value, log;
};

// log2(1 + size / knee) in Q8. `size` is not negative.
JSR_LANE_OP Lanes level(const Lanes& size, Knee knee) {
  return rough_log(add_saturating(size, all(knee.value))) - all(knee.log);
}
JSR_LANE_OP Lanes signed_level(const Lanes& value, Knee knee) {
  return flip(level(absolute(value), knee), value);
}
// Half the product of two levels.
JSR_LANE_OP Lanes product(const Lanes& a, const Lanes& b) {
  return multiply_high(a * all(8), b * all(8));
}

// How far each sign of a coefficient would leave it from a prediction, as logarithms.
struct Distances {
  JSR_LANE_OP Distances(const Lanes& prediction, const Lanes& size, const Lanes& noise)
      : positive(rough_log(add_saturating(absolute(subtract_saturating(prediction, size)), noise))),
        negative(rough_log(add_saturating(absolute(add_saturating(prediction, size)), noise))) {}
  Lanes evidence() const { return negative - positive; }

  Lanes positive, negative;
};

// A running mean over the blocks to the left and above. `latest` belongs to the group just coded.
JSR_LANE_OP Lanes follow(const Lanes& trend, const Lanes& latest) {
  const Lanes mean = (trend >> 1) + (from_lane_before(trend) >> 1);
  return mean + ((latest - mean) >> 2);
}

// The quantiser of one band.
struct Step {
  Step() = default;
  explicit Step(int step)
      : size(int16_t(step)),
        largest(int16_t(2047 / step)),
        feature(int16_t(jsr::rough_log(step) / 2)),
        half(8 * step),
        eighth(2 * step) {}
  JSR_LANE_OP Lanes value(const Lanes& coefficient) const {
    return clamp(coefficient, -largest, largest) * all(16 * size);
  }

  int16_t size, largest, feature;
  Knee half, eighth;
};

struct Steps {
  explicit Steps(const Plane& plane) : common(4 * (plane.steps[1] + plane.steps[8])) {
    for (int band = 0; band < kBands; ++band) of[band] = Step(plane.steps[band]);
  }
  // DC is left out: it is known to the networks as differences.
  void to_values(Lanes* bands) const {
    bands[0] = Lanes{};
    for (int band = 1; band < kBands; ++band) bands[band] = of[band].value(bands[band]);
  }

  Step of[kBands];
  Knee common;
};

}  // namespace jsr::JSR_BACKEND::gen2
