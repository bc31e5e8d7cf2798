// What the decoded samples say about the next one. docs/format-nlc.md, "Neighbours".
#pragma once

#include "nlc/rows.h"

namespace jsr::JSR_BACKEND::nlc1 {

// What the loop over a row carries along, in registers.
struct RowSoFar {
  uint64_t samples;  // the last four, west on top
  int recent_sizes;
  int west_sign = 0;  // 0, 1 or 3 for a residual that is zero, positive or negative

  JSR_INLINE RowSoFar(uint16_t first_above, int first_size_above)
      : samples(first_above * 0x0001000100010001ull), recent_sizes(6 * first_size_above) {}

  // The 16 samples that the predictor reads.
  JSR_INLINE Shorts with_rows_above(const uint16_t* up, const uint16_t* further) const {
    const uint64_t last_four = samples;
    return join(as_shorts(up - 3), as_shorts(further - 1),
                reinterpret_cast<const int16_t*>(&last_four));
  }
  JSR_INLINE void add(int value, int size) {
    samples = samples >> 16 | uint64_t(value) << 48;
    recent_sizes = (3 * recent_sizes >> 3) + 4 * size;
  }
};

// One sample's lane of FromAbove, completed by its own row.
struct Neighbours {
  const FromAbove& above;
  size_t lane;
  const uint16_t* up;
  int west, far_west, north, expected;

  JSR_INLINE Neighbours(const FromAbove& above, size_t lane, const uint16_t* up,
                        const RowSoFar& row)
      : above(above),
        lane(lane),
        up(up),
        west(int(row.samples >> 48)),
        far_west(uint16_t(row.samples >> 32)),
        north(*up),
        expected(above.expected[lane] + row.recent_sizes) {}

  JSR_INLINE int base() const { return (west + north) >> 1; }
  JSR_INLINE int kind() const { return above.kind[lane]; }
  JSR_INLINE int activity() const { return above.activity[lane]; }
  JSR_INLINE int signs_above() const { return above.pattern[lane]; }
  // Eight times the mean of the nearest samples.
  JSR_INLINE int smooth() const { return above.smooth[lane] + 2 * west + far_west; }
  JSR_INLINE int range() const {
    return above.range[lane] | std::abs(west - north) | std::abs(far_west - north);
  }
};

// Two earlier channels, whose row `y` is already decoded.
class EarlierRows {
 public:
  EarlierRows(ChannelRows* before, ChannelRows* older, size_t y)
      : here_{before->samples.row(y), older->samples.row(y)},
        up_{before->samples.row(y, 1), older->samples.row(y, 1)},
        residuals_(before->residuals.row(y)) {}

  // In each channel, how eight neighbours differ from the sample at `x`.
  JSR_INLINE Shorts differences(size_t x) const {
    int16_t first[8];
    std::memcpy(first, up_[0] + x - 1, 8);
    std::memcpy(first + 4, here_[0] + x - 2, 8);
    return join(first, as_shorts(up_[1] + x - 1), as_shorts(here_[1] + x - 2)) -
           __builtin_shufflevector(shorts(here_[0][x]), shorts(here_[1][x]), 0, 1, 2, 3, 4, 5, 6, 7,
                                   24, 25, 26, 27, 28, 29, 30, 31);
  }
  JSR_INLINE int residual(size_t x) const {
    return std::clamp<int>(int16_t(residuals_[x]), -3, 3) + 3;
  }

 private:
  const uint16_t *here_[2], *up_[2], *residuals_;
};

}  // namespace jsr::JSR_BACKEND::nlc1
