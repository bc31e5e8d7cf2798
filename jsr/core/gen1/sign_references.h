// The blocks whose signs foretell a block's own. docs/format-models.md, "Signs": References.
#pragma once

#include "context/agreement.h"
#include "context/projection.h"

namespace jsr::JSR_BACKEND::gen1 {

// Turns dequantised values into levels, with a knee that follows the plane's quality.
class LevelScale {
 public:
  explicit LevelScale(const Plane& plane)
      : knee_(2 * (plane.steps[1] + plane.steps[8])), log_knee_(rough_log(knee_)) {}

  JSR_INLINE int level_of(int size) const { return rough_log(size + knee_) - log_knee_; }
  JSR_INLINE Bands levels_of(const Bands& values) const {
    return each_vector([&](int i) { return compand(values.vectors[i], knee_); });
  }

 private:
  int knee_, log_knee_;
};

// A later plane's references: the sibling and, if `Thorough`, the first plane.
template <bool Thorough>
class EarlierPlanes {
 public:
  EarlierPlanes(const Planes& planes, int index, Projection& projection)
      : plane_(planes[index]),
        sibling_(sibling(planes, index)),
        projected_(index && Thorough ? projection.onto(plane_) : nullptr),
        scale_(plane_),
        sibling_quantiser_(sibling_ ? *sibling_ : plane_) {}

  bool exist() const { return projected_ || sibling_; }

  // Sets the levels of each reference that exists. If `Thorough`, starts its agreement too.
  JSR_SHARED void read(int row, int column, Bands (&levels)[2], Agreements& agreements) const {
    if (projected_) {
      const auto at = [&](int y, int x) -> const Bands& {
        return projected_[size_t(y) * plane_.columns + x];
      };
      levels[0] = scale_.levels_of(at(row, column));
      if constexpr (Thorough)
        observe_dc(agreements[0], row, column, [&](int y, int x) { return at(y, x)[0]; });
    }
    if (sibling_) {
      levels[1] = scale_.levels_of(sibling_quantiser_.dequantise(sibling_->block(row, column)));
      if constexpr (Thorough)
        observe_dc(agreements[1], row, column,
                   [&](int y, int x) { return *sibling_->block(y, x) * sibling_->steps[0] * 4; });
    }
  }

 private:
  // The DC's rises to the four neighbours show how two planes go together, before any sign.
  template <class Dc>
  JSR_INLINE void observe_dc(Agreement& agreement, int row, int column, Dc reference) const {
    const int rows[4] = {std::max(row - 1, 0), std::min(row + 1, plane_.rows - 1), row, row};
    const int columns[4] = {column, column, std::max(column - 1, 0),
                            std::min(column + 1, plane_.columns - 1)};
    const auto level = [&](int change) {
      return (change < 0 ? -1 : 1) * scale_.level_of(std::min(std::abs(change), kLargestValue));
    };
    for (int i = 0; i < 4; ++i)
      agreement.observe(level((*plane_.block(rows[i], columns[i]) - *plane_.block(row, column)) *
                              plane_.steps[0] * 2),
                        level((reference(rows[i], columns[i]) - reference(row, column)) / 2));
  }

  const Plane& plane_;
  const Plane* sibling_;
  const Bands* projected_;
  LevelScale scale_;
  Quantiser sibling_quantiser_;
};

}  // namespace jsr::JSR_BACKEND::gen1
