// The AC magnitudes: each block in zigzag order, as binary decisions.
// A "level" is log2(1 + magnitude) in Q8.
// docs/format-models.md, "Magnitudes".
#pragma once

#include "context/projection.h"
#include "context/surroundings.h"
#include "gen1/magnitude_coders.h"

namespace jsr::JSR_BACKEND::gen1 {

// The mean of each band's four neighbours in frequency.
JSR_INLINE Bands blur(const Bands& bands) {
  const Shorts has_left = {0, -1, -1, -1, -1, -1, -1, -1, 0, -1, -1, -1, -1, -1, -1, -1};
  const Shorts has_right = {-1, -1, -1, -1, -1, -1, -1, 0, -1, -1, -1, -1, -1, -1, -1, 0};
  const Values<96> padded = {
      {{}, bands.vectors[0], bands.vectors[1], bands.vectors[2], bands.vectors[3], {}}};
  return each_vector([&](int i) {
    const int16_t* at = padded.data() + 16 * (i + 1);
    return ((load(at - 1) & has_left) + (load(at + 1) & has_right) + load(at - 8) + load(at + 8)) >>
           2;
  });
}

// What a model reads. Each includes those before it.
enum class MagnitudeFeatures {
  kMeans,       // 16 features a visit, and the neighbours' mean levels for the block
  kNeighbours,  // the levels of the blocks to the west and north too
  kAll,         // 32 features a visit
};

// One plane's traversal.
template <class Shape>
class MagnitudePlane {
 public:
  MagnitudePlane(const Planes& planes, int index, Projection& projection)
      : plane_(planes[index]),
        index_(index),
        sibling_(sibling(planes, index)),
        projected_(index ? projection.onto(plane_) : nullptr),
        quantiser_(plane_),
        surroundings_(planes, index),
        cells_(plane_.columns, Cell{}) {}

  template <class Predictor>
  void code(Predictor& predictor) {
    predictor.begin_plane(index_, quantiser_.log_steps);
    for (int row = 0; row < plane_.rows; ++row) {
      Cell *here = cells_.row(row), *up = cells_.row(row - 1), *further = cells_.row(row - 2);
      for (int column = 0; column < plane_.columns; ++column, ++here, ++up, ++further) {
        const Bands wide = wide_mean(here, up, row, column);
        if (index_) read_earlier_planes(*here, row, column);
        gather(here, up, further, wide);
        inputs_.scalars = surroundings_.at(row, column, false);
        predictor.begin_block(inputs_);
        int16_t* block = plane_.block(row, column);
        code_block(predictor, block);
        remember(*here, block, wide);
      }
    }
  }

 private:
  static constexpr bool kAllFeatures = Shape::kFeatures == MagnitudeFeatures::kAll;
  // The groups of the block inputs.
  enum Group { kWest, kNorth, kMean, kFirstPlane, kSibling, kNorthEast = kFirstPlane };
  // The block's own levels lie in rows of 16, under three blank rows, so lookups need no checks.
  static constexpr int kPitch = 16, kOrigin = 3 * kPitch + 4;

  struct Cell {
    Bands levels;
    Bands linear, wide;  // Q4: the magnitudes, and a decaying mean over the blocks before
    Bands first_plane, sibling;
  };

  static JSR_INLINE Shorts ac_magnitudes(const int16_t* block, int i) {
    const Shorts not_dc = {0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    const Shorts magnitudes = absolute(clamp(load(block + 16 * i), 32766));
    return i ? magnitudes : magnitudes & not_dc;
  }
  // Means get a lower knee than single magnitudes: they say much even when far below 1.
  static constexpr int16_t kMeanKnee = 4;
  static JSR_INLINE Bands mean_levels(const Bands& means) {
    return each_vector([&](int i) {
      return rough_logs(means.vectors[i] + kMeanKnee) - int16_t(rough_log(kMeanKnee));
    });
  }

  JSR_INLINE Bands wide_mean(const Cell* here, const Cell* up, int row, int column) const {
    const Cell* above = row == 0 ? here - 1 : up + (column + 1 < plane_.columns);
    const Cell* left = column == 0 ? above : here - 1;
    return each_vector(
        [&](int i) { return (left->wide.vectors[i] + above->wide.vectors[i]) >> 1; });
  }

  JSR_SHARED void read_earlier_planes(Cell& cell, int row, int column) const {
    if (projected_) {
      const Bands& values = projected_[size_t(row) * plane_.columns + column];
      cell.first_plane = each_vector([&](int i) {
        const Shorts steps = quantiser_.steps.vectors[i] * 4;
        return rough_logs(values.vectors[i] + steps) - rough_logs(steps);
      });
    }
    if (sibling_)
      cell.sibling = each_vector(
          [&](int i) { return rough_logs(ac_magnitudes(sibling_->block(row, column), i) + 1); });
  }

  // Regroups eight features of all bands, so that a visit finds its eight side by side.
  JSR_INLINE void set_outside(int half, const Bands* const (&features)[8]) {
    for (int i = 0; i < kVectorsInBlock; ++i) {
      Shorts rows[8];
      for (int j = 0; j < 8; ++j) rows[j] = features[j]->vectors[i];
      transpose(rows, outside_[half].vectors + 8 * i);
    }
  }

  // Where each zigzag position's features lie in `outside_`, and its level among the block's own.
  struct Place {
    uint16_t outside;
    uint8_t own, band;
  };
  static constexpr auto kPlaces = [] {
    std::array<Place, kBands> places{};
    for (int position = 0; position < kBands; ++position) {
      const int band = kZigzag[position], v = band / 8, u = band % 8;
      places[position] = {uint16_t(v / 2 * 128 + u * 16 + v % 2 * 8),
                          uint8_t(kOrigin + v * kPitch + u), uint8_t(band)};
    }
    return places;
  }();

  // The levels so far: the last two, and how far above the neighbours' they lie lately and overall.
  struct History {
    int previous = 0, earlier = 0, recent = 0, overall = 0;

    JSR_INLINE void add(int level, int expected) {
      earlier = previous;
      previous = level;
      recent += (level - expected - recent) >> 2;
      overall += (2 * (level - expected) - overall) >> 4;
    }
  };

  template <class Predictor>
  JSR_INLINE decltype(auto) begin_visit(Predictor& predictor, int position, const int16_t* own,
                                        const History& history) const {
    const Place place = kPlaces[position];
    const int16_t *outside = outside_[0].data() + place.outside, *at = own + place.own;
    const Shorts nearest = join(outside, at - 4, at - kPitch - 3);
    if constexpr (kAllFeatures) {
      const int v = place.band / 8, u = place.band % 8;
      const int16_t trend[4] = {int16_t(history.previous), int16_t(history.earlier),
                                int16_t(history.recent), int16_t(history.overall)};
      const int16_t others[4] = {at[-2 * kPitch], at[-2 * kPitch - 1], at[-3 * kPitch],
                                 own[kOrigin + u * kPitch + v]};
      const Values<32> features = {
          {nearest, join(outside_[1].data() + place.outside, trend, others)}};
      return predictor.visit(position, features.data());
    } else {
      return predictor.visit(position, nearest, *outside);
    }
  }

  // Everything about a block that does not depend on its own magnitudes.
  JSR_SHARED void gather(const Cell* here, const Cell* up, const Cell* further, const Bands& wide) {
    const Cell &west = here[-1], &north = *up;
    const Bands near = each_vector([&](int i) {
      return (2 * (west.linear.vectors[i] + north.linear.vectors[i]) + up[-1].linear.vectors[i] +
              up[1].linear.vectors[i] +
              ((here[-2].linear.vectors[i] + further->linear.vectors[i]) & ~1)) >>
             3;
    });
    const Bands near_levels = mean_levels(near), wide_levels = mean_levels(wide);
    const Bands near_blurred = blur(near_levels);
    // Rounding small means to zero lets the input layer skip them.
    const auto above = [](const Bands& levels, int floor) {
      return each_vector(
          [&](int i) { return greater(levels.vectors[i] - shorts(floor), Shorts{}); });
    };
    if constexpr (Shape::kFeatures == MagnitudeFeatures::kMeans) {
      inputs_.bands[kMean] = above(near_levels, Shape::kMeanFloor);
    } else {
      inputs_.bands[kWest] = west.levels;
      inputs_.bands[kNorth] = north.levels;
      inputs_.bands[kMean] = above(wide_levels, Shape::kMeanFloor);
    }
    if (index_) {
      inputs_.bands[kFirstPlane] = above(here->first_plane, Shape::kFirstPlaneFloor);
      inputs_.bands[kSibling] = here->sibling;
    }
    const Bands &first = index_ ? here->first_plane : up[-1].levels,
                &second = index_ ? here->sibling : here[-2].levels;
    set_outside(0, {&near_levels, &wide_levels, &west.levels, &north.levels, &near_blurred, &first,
                    &second, &up[1].levels});
    if constexpr (kAllFeatures) {
      expected_ = each_vector([&](int i) {
        return (west.levels.vectors[i] + north.levels.vectors[i] + near_levels.vectors[i]) >> 2;
      });
      gather_more(here, up, further, wide_levels);
    }
  }

  JSR_INLINE void gather_more(const Cell* here, const Cell* up, const Cell* further,
                              const Bands& wide_levels) {
    const Bands west = blur(here[-1].levels), north = blur(up->levels);
    if (index_) {
      const auto beside = [&](Bands Cell::* member) {
        return each_vector(
            [&](int i) { return ((here[-1].*member).vectors[i] + (up->*member).vectors[i]) >> 1; });
      };
      const Bands more[4] = {blur(here->first_plane), blur(here->sibling),
                             beside(&Cell::first_plane), beside(&Cell::sibling)};
      set_outside(1, {&quantiser_.log_steps, &west, &north, more, more + 1, more + 2, more + 3,
                      &up[-1].levels});
    } else {
      inputs_.bands[kNorthEast] = up[1].levels;
      const Bands more[2] = {blur(wide_levels), blur(up[1].levels)};
      set_outside(1, {&quantiser_.log_steps, &west, &north, more, more + 1, &further->levels,
                      &further[1].levels, &up[2].levels});
    }
  }

  template <class Predictor>
  JSR_SHARED void code_block(Predictor& predictor, int16_t* block) {
    int last = 0;
    if constexpr (!Predictor::kDecodes) {
      const Bands magnitudes = each_vector([&](int i) { return ac_magnitudes(block, i); });
      for_each_bit(nonzero_bands(magnitudes),
                   [&](int band) { last = std::max<int>(last, kZigzagPosition[band]); });
    }
    using Decisions = typename Shape::Decisions;
    constexpr bool kEndFirst = Decisions::kAskEndFirst;
#pragma GCC unroll 8
    for (int row = 3; row < 11; ++row) own_.vectors[row] = Shorts{};
    History history;
    for (int position = 1; position < kBands; ++position) {
      const Place place = kPlaces[position];
      auto&& visit = begin_visit(predictor, position, own_.data(), history);
      const bool may_end = position == 1 || history.previous, is_last = position == kBands - 1;
      if (kEndFirst && may_end && visit.decide(kEnd, position > last)) return;
      int level = 0;
      // A block that has not ended has another non-zero coefficient.
      if ((is_last && (kEndFirst || !may_end)) || visit.decide(kNonZero, block[place.band] != 0)) {
        const int magnitude = code_nonzero_magnitude<Decisions>(visit, std::abs(block[place.band]));
        if constexpr (Predictor::kDecodes) block[place.band] = int16_t(magnitude);
        own_[place.own] = int16_t(level = rough_log(magnitude + 1));
        predictor.push(position, level);
      } else if (!kEndFirst && may_end && (is_last || visit.decide(kEnd, position > last))) {
        return;
      }
      history.add(level, expected_[place.band]);
    }
  }

  static JSR_SHARED void remember(Cell& cell, const int16_t* block, const Bands& wide) {
    for (int i = 0; i < kVectorsInBlock; ++i) {
      const Shorts magnitudes = ac_magnitudes(block, i);
      cell.levels.vectors[i] = rough_logs(magnitudes + 1);
      cell.linear.vectors[i] = lesser(magnitudes, shorts(255)) << 4;
      cell.wide.vectors[i] = (3 * wide.vectors[i] + cell.linear.vectors[i] + 1) >> 2;
    }
  }

  const Plane& plane_;
  int index_;
  const Plane* sibling_;
  const Bands* projected_;
  Quantiser quantiser_;
  Surroundings surroundings_;
  RowRing<Cell> cells_;
  BlockInputs inputs_{};
  Bands expected_{};
  Values<8 * kBands> outside_[kAllFeatures ? 2 : 1];
  Values<11 * kPitch> own_{};
};

struct MagnitudeTraversal {
  template <class Shape, class Predictor>
  static void code(Predictor& predictor, const Planes& planes) {
    Projection projection(planes[0], false);
    for (int index = 0; index < int(planes.size()); ++index)
      MagnitudePlane<Shape>(planes, index, projection).code(predictor);
  }
};

}  // namespace jsr::JSR_BACKEND::gen1
