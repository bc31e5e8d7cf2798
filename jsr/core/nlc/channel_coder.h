// Codes the rows of one channel. docs/format-nlc.md, "Prediction".
#pragma once

#include "nlc/neighbours.h"
#include "nlc/nlc.h"
#include "nlc/predictor.h"
#include "nlc/residual_coder.h"

namespace jsr::JSR_BACKEND::nlc1 {

// Between errors and residuals, without dividing. Lossless rows, the slowest, fold it all away.
template <bool Lossless>
class ErrorQuantiser {
 public:
  explicit ErrorQuantiser(int tau) : tau_(tau), reciprocal_((1ll << kShift) / (2 * tau + 1) + 1) {}

  JSR_INLINE int step() const { return Lossless ? 1 : 2 * tau_ + 1; }
  JSR_INLINE int in_steps(int64_t value) const { return int(value * reciprocal_ >> kShift); }
  // Symmetric about zero: the size is rounded, then given its sign.
  JSR_INLINE int residual(int error) const {
    return Lossless ? error : (in_steps(std::abs(error) + tau_) ^ error >> 31) - (error >> 31);
  }

 private:
  static constexpr int kShift = 40;
  int tau_;
  int64_t reciprocal_;
};

class ChannelCoder {
 public:
  virtual ~ChannelCoder() = default;
  virtual void code_row(size_t y) = 0;
};

template <int Vectors, class Coder>
class ChannelCoderOf final : public ChannelCoder {
 public:
  ChannelCoderOf(const Channel& channel, size_t width, ChannelRows* state, int earlier,
                 Coder& coder)
      : channel_(channel),
        width_(width),
        state_(state),
        earlier_(earlier),
        residual_coder_(coder) {}

  void code_row(size_t y) override { channel_.tau ? code_row<false>(y) : code_row<true>(y); }

 private:
  struct Prediction {
    int exact;  // Q4
    int value;
    bool at_cliff;
  };

  JSR_INLINE Prediction predict(const Neighbours& around, const Shorts (&inputs)[Vectors], int step,
                                int lowest, int highest) const {
    // Linear weights smear a cliff, such as the edge of a mask, over all samples near it.
    const bool at_cliff = around.range() > int64_t(2 * around.expected + 64) * step;
    const int exact =
        8 + (at_cliff ? 16 * median_prediction(around.west, around.north, around.up[-1])
                      : 16 * around.base() + predictor_.predict(around.kind(), inputs));
    return {exact, std::clamp(exact >> 4, lowest, highest), at_cliff};
  }

  // Lossless, the part of the prediction that was rounded off; otherwise its drift, in steps.
  template <bool Lossless>
  static JSR_INLINE int offset_of(const Prediction& prediction, const Neighbours& around,
                                  const ErrorQuantiser<Lossless>& quantiser) {
    if (Lossless) return prediction.exact & 15;
    return std::clamp(quantiser.in_steps(around.smooth() - 8 * prediction.value) + 8, 0, 15);
  }

  template <bool Lossless>
  void code_row(size_t y) {
    const ErrorQuantiser<Lossless> quantiser(channel_.tau);
    const int step = quantiser.step(), lowest = channel_.lowest, highest = channel_.highest;
    uint16_t* const output = channel_.samples + y * width_;
    uint16_t* const sizes = state_->sizes.row(y);
    uint16_t* const residuals = state_->residuals.row(y);
    const uint16_t* const up = state_->samples.row(y, 1);
    const uint16_t* const further = state_->samples.row(y, 2);
    const EarlierRows earlier(state_ - std::min(earlier_, 1), state_ - earlier_, y);
    look_above(*state_, y, step, above_);
    residual_coder_.begin_row(y * width_);

    RowSoFar so_far(up[0], state_->sizes.row(y, 1)[0]);
    for (size_t x = 0; x < width_; ++x) {
      const Neighbours around(above_[x / 8], x % 8, up + x, so_far);
      Shorts inputs[Vectors];
      inputs[0] = so_far.with_rows_above(up + x, further + x) - int16_t(around.base());
      if constexpr (Vectors > 1) inputs[1] = earlier.differences(x);
      const Prediction prediction = predict(around, inputs, step, lowest, highest);

      const ResidualContext context = {
          around.expected, around.activity(), around.signs_above() + so_far.west_sign,
          offset_of(prediction, around, quantiser), Vectors > 1 ? earlier.residual(x) : 0};
      const int residual = residual_coder_.template code<Lossless>(
          context, Coder::kDecodes ? 0 : quantiser.residual(output[x] - prediction.value));

      int value = prediction.value, size = so_far.west_sign = 0;
      if (residual) {
        value = std::clamp(value + residual * step, lowest, highest);
        size = std::min(std::min(std::abs(residual), around.expected / 2 + 8), 65535);
        so_far.west_sign = (residual >> 31 & 2) + 1;
        // Lossless coding has a residual nearly everywhere; a quarter of them teach enough.
        if (!prediction.at_cliff && (!Lossless || x % 4 == 1))
          predictor_.learn(around.kind(), inputs, value - prediction.value);
      }
      output[x] = uint16_t(value);
      sizes[x] = uint16_t(size);
      residuals[x] = uint16_t(residual);
      so_far.add(value, size);
    }
    finish_row(y);
  }

  void finish_row(size_t y) {
    std::copy_n(channel_.samples + y * width_, width_, state_->samples.row(y));
    state_->samples.extend(y);
    state_->sizes.extend(y);
    if (!channel_.residuals) return;
    const uint16_t* residuals = state_->residuals.row(y);
    int8_t* target = channel_.residuals + y * width_;
    for (size_t x = 0, width = width_; x < width; ++x)
      target[x] = int8_t(std::clamp<int>(int16_t(residuals[x]), -127, 127));
  }

  const Channel channel_;
  const size_t width_;
  ChannelRows* const state_;
  const int earlier_;  // how many of the channels before this one predict it
  std::vector<FromAbove> above_ = std::vector<FromAbove>((width_ + 7) / 8);
  Predictor<Vectors> predictor_;
  ResidualCoder<Coder> residual_coder_;
};

}  // namespace jsr::JSR_BACKEND::nlc1
