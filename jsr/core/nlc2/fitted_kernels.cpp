// The fitted coder: slower and smaller than the quick one, and for samples of up to 28 bits.
// docs/format-nlc2-coders.md, "Fitted".
#include <memory>

#include "nlc2/least_squares.h"
#include "nlc2/nlc2.h"
#include "nlc2/padded_plane.h"
#include "nlc2/spread_coder.h"

namespace jsr::JSR_BACKEND {
namespace {

using namespace fitted;

struct Tap {
  int down, right;
};
// Both nearest first.
constexpr Tap kOwnTaps[] = {{0, -1}, {-1, 0},  {-1, 1}, {-1, -1}, {0, -2}, {-2, 0},
                            {-2, 1}, {-1, -2}, {-1, 2}, {-2, -1}, {-2, 2}, {-2, -2},
                            {0, -3}, {-3, 0},  {-1, 3}, {-1, -3}, {-3, 1}, {-3, -1},
                            {-2, 3}, {-2, -3}, {-3, 2}, {-3, -2}, {0, -4}};
constexpr Tap kReferenceTaps[] = {{0, -1}, {-1, 0}, {-1, 1}, {-1, -1}, {0, 1},   {1, 0},  {0, -2},
                                  {-2, 0}, {1, -1}, {1, 1},  {-2, 1},  {-1, -2}, {-1, 2}, {-2, -1}};

// How many taps read the plane itself, and its first and second reference.
struct Plan {
  int own, first, second, sweeps;
  int lanes() const { return own + first + second + 1; }
};
// By effort, then by the number of references.
constexpr Plan kPlans[2][3] = {{{15, 0, 0, 1}, {9, 6, 0, 1}, {7, 4, 4, 1}},
                               {{23, 0, 0, 2}, {17, 14, 0, 2}, {13, 10, 8, 2}}};

struct CodedPlane {
  nlc2::PaddedPlane<int32_t> samples;
  nlc2::PaddedPlane<int32_t> errors;  // of the exact predictions, in Q3 of a step
};

// One place in a plane.
struct Place {
  const int32_t *sample, *error;
  ptrdiff_t stride;

  JSR_INLINE int64_t size(int down, int right) const {
    return std::abs(error[down * stride + right]);
  }
  // These means of errors are in Q8.
  JSR_INLINE int64_t nearest() const { return 16 * (size(0, -1) + size(-1, 0)); }
  JSR_INLINE int64_t near() const {
    return 4 * (size(0, -1) + size(-1, 0) + size(0, -2) + size(-2, 0)) +
           8 * (size(-1, -1) + size(-1, 1));
  }
  JSR_INLINE int64_t far() const {
    int64_t sum = 0;
    for (int i = 6; i < 22; ++i) sum += size(kOwnTaps[i].down, kOwnTaps[i].right);
    return 2 * sum;
  }
  JSR_INLINE int64_t ahead() const {
    return 8 * (size(0, 0) + size(0, 1) + size(1, 0) + size(1, 1));
  }
};

JSR_INLINE int sign_class(int64_t value) { return 1 + (value > 3) - (value < -3); }

template <class Coder>
struct FittedModel {
  FittedModel(size_t width, const Plan& plan, Coder& coder)
      : fit(width, plan.lanes(), plan.sweeps, plan.first ? plan.own : 0), residuals(coder) {}

  LeastSquares fit;
  Spread spread;
  SpreadCoder<Coder> residuals;
};

template <class Coder>
class FittedTraversal {
 public:
  FittedTraversal(const Grid& grid, int effort, Coder& coder)
      : grid_(grid), effort_(effort), step_(2 * grid.tau + 1), coder_(coder) {}

  void code() {
    for (size_t index = 0; index < grid_.planes.size(); ++index) {
      begin_plane(index);
      if (plane_.lowest == plane_.highest) {
        grid_.fill_flat_plane(index);
        continue;
      }
      for (size_t y = 0; y < grid_.height; ++y) code_row(index * grid_.area() + y * grid_.width, y);
      own_->samples.finish(grid_.height);
      own_->errors.finish(grid_.height);
    }
  }

 private:
  void begin_plane(size_t index) {
    plane_ = grid_.planes[index];
    const auto back = [&](int distance) { return &recent_[(index - distance) % recent_.size()]; };
    own_ = back(0), first_ = back(plane_.first), second_ = back(plane_.second);
    *own_ = {{grid_.height, grid_.width, (plane_.lowest + plane_.highest) / 2},
             {grid_.height, grid_.width, 0}};
    const int references = (plane_.first != 0) + (plane_.second != plane_.first);
    plan_ = kPlans[effort_][references];
    auto& model = models_[plane_.model][references];
    if (!model) model = std::make_unique<FittedModel<Coder>>(grid_.width, plan_, coder_);
    model_ = model.get();
    const auto distance = [&](Tap tap) { return tap.down * own_->samples.stride() + tap.right; };
    std::transform(std::begin(kOwnTaps), std::end(kOwnTaps), own_taps_, distance);
    std::transform(std::begin(kReferenceTaps), std::end(kReferenceTaps), reference_taps_, distance);
  }

  void code_row(size_t start, size_t y) {
    own_->samples.begin_row(y);
    own_->errors.begin_row(y);
    int32_t *const samples = own_->samples.row(y), *const errors = own_->errors.row(y);
    const ptrdiff_t stride = own_->samples.stride();
    for (size_t left = 0; left < grid_.width; left += LeastSquares::kRun) {
      bool fitted = false;
      for (size_t x = left; x < std::min(left + LeastSquares::kRun, grid_.width); ++x) {
        if (grid_.skipped && grid_.skipped[start + x]) {
          samples[x] = ((samples + x)[-1] + (samples + x)[-stride]) >> 1;
          errors[x] = int32_t(place(*own_, y, x).nearest() >> 5);
          grid_.residuals[start + x] = 0;
          continue;
        }
        if (!fitted) model_->fit.begin_run(left / LeastSquares::kRun);
        fitted = true;
        code_sample(start + x, y, x);
      }
      if (fitted) model_->fit.finish_run();
    }
    std::copy_n(samples, grid_.width, grid_.samples + start);
    own_->samples.finish_row(y);
    own_->errors.finish_row(y);
  }

  static JSR_INLINE Place place(CodedPlane& plane, size_t y, size_t x) {
    return {plane.samples.row(y) + x, plane.errors.row(y) + x, plane.samples.stride()};
  }

  JSR_INLINE void gather(const Place& own, const Place& first, const Place& second, int base,
                         int32_t* lane) const {
    for (int i = 0; i < plan_.own; ++i) *lane++ = own.sample[own_taps_[i]] - base;
    for (int i = 0; i < plan_.first; ++i)
      *lane++ = first.sample[reference_taps_[i]] - *first.sample;
    for (int i = 0; i < plan_.second; ++i)
      *lane++ = second.sample[reference_taps_[i]] - *second.sample;
    *lane = 0;
  }

  JSR_INLINE int estimate_spread(const Place& own, const Place& first, const Place& second,
                                 const int32_t* example, int prediction) {
    int64_t contrast = 0;
    for (int i = 0; i < 6; ++i) contrast += std::abs(example[i]);
    int64_t measures[Spread::kMeasures] = {own.near(), own.nearest(), own.far(),
                                           32 * contrast / step_};
    if (plane_.first) {
      measures[4] = 32 * first.size(0, 0) + 32 * second.size(0, 0);
      measures[5] = first.ahead();
      measures[6] = first.near();
      measures[7] = second.ahead();
    }
    const int64_t range = plane_.highest - plane_.lowest + 1;
    return model_->spread.estimate(
        measures, int(int64_t(prediction - plane_.lowest) * Spread::kShades / range));
  }

  JSR_INLINE void code_sample(size_t at, size_t y, size_t x) {
    const Place own = place(*own_, y, x), first = place(*first_, y, x),
                second = place(*second_, y, x);
    const int west = own.sample[-1], north = own.sample[-own.stride], base = (west + north) >> 1;
    const int64_t lowest = plane_.lowest, highest = plane_.highest;
    int32_t example[LeastSquares::kMostLanes];
    gather(own, first, second, base, example);
    const int64_t exact =  // Q4
        std::clamp(16 * int64_t(base) + ((model_->fit.predict(example) + 2048) >> 12), 16 * lowest,
                   16 * highest);
    const int prediction = int((exact + 8) >> 4);
    const int spread = estimate_spread(own, first, second, example, prediction);

    // The side that the sample leans to counts as positive.
    const int64_t lean = grid_.tau ? 8 * (int64_t(west) + north - 2 * prediction) / step_
                                   : exact - 16 * int64_t(prediction);
    const int side = lean < 0 ? -1 : 1;
    const int pattern = 9 * sign_class(side * own.error[-1]) +
                        3 * sign_class(side * own.error[-own.stride]) +
                        sign_class(plane_.first ? side * *first.error : 0);
    const int flatness = (prediction == west) + 2 * (prediction == north) +
                         4 * (west == north && north == own.sample[1 - own.stride]) +
                         8 * (prediction == (side > 0 ? highest : lowest)) +
                         16 * (prediction == (side > 0 ? lowest : highest)) +
                         32 * (plane_.first && *first.sample == first.sample[-1]);
    int64_t residual = 0;
    if constexpr (!Coder::kDecodes) {
      const int miss = grid_.samples[at] - prediction;
      residual = (std::abs(miss) + grid_.tau) / step_ * (miss < 0 ? -1 : 1);
    }
    const int leaning = int(std::min<int64_t>(std::abs(lean), 7));
    residual = side * model_->residuals.code({spread, leaning, pattern, flatness}, side * residual);

    const int value = int(std::clamp(prediction + residual * step_, lowest, highest));
    const int64_t error = (16 * int64_t(value) - exact) / step_;
    own_->samples.row(y)[x] = value;
    own_->errors.row(y)[x] = int32_t(error / 2);
    grid_.residuals[at] = int8_t(std::clamp<int64_t>(residual, -127, 127));
    model_->spread.learn(16 * std::abs(error));
    example[plan_.lanes() - 1] = value - base;
    const int64_t expected = int64_t(power_of_two(spread - 8 * 256) >> 26);  // Q4
    model_->fit.add(int(x % LeastSquares::kRun), example,
                    (expected + (std::abs(error) >> 3) + 4) * step_);
  }

  const Grid& grid_;
  const int effort_, step_;
  Coder& coder_;
  std::array<CodedPlane, Grid::kFurthestReference + 1> recent_;
  std::unique_ptr<FittedModel<Coder>> models_[Grid::kModels][3];

  GridPlane plane_{};
  Plan plan_{};
  FittedModel<Coder>* model_ = nullptr;
  CodedPlane *own_ = nullptr, *first_ = nullptr, *second_ = nullptr;
  ptrdiff_t own_taps_[std::size(kOwnTaps)] = {}, reference_taps_[std::size(kReferenceTaps)] = {};
};

}  // namespace

constexpr GridCoder kFittedCoder = grid_coder<FittedTraversal>();

}  // namespace jsr::JSR_BACKEND
