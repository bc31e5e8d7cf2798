// One number for each block of a plane, and those around each block of a group.
#pragma once

#include "gen2/references.h"

namespace jsr::JSR_BACKEND::gen2 {

struct Offset {
  int down, right;
};

class Grid {
 public:
  Grid(int rows, int columns) : rows_(rows), columns_(columns), cells_(size_t(rows) * columns) {}

  template <class Value>
  void fill(Value value) {
    for (int y = 0; y < rows_; ++y)
      for (int x = 0; x < columns_; ++x) at(y, x) = int16_t(value(y, x));
  }
  int16_t& at(int y, int x) { return cells_[size_t(y) * columns_ + x]; }

  // Edges repeat. With `Causal`, a cell still to come stands in as W, or else N, or else 0.
  // Offsets reach at most three up or left and two down or right.
  template <bool Causal, size_t Count>
  void sample(const Wavefront& wave, const Offset (&offsets)[Count], Lanes* target) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const int y = wave.row[lane], x = wave.column[lane];
      if (y >= 3 && x >= 3 && y < rows_ - (Causal ? 0 : 2) && x < columns_ - 2) {
        const int16_t* const centre = &at(y, x);
        const ptrdiff_t stride = columns_;
#pragma GCC unroll 20
        for (size_t i = 0; i < Count; ++i)
          target[i][lane] = centre[offsets[i].down * stride + offsets[i].right];
      } else {
        for (size_t i = 0; i < Count; ++i)
          target[i][lane] = wave.active[lane] ? near_edge(y, x, offsets[i], Causal) : 0;
      }
    }
  }

 private:
  int16_t near_edge(int y, int x, Offset offset, bool causal) {
    const int row = std::clamp(y + offset.down, 0, rows_ - 1);
    const int column = std::clamp(x + offset.right, 0, columns_ - 1);
    if (!causal || column < x + 2 * (y - row)) return at(row, column);
    return x ? at(y, x - 1) : y ? at(y - 1, x) : 0;
  }

  int rows_, columns_;
  std::vector<int16_t> cells_;
};

// The DCs of a reference, or nothing if it does not exist.
inline Grid reference_grid(const Reference& reference, const Plane& plane) {
  if (!reference.exists()) return {0, 0};
  Grid grid(plane.rows, plane.columns);
  grid.fill([&](int y, int x) { return reference.dc(y, x); });
  return grid;
}

// The value of a difference between two DCs in Q2.
JSR_LANE_OP Lanes dc_difference(const Lanes& a, const Lanes& b) {
  return clamp(a - b, -8191, 8191) * all(4);
}

// The facts that the DC and the AC models share.
enum Fact : int {
  kFirstRow = kFacts,
  kFirstColumn,
  kLatePlane,
  kSubsampledDown,
  kSubsampledAcross,
  kStepFacts,  // four
  kBrightness = kStepFacts + 4,
  kDcAgreements,  // this and the next two: one for each reference
  kLatestAgreements = kDcAgreements + 2,
  kAgreementTrends = kLatestAgreements + 2,
};
static_assert(kAgreementTrends + 2 == kFacts + kFactCount);

inline void set_plane_facts(const Planes& planes, size_t index, const Steps& steps,
                            Lanes* sources) {
  sources[kLatePlane] = all(kOne * (index > 1));
  sources[kSubsampledDown] = all(kOne * (planes[0].rows > planes.back().rows));
  sources[kSubsampledAcross] = all(kOne * (planes[0].columns > planes.back().columns));
  constexpr int kTellingBands[] = {0, 9, 27, 54};
  for (int i = 0; i < 4; ++i) sources[kStepFacts + i] = all(steps.of[kTellingBands[i]].feature);
}

inline void set_edge_facts(const Wavefront& wave, Lanes* sources) {
  for (int lane = 0; lane < kLanes; ++lane) {
    sources[kFirstRow][lane] = wave.row[lane] ? 0 : kOne;
    sources[kFirstColumn][lane] = wave.column[lane] ? 0 : kOne;
  }
}

// How far two lists of values rise and fall together. Each is a function of the index.
template <class Ours, class Theirs>
JSR_LANE_OP Lanes agreement(int count, Knee knee, Ours ours, Theirs theirs) {
  Lanes sum{};
  for (int i = 0; i < count; ++i)
    sum = add_saturating(sum, product(signed_level(ours(i), knee), signed_level(theirs(i), knee)));
  return signed_level(sum, Knee(256));
}

inline void set_latest_agreement(int reference, const Lanes& latest, Lanes* sources) {
  sources[kLatestAgreements + reference] = latest;
  sources[kAgreementTrends + reference] = follow(sources[kAgreementTrends + reference], latest);
}

}  // namespace jsr::JSR_BACKEND::gen2
