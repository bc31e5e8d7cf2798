// A plane with a margin, so that a neighbour is always at a fixed distance in memory.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace jsr::nlc2 {

template <class Value>
class PaddedPlane {
 public:
  static constexpr ptrdiff_t kMargin = 4;

  PaddedPlane() = default;
  PaddedPlane(size_t height, size_t width, Value fill)
      : width_(ptrdiff_t(width)), values_((height + 2 * kMargin) * (width + 2 * kMargin), fill) {}

  ptrdiff_t stride() const { return width_ + 2 * kMargin; }
  Value* row(size_t y) { return &values_[(y + kMargin) * stride() + kMargin]; }

  // Left of a row is the first value of the row above.
  void begin_row(size_t y) { std::fill_n(row(y) - kMargin, kMargin, row(y)[-stride()]); }
  // Right of a finished row is its last value. Above the plane is its first row.
  void finish_row(size_t y) {
    std::fill_n(row(y) - kMargin, kMargin, row(y)[0]);
    std::fill_n(row(y) + width_, kMargin, row(y)[width_ - 1]);
    if (y == 0) repeat(row(0), -stride());
  }
  // Below a finished plane is its last row.
  void finish(size_t height) { repeat(row(height - 1), stride()); }

 private:
  void repeat(Value* source, ptrdiff_t direction) {
    for (ptrdiff_t i = 1; i <= kMargin; ++i)
      std::copy_n(source - kMargin, stride(), source - kMargin + i * direction);
  }

  ptrdiff_t width_ = 0;
  std::vector<Value> values_;
};

}  // namespace jsr::nlc2
