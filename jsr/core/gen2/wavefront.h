// The order of coding: groups of 16 blocks, one from each of 16 rows, on a slope.
// Each lane runs two blocks behind the one above it, so W, NW, N and NE are known to all at once.
#pragma once

#include "base/plane.h"
#include "simd/lanes.h"

namespace jsr::JSR_BACKEND::gen2 {

using namespace jsr::gen2;
using namespace lanes;

class Wavefront {
 public:
  // A blank column or more lies between a lane's rows. With at least 32 columns in all, lane 15
  // is far enough ahead when lane 0 comes round to the row below it.
  Wavefront(int rows, int columns)
      : rows_(rows),
        columns_(columns),
        period_(std::max(columns + 1, 2 * kLanes)),
        groups_left_((rows - 1) / kLanes * period_ + 2 * ((rows - 1) % kLanes) + 1 + columns) {
    for (int lane = 0; lane < kLanes; ++lane) {
      row[lane] = lane;
      column[lane] = -2 - 2 * lane;
    }
  }

  // The first group holds no block: it lets the context look ahead to column 0.
  bool advance() {
    for (int lane = 0; lane < kLanes; ++lane) {
      const bool wraps = ++column[lane] == period_ - 1;
      row[lane] += wraps * kLanes;
      column[lane] -= wraps * period_;
      active[lane] = int16_t(-holds(row[lane], column[lane]));
    }
    return groups_left_-- > 0;
  }

  bool holds(int y, int x) const {
    return (unsigned(y) < unsigned(rows_)) & (unsigned(x) < unsigned(columns_));
  }

  // The blocks at an offset from the group's, by band. Those outside the plane are zeros.
  template <class Element>
  void fetch(const Element* blocks, int down, int right, Lanes* target) const {
    fetch_within(blocks, 1, 1, down, right, 0, 0, target);
  }

  // The same for a plane with `high` x `wide` blocks over each of this one's: one of those.
  template <class Element>
  void fetch_within(const Element* blocks, int high, int wide, int down, int right, int part_y,
                    int part_x, Lanes* target) const {
    static constexpr Element kBlank[kBands] = {};
    const Element* sources[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      const int y = row[lane] + down, x = column[lane] + right;
      const size_t index = size_t(y * high + part_y) * (columns_ * wide) + (x * wide + part_x);
      sources[lane] = holds(y, x) ? blocks + index * kBands : kBlank;
      prefetch(sources[lane], 2 * wide, sizeof kBlank);
    }
    gather(sources, kBands, target);
  }

  // Calls `visit` with each active lane and its block, of which it may use so many bytes.
  template <class Visit>
  JSR_LANE_OP void each_block(const Plane& plane, size_t bytes, Visit visit) const {
    LaneSet(active).each([&](int lane) JSR_LANE_LAMBDA {
      int16_t* const block = plane.block(row[lane], column[lane]);
      prefetch(block, 3, bytes);
      visit(lane, block);
    });
  }

  void store(const Lanes* source, const Plane& plane) const {
    int16_t spare[kBands], *targets[kLanes];
    for (int lane = 0; lane < kLanes; ++lane)
      targets[lane] = active[lane] ? plane.block(row[lane], column[lane]) : spare;
    scatter(source, kBands, targets);
  }

  int row[kLanes], column[kLanes];
  Lanes active;  // -1 in the lanes that are on a block

 private:
  // Sixteen rows at once are more than a CPU follows by itself.
  template <class Element>
  JSR_LANE_OP static void prefetch(const Element* block, int blocks_ahead, size_t bytes) {
    const uintptr_t ahead = uintptr_t(block) + blocks_ahead * kBands * sizeof(Element);
    for (size_t line = 0; line < bytes; line += 64)
      __builtin_prefetch(reinterpret_cast<const void*>(ahead + line));
  }

  int rows_, columns_, period_, groups_left_;
};

}  // namespace jsr::JSR_BACKEND::gen2
