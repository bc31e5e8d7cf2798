// Finds the first JPEG inside one that was decoded and saved again on the same grid, and codes what
// the second saving added. docs/format-resaved.md specifies the "rounding" string.
#pragma once

#include <optional>

#include "base/plane.h"
#include "base/range_coder.h"

namespace jsr::resaved {

using StepTable = std::array<int16_t, kBands>;

struct Split {
  std::vector<std::vector<int16_t>> coefficients;  // of the first JPEG, for each plane
  Bytes rounding;
};

// Nothing if the planes show no first JPEG, or if it would not pay.
std::optional<Split> split(const Planes& planes);

// Both take the second JPEG's steps in `planes`, and any bytes as `rounding`.
std::vector<StepTable> first_steps(const Planes& planes, ByteView rounding);
// Turns the first JPEG's coefficients into the second's.
void join(const Planes& planes, ByteView rounding);

}  // namespace jsr::resaved
