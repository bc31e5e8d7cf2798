// One colour component as quantised DCT blocks.
#pragma once

#include <cstddef>
#include <vector>

#include "base/block.h"

namespace jsr {

struct Plane {
  int16_t* coefficients;  // rows x columns x 64
  int rows, columns;
  const int16_t* steps;  // 64, each from 1 to 255
  const int8_t* logits;  // of a positive sign, Q4, shaped like the coefficients; may be null

  size_t blocks() const { return size_t(rows) * columns; }
  size_t offset(int row, int column) const { return (size_t(row) * columns + column) * kBands; }
  int16_t* block(int row, int column) const { return coefficients + offset(row, column); }
};
using Planes = std::vector<Plane>;

}  // namespace jsr
