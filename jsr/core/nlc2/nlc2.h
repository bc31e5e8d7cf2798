// The sample coders of .nlc format 2. Archives depend on every result of this folder, which
// docs/format-nlc2-coders.md specifies and tests/golden_nlc2 pins.
#pragma once

#include <algorithm>
#include <memory>

#include "base/backends.h"
#include "base/range_coder.h"

namespace jsr {

struct GridPlane {
  int lowest, highest;
  int model;          // planes with the same number share what they learn
  int first, second;  // how many planes back its references are; 0 if it has none
};

// Planes of one size, one after another.
struct Grid {
  static constexpr int kModels = 8, kFurthestReference = 16, kSampleBits = 28;

  size_t height, width;
  std::vector<GridPlane> planes;
  int tau;
  int32_t* samples;
  int8_t* residuals;       // receives the quantised residuals, clamped
  const uint8_t* skipped;  // null, or not 0 where a sample is left for the coder to fill in

  size_t area() const { return height * width; }
  // A plane whose bounds are equal takes no bits.
  void fill_flat_plane(size_t index) const {
    std::fill_n(samples + index * area(), area(), planes[index].lowest);
    std::fill_n(residuals + index * area(), area(), 0);
  }
};

// `setting` is the fitted coder's effort, or the channels of a pixel for the drawn one.
struct GridCoder {
  // Replaces the samples, which must lie within their plane's bounds, with the decoded ones.
  Bytes (*encode)(const Grid&, int setting);
  void (*decode)(const Grid&, int setting, ByteView);
};

// Makes a GridCoder of a class with a `code` method. Its tables are too large for a small stack.
template <template <class> class Traversal>
constexpr GridCoder grid_coder() {
  return {[](const Grid& grid, int setting) {
            RangeEncoder coder;
            std::make_unique<Traversal<RangeEncoder>>(grid, setting, coder)->code();
            return coder.finish();
          },
          [](const Grid& grid, int setting, ByteView stream) {
            RangeDecoder coder(stream);
            std::make_unique<Traversal<RangeDecoder>>(grid, setting, coder)->code();
          }};
}

JSR_DECLARE_KERNELS(GridCoder, kQuickCoder)
JSR_DECLARE_KERNELS(GridCoder, kFittedCoder)
extern const GridCoder kDrawnCoder;

}  // namespace jsr
