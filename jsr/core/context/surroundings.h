// What the DC values say about a block. docs/format-models.md, "Shared context".
#pragma once

#include "context/bands.h"

namespace jsr::JSR_BACKEND {

// The scalar part of a block's inputs: the shape of the DC surface around it, and where it lies.
class Surroundings {
 public:
  JSR_SHARED Surroundings(const Planes& planes, int index)
      : plane_(planes[index]), stride_(size_t(plane_.columns) + 2) {
    dc_.resize((size_t(plane_.rows) + 2) * stride_);
    for (int row = -1; row <= plane_.rows; ++row)
      for (int column = -1; column <= plane_.columns; ++column) {
        const int value = *plane_.block(std::clamp(row, 0, plane_.rows - 1),
                                        std::clamp(column, 0, plane_.columns - 1));
        dc_[size_t(row + 1) * stride_ + (column + 1)] =
            int16_t(std::clamp(value * plane_.steps[0], -kLargestDc, kLargestDc));
      }
    const bool is_grey = planes.size() == 1, subsampled_down = planes[0].rows > planes.back().rows,
               subsampled_across = planes[0].columns > planes.back().columns;
    const bool flags[5] = {index > 0, index > 1, is_grey, subsampled_down, subsampled_across};
    for (int i = 0; i < 5; ++i) flags_[8 + i] = int16_t(256 * flags[i]);
  }

  JSR_SHARED Values<32> at(int row, int column, bool with_signs) const {
    const int16_t *up = &dc_[size_t(row) * stride_ + column + 1], *here = up + stride_,
                  *down = here + stride_;
    const int centre = *here;
    const Ints around =
        Ints{up[-1], up[0], up[1], here[-1], here[1], down[-1], down[0], down[1]} - centre;
    const int nw = around[0], n = around[1], ne = around[2], w = around[3];
    const int e = around[4], sw = around[5], s = around[6], se = around[7];
    const Ints shape = {e - w,   s - n,   e + w,        s + n, nw + se - ne - sw,
                        nw + se, ne + sw, n + s + w + e};
    const Shorts surface = compand(narrow(around, shape), 4) >> 1;
    const Ints place = {centre >> 1,
                        std::abs(centre) >> 1,
                        (row == 0) << 8,
                        (column == 0) << 8,
                        (row == plane_.rows - 1) << 8,
                        (column == plane_.columns - 1) << 8,
                        (row & 1) << 7,
                        (column & 1) << 7};
    return {{with_signs ? surface : absolute(surface), narrow(place, Ints{}) + flags_}};
  }

 private:
  const Plane& plane_;
  size_t stride_;
  std::vector<int16_t> dc_;
  Shorts flags_{};
};

}  // namespace jsr::JSR_BACKEND
