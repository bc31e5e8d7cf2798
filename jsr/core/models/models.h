// The learned models of the three coefficient streams, as the rest of the core sees them.
#pragma once

#include <stdexcept>

#include "block.h"
#include "range_coder.h"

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

enum class Stream { kDc, kMagnitudes, kSigns };
enum class Size { kSmall, kMedium, kLarge };

// The first 16 values of a weights file.
struct ModelHeader {
  int16_t stream, size;
  int16_t position_rate, shared_rate, bias_rate, early_boost, early_span;
  int16_t unused[9];
};

class Model {
 public:
  explicit Model(ByteView file) : cells_(file.size / sizeof(Cell)) {
    if (cells_.empty() || file.size % sizeof(Cell))
      throw std::invalid_argument("not a weights file");
    __builtin_memcpy(cells_.data(), file.data, file.size);
    __builtin_memcpy(&header_, file.data, sizeof header_);
  }
  const ModelHeader& header() const { return header_; }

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
  ModelHeader header_;
  std::vector<Cell> cells_;
};

// What a network would see and be asked, for training. Blocks own steps; steps own decisions.
struct Examples {
  std::vector<int16_t> block_inputs;  // a row for each block
  std::vector<int16_t> pushed;        // 64 for each block, by zigzag position
  std::vector<int32_t> blocks;        // (plane, steps, decisions) for each block
  std::vector<int16_t> step_inputs;   // a row for each step
  std::vector<int16_t> positions;     // one for each step
  std::vector<int32_t> decisions;     // (step in its block, decision, outcome) for each
};

struct ModelKernels {
  Bytes (*encode)(const Model&, const Planes&);
  // Fills in the model's stream. The planes hold the streams above it, and zeros elsewhere.
  void (*decode)(const Model&, const Planes&, ByteView);
  // `keep` has a flag for each block of each plane in turn.
  Examples (*record)(Stream, Size, const Planes&, const uint8_t* keep);
  // Writes 80 values for each block of the given rows.
  void (*subband_input)(const Plane&, int first_row, int rows, uint8_t* target);
};

namespace portable {
extern const ModelKernels kModelKernels;
}
namespace avx2 {
extern const ModelKernels kModelKernels;
}

}  // namespace jsr
