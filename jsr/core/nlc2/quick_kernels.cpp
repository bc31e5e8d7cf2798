// The quick coder: format 1's model of 16-bit samples, a plane at a time, with chosen references
// and skipped samples. docs/format-nlc2-coders.md, "Quick".
#include <memory>

#include "nlc/channel_coder.h"
#include "nlc2/nlc2.h"

namespace jsr::JSR_BACKEND {
namespace {

using namespace nlc1;

ChannelRows rows_for(const Grid& grid, size_t index) {
  const GridPlane& plane = grid.planes[index];
  return {{grid.width, (plane.lowest + plane.highest) / 2}, {grid.width, 0}, {grid.width, 0}};
}

// Brings row `y` of a finished plane into the form that the model reads.
JSR_SHARED void recall_row(const Grid& grid, size_t index, size_t y, ChannelRows& rows) {
  const size_t start = index * grid.area() + y * grid.width;
  std::copy_n(grid.samples + start, grid.width, rows.samples.row(y));
  std::copy_n(grid.residuals + start, grid.width, rows.residuals.row(y));
  rows.samples.extend(y);
}

template <int Vectors, class Coder>
class QuickModel {
 public:
  QuickModel(const Grid& grid, Coder& coder) : grid_(grid), residual_coder_(coder) {}

  void code_plane(size_t index) {
    const GridPlane& plane = grid_.planes[index];
    ChannelRows own = rows_for(grid_, index), first = rows_for(grid_, index - plane.first),
                second = rows_for(grid_, index - plane.second);
    for (size_t y = 0; y < grid_.height; ++y) {
      if constexpr (Vectors > 1) {
        recall_row(grid_, index - plane.first, y, first);
        recall_row(grid_, index - plane.second, y, second);
      }
      const EarlierRows earlier(&first, &second, y);
      if (grid_.skipped)
        code_row<true>(index, y, own, earlier);
      else  // A loop of its own is 2% to 4% faster.
        code_row<false>(index, y, own, earlier);
      finish_row(index, y, own);
    }
  }

 private:
  static constexpr size_t kWarmUp = 65536;

  template <bool Skips>
  void code_row(size_t index, size_t y, ChannelRows& rows, const EarlierRows earlier) {
    if (grid_.tau) return code_samples<false, Skips>(index, y, rows, earlier);
    code_samples<true, Skips>(index, y, rows, earlier);
  }

  template <bool Lossless, bool Skips>
  JSR_SHARED void code_samples(size_t index, size_t y, ChannelRows& rows,
                               const EarlierRows earlier) {
    const ErrorQuantiser<Lossless> quantiser(grid_.tau);
    const size_t width = grid_.width, start = index * grid_.area() + y * width;
    const int step = quantiser.step(), lowest = grid_.planes[index].lowest,
              highest = grid_.planes[index].highest;
    int32_t* const output = grid_.samples + start;
    const uint8_t* const skipped = Skips ? grid_.skipped + start : nullptr;
    uint16_t *const sizes = rows.sizes.row(y), *const residuals = rows.residuals.row(y);
    const uint16_t *const up = rows.samples.row(y, 1), *const further = rows.samples.row(y, 2);
    look_above(rows, y, step, above_);
    const FromAbove* const above = above_.data();
    residual_coder_.begin_row(coded_);

    // Lossless coding has a residual nearly everywhere; a few of them teach enough.
    const size_t lessons = coded_ < kWarmUp ? 3 : 7;
    RowSoFar so_far(up[0], rows.sizes.row(y, 1)[0]);
    for (size_t x = 0; x < width; ++x) {
      const Neighbours around(above[x / 8], x % 8, up + x, so_far);
      int value = around.base(), size = 0, residual = 0;
      if (Skips && skipped[x]) {
        size = std::min((around.expected + 8) >> 4, 65535);
      } else {
        Shorts inputs[Vectors];
        inputs[0] = so_far.with_rows_above(up + x, further + x) - int16_t(value);
        if constexpr (Vectors > 1) inputs[1] = earlier.differences(x);
        const bool at_cliff = around.range() > int64_t(2 * around.expected + 64) * step;
        const int exact =
            8 + (at_cliff ? 16 * median_prediction(around.west, around.north, around.up[-1])
                          : 16 * value + predictor_.predict(around.kind(), inputs));
        const int prediction = value = std::clamp(exact >> 4, lowest, highest);
        const int offset =
            Lossless ? exact & 15
                     : std::clamp(quantiser.in_steps(around.smooth() - 8 * value) + 8, 0, 15);
        residual = residual_coder_.template code<Lossless>(
            {around.expected, around.activity(), around.signs_above() + so_far.west_sign, offset,
             Vectors > 1 ? earlier.residual(x) : 0},
            Coder::kDecodes ? 0 : quantiser.residual(output[x] - prediction));
        if (residual) {
          value = std::clamp(prediction + residual * step, lowest, highest);
          size = std::min(std::min(std::abs(residual), around.expected / 2 + 8), 65535);
          if (!at_cliff && (!Lossless || (x & lessons) == 1))
            predictor_.learn(around.kind(), inputs, value - prediction);
        }
      }
      so_far.west_sign = (residual >> 31 & 2) + (residual != 0);
      output[x] = value;
      sizes[x] = uint16_t(size);
      residuals[x] = uint16_t(residual);
      so_far.add(value, size);
    }
  }

  JSR_SHARED void finish_row(size_t index, size_t y, ChannelRows& rows) {
    const size_t width = grid_.width, start = index * grid_.area() + y * width;
    std::copy_n(grid_.samples + start, width, rows.samples.row(y));
    rows.samples.extend(y);
    rows.sizes.extend(y);
    std::transform(
        rows.residuals.row(y), rows.residuals.row(y) + width, grid_.residuals + start,
        [](int16_t residual) { return int8_t(std::clamp<int16_t>(residual, -127, 127)); });
    coded_ +=
        grid_.skipped
            ? size_t(std::count(grid_.skipped + start, grid_.skipped + start + width, uint8_t(0)))
            : width;
  }

  const Grid& grid_;
  size_t coded_ = 0;
  std::vector<FromAbove> above_ = std::vector<FromAbove>((grid_.width + 7) / 8);
  Predictor<Vectors> predictor_;
  ResidualCoder<Coder> residual_coder_;
};

template <class Coder>
class QuickTraversal {
 public:
  QuickTraversal(const Grid& grid, int, Coder& coder) : grid_(grid), coder_(coder) {}

  void code() {
    for (size_t index = 0; index < grid_.planes.size(); ++index) {
      const GridPlane& plane = grid_.planes[index];
      if (plane.lowest == plane.highest)
        grid_.fill_flat_plane(index);
      else if (plane.first)
        code_plane(referring_[plane.model], index);
      else
        code_plane(alone_[plane.model], index);
    }
  }

 private:
  template <class Model>
  void code_plane(std::unique_ptr<Model>& model, size_t index) {
    if (!model) model = std::make_unique<Model>(grid_, coder_);
    model->code_plane(index);
  }

  const Grid& grid_;
  Coder& coder_;
  std::unique_ptr<QuickModel<1, Coder>> alone_[Grid::kModels];
  std::unique_ptr<QuickModel<2, Coder>> referring_[Grid::kModels];
};

}  // namespace

constexpr GridCoder kQuickCoder = grid_coder<QuickTraversal>();

}  // namespace jsr::JSR_BACKEND
