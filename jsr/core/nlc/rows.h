// What the rows above say about each sample of a row. None of it waits on the sample to the
// left, so it is worked out for the whole row first, eight samples at a time.
#pragma once

#include <vector>

#include "base/fixed_point.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND::nlc1 {

// The last three rows of a channel, with margins that repeat their ends.
class Rows {
 public:
  Rows(size_t width, int fill)
      : width_(width), stride_(width + 2 * kMargin), values_(3 * stride_ + 16, uint16_t(fill)) {}
  uint16_t* row(size_t y, size_t back = 0) {
    return &values_[(y + 3 - back) % 3 * stride_ + kMargin];
  }
  void extend(size_t y) {
    uint16_t* values = row(y);
    std::fill_n(values - kMargin, kMargin, values[0]);
    std::fill_n(values + width_, kMargin, values[width_ - 1]);
  }

 private:
  static constexpr size_t kMargin = 4;
  size_t width_, stride_;
  std::vector<uint16_t> values_;
};

struct ChannelRows {
  Rows samples;
  Rows sizes;      // of the quantised residuals, with outliers cut down
  Rows residuals;  // wrapped to 16 bits
};

JSR_INLINE const int16_t* as_shorts(const uint16_t* values) {
  return reinterpret_cast<const int16_t*>(values);
}

// For eight samples in a row.
struct FromAbove {
  Ints kind;      // the class of gradient: 0 to 15
  Ints activity;  // its size in quantiser steps, as a logarithm: 0 to 31
  Ints expected;  // a weighted sum of residual sizes
  Ints pattern;   // the signs of three residuals, two bits each, from bit 2 up
  Ints smooth;    // five times the mean of the nearest samples
  Ints range;     // how far any sample that the predictor reads lies from the one to the north
};

JSR_SHARED void look_above(ChannelRows& rows, size_t y, int step, std::vector<FromAbove>& result) {
  const uint16_t *up = rows.samples.row(y, 1), *further = rows.samples.row(y, 2);
  const uint16_t *sizes = rows.sizes.row(y, 1), *further_sizes = rows.sizes.row(y, 2),
                 *residuals = rows.residuals.row(y, 1);
  const int log_step = rough_log(step);
  for (size_t x = 0; x < 8 * result.size(); x += 8) {
    const auto at = [&](const uint16_t* row, int offset) {
      return widen<0>(load(as_shorts(row + x + offset))) & 65535;
    };
    const auto sign = [&](int offset) {
      return widen<0>(clamp(load(as_shorts(residuals + x + offset)), 1)) & 3;
    };
    const Ints north = at(up, 0), left = at(up, -1), right = at(up, 1);
    const Ints across =
        absolute(north - left) + absolute(right - north) + absolute(left - at(up, -2));
    const Ints down = absolute(north - at(further, 0)) + absolute(right - at(further, 1)) +
                      absolute(left - at(further, -1));
    const Ints balance = (rough_logs(down + step) - rough_logs(across + step) + 1024) >> 8;
    Ints range{};
    for (int offset = -3; offset <= 4; ++offset)
      range = greater(range, absolute(at(up, offset) - north));
    for (int offset = -1; offset <= 2; ++offset)
      range = greater(range, absolute(at(further, offset) - north));
    result[x / 8] = {
        lesser(greater(balance, Ints{}), ints(7)) + ((5 * step - across - down) >> 31 & 8),
        lesser((rough_logs(2 * (across + down) + step) - log_step) >> 6, ints(31)),
        3 * at(sizes, 0) + 2 * at(sizes, 1) + at(sizes, -1) + at(sizes, 2) + at(sizes, -2) +
            at(further_sizes, 0) + at(further_sizes, 1),
        sign(0) << 2 | sign(1) << 4 | sign(-1) << 6,
        2 * north + left + right + at(further, 0),
        range};
  }
}

}  // namespace jsr::JSR_BACKEND::nlc1
