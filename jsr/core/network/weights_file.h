// A .weights file in memory. docs/format-models.md, "Weights files".
#pragma once

#include <cstring>
#include <stdexcept>

#include "base/range_coder.h"

namespace jsr {

// How fast the adaptive parts of a model learn from the file that is being coded.
struct LearningRates {
  int16_t position, shared, bias;
  int16_t early_boost, early_span;
};

struct WeightsHeader {
  int16_t stream, size;
  LearningRates rates;
  int16_t unused[9];
};

class WeightsFile {
 public:
  explicit WeightsFile(ByteView file) : cells_(file.size / sizeof(Cell)) {
    if (cells_.empty() || file.size % sizeof(Cell))
      throw std::invalid_argument("not a weights file");
    std::memcpy(cells_.data(), file.data, file.size);
    std::memcpy(&header_, file.data, sizeof header_);
  }
  const WeightsHeader& header() const { return header_; }

  template <class Weights>
  const Weights& weights() const {
    if (sizeof(Weights) != (cells_.size() - 1) * sizeof(Cell))
      throw std::invalid_argument("the weights do not fit the network that their header names");
    return *reinterpret_cast<const Weights*>(cells_.data() + 1);
  }

 private:
  struct alignas(32) Cell {
    unsigned char bytes[32];
  };
  static_assert(sizeof(WeightsHeader) == sizeof(Cell));

  WeightsHeader header_;
  std::vector<Cell> cells_;
};

}  // namespace jsr
