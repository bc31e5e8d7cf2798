// Planes that were decoded together, and their blocks in units of one chroma block's area.
#pragma once

#include <algorithm>

#include "base/plane.h"

namespace jsr::resaved {

constexpr int kMostMembers = 6;

// Luma and two chroma planes, or any one plane.
struct Group {
  Planes planes;
  int across = 1, down = 1;  // luma blocks in a unit

  struct Member {
    int plane, row, column;
  };

  int rows() const { return planes.back().rows; }
  int columns() const { return planes.back().columns; }
  int members() const { return across * down + int(planes.size()) - 1; }

  // Luma row by row, then chroma.
  Member member(int row, int column, int index) const {
    const int luma = across * down;
    if (index >= luma) return {1 + index - luma, row, column};
    return {0, row * down + index / 2, column * across + index % 2};
  }
  int16_t* block(Member member) const {
    return planes[member.plane].block(member.row, member.column);
  }
};

inline std::vector<Group> groups_of(const Planes& planes) {
  if (planes.size() == 3) {
    const Plane &luma = planes[0], &blue = planes[1], &red = planes[2];
    const int across = luma.columns / blue.columns, down = luma.rows / blue.rows;
    if (luma.columns == across * blue.columns && luma.rows == down * blue.rows && down <= across &&
        across <= 2 && blue.columns == red.columns && blue.rows == red.rows &&
        std::equal(blue.steps, blue.steps + kBands, red.steps))
      return {{planes, across, down}};
  }
  std::vector<Group> groups;
  for (const Plane& plane : planes) groups.push_back({{plane}});
  return groups;
}

// A group with coefficients of its own, which start as zeros.
struct OwnedGroup : Group {
  std::vector<std::vector<int16_t>> storage;

  OwnedGroup(const Group& model, int rows, int columns) : Group(model) {
    for (Plane& plane : planes) {
      const bool luma = storage.empty();
      plane.rows = rows * (luma ? down : 1);
      plane.columns = columns * (luma ? across : 1);
      plane.coefficients = storage.emplace_back(plane.blocks() * kBands).data();
    }
  }
  OwnedGroup(OwnedGroup&&) = default;
};

}  // namespace jsr::resaved
