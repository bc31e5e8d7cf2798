// The DC values: each plane in raster order, with what earlier neighbours say about each value.
// docs/format-models.md, "DC".
#pragma once

#include "context/projection.h"
#include "gen1/dc_coders.h"

namespace jsr::JSR_BACKEND::gen1 {

// One number for each block, with a margin of three blocks above and to both sides.
class DcGrid {
 public:
  DcGrid(int rows, int columns)
      : stride(ptrdiff_t(columns) + 6), columns_(columns), values_((rows + size_t(3)) * stride) {}
  int32_t* at(int row, int column) { return &values_[(row + 3) * stride + column + 3]; }

  // Stores the next value in raster order, and copies it to the margins that later blocks read.
  JSR_INLINE void set(int row, int column, int value) {
    int32_t* here = at(row, column);
    *here = value;
    if (row == 0)
      for (int up = 1; up <= 3; ++up) std::fill_n(here - up * stride, 4, value);
    if (column == 0) {
      std::fill_n(here - 3, 3, value);
      if (here + stride < values_.data() + values_.size()) std::fill_n(here + stride - 3, 3, value);
    }
    if (column == columns_ - 1) std::fill_n(here + 1, 3, value);
  }

  ptrdiff_t stride;

 private:
  int columns_;
  std::vector<int32_t> values_;
};

// The dequantised DC of `source`, averaged down to the blocks of `plane`; zeros if there is none.
JSR_SHARED DcGrid reference_dc(const Plane* source, const Plane& plane) {
  DcGrid grid(plane.rows, plane.columns);
  const int down = source ? sampling_ratio(source->rows, plane.rows) : 0;
  const int across = source ? sampling_ratio(source->columns, plane.columns) : 0;
  if (!down || !across) return grid;
  for (int row = 0; row < plane.rows; ++row)
    for (int column = 0; column < plane.columns; ++column) {
      int sum = 0;
      for (int y = 0; y < down; ++y)
        for (int x = 0; x < across; ++x) sum += *source->block(row * down + y, column * across + x);
      grid.set(row, column,
               std::clamp(sum * source->steps[0] / (down * across), -kLargestDc, kLargestDc));
    }
  return grid;
}

// The eight rises between the nearest earlier neighbours.
JSR_INLINE Ints neighbour_rises(const int32_t* here, ptrdiff_t stride) {
  const int32_t *up = here - stride, *further = up - stride;
  const Ints rises = Ints{here[-1], up[0], up[1], here[-1], up[0], here[-1], up[1], up[1]} -
                     Ints{up[-1], up[-1], up[0], here[-2], further[0], up[0], up[2], further[1]};
  return lesser(greater(rises, ints(-4095)), ints(4095));
}

class DcPlane {
 public:
  JSR_SHARED DcPlane(const Planes& planes, int index)
      : plane_(planes[index]),
        index_(index),
        values_(plane_.rows, plane_.columns),
        misses_(plane_.rows, plane_.columns) {
    if (index)
      references_ = {reference_dc(&planes[0], plane_),
                     reference_dc(sibling(planes, index), plane_)};
  }

  template <class Predictor>
  void code(Predictor& predictor) {
    predictor.begin_plane(index_);
    for (int row = 0; row < plane_.rows; ++row)
      for (int column = 0; column < plane_.columns; ++column) {
        const DcContext context = context_at(row, column);
        int16_t& dc = *plane_.block(row, column);
        const int value = int16_t(context.base + predictor.code(context, dc - context.base));
        if constexpr (Predictor::kDecodes) dc = int16_t(value);
        values_.set(row, column, value);
        *misses_.at(row, column) = value - context.base;
      }
  }

 private:
  // Regresses this plane's rises on a reference's, and carries the reference's own rise over.
  JSR_INLINE Ints from_reference(const int32_t* other, Ints rises, int inverse_spread) const {
    const ptrdiff_t stride = values_.stride;
    const Ints other_rises = neighbour_rises(other, stride);
    const int64_t cross = total(rises * other_rises),
                  energy = total(other_rises * other_rises) + 16;
    const int64_t gain = cross * 4096 / energy;
    const int from_west = other[0] - other[-1], from_north = other[0] - other[-stride];
    const int surprise =
        other[0] - median_prediction(other[-1], other[-stride], other[-1 - stride]);
    const auto carried = [&](int change) {
      return int(std::clamp<int64_t>(gain * change * inverse_spread >> 23, -2048, 2048));
    };
    const int log_other = rough_log(total(absolute(other_rises)) + 16);
    const auto size = [&](int change) {
      return (rough_log(8 * std::abs(change) + 16) - log_other) / 2;
    };
    const int fit = int(std::min<int64_t>((gain * cross >> 3) / (total(rises * rises) + 2), 512));
    return Ints{carried(from_west), carried(from_north), carried(surprise),         size(from_west),
                size(from_north),   size(surprise),      (log_other - 6 * 256) / 2, fit};
  }

  JSR_SHARED DcContext context_at(int row, int column) {
    const ptrdiff_t stride = values_.stride;
    const int32_t *here = values_.at(row, column), *up = here - stride, *further = up - stride,
                  *furthest = further - stride;
    const int32_t* miss = misses_.at(row, column);
    const int west = here[-1], north = up[0], base = median_prediction(west, north, up[-1]),
              step = plane_.steps[0];
    const Ints rises = neighbour_rises(here, stride);
    const int spread = total(absolute(rises)) + 4, log_spread = rough_log(spread),
              inverse = (1 << 22) / spread;
    // In units of the spread, Q8, within +-8.
    const auto relative = [&](Ints differences) {
      return lesser(greater(differences, ints(-spread)), ints(spread)) * inverse >> 11;
    };
    const Ints misses = Ints{miss[-1], miss[-stride],     miss[1 - stride], miss[-1 - stride],
                             miss[-2], miss[-2 * stride], miss[2 - stride], miss[1 - 2 * stride]};
    const int log_misses = rough_log(total(absolute(misses)) + 4);
    const Ints nearest =
        relative(Ints{west, north, up[-1], up[1], here[-2], further[0], up[2], further[1]} - base);
    const int spread_size = (log_spread - 5 * 256) / 2, step_size = rough_log(step) / 2,
              brightness = std::clamp(base * step / 2, -1024, 1024),
              miss_size = log_misses - log_spread;
    const Ints general =
        relative(Ints{up[-2] - base, further[-1] - base, misses[0], misses[1], 0, 0, 0, 0}) +
        Ints{0, 0, 0, 0, spread_size, step_size, brightness, miss_size};
    const Shorts extra =
        index_ ? narrow(from_reference(references_[0].at(row, column), rises, inverse),
                        from_reference(references_[1].at(row, column), rises, inverse))
               : narrow(relative(Ints{here[-3], furthest[0], further[-2], further[2], up[3], up[-3],
                                      furthest[1], furthest[-1]} -
                                 base),
                        (rough_logs(absolute(rises) * 8 + 4) - log_spread) >> 1);
    return {{{narrow(nearest, general), extra}},
            base,
            spread,
            (west == up[-1]) + 2 * (north == up[-1]) + 4 * (north == up[1])};
  }

  const Plane& plane_;
  int index_;
  DcGrid values_, misses_;
  std::vector<DcGrid> references_;
};

struct DcTraversal {
  template <class Shape, class Predictor>
  static void code(Predictor& predictor, const Planes& planes) {
    for (int index = 0; index < int(planes.size()); ++index) DcPlane(planes, index).code(predictor);
  }
};

}  // namespace jsr::JSR_BACKEND::gen1
