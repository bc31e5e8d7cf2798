// The incrementally updated networks behind magnitudes and signs.
//
// Once a block, a wide layer fills an accumulator. Once a coefficient (a "visit"), a head chosen by
// zigzag position reads it. After the coefficient, a row scaled by its value is pushed into it.
#pragma once

#include "network/layers.h"
#include "network/weights_file.h"

namespace jsr::JSR_BACKEND {

struct BlockInputs {
  Bands bands[5];
  Values<32> scalars;
};
constexpr int kBlockInputs = 5 * kBands + 32;

template <int Width>
class Accumulator {
 public:
  struct Weights {
    Dense<kBlockInputs + kBands, Width> input;  // block inputs, then the logs of the steps
    Values<Width> rows[kBands];
  };

  explicit Accumulator(const Weights& weights) : weights_(weights) {}

  void begin_plane(const Bands& log_steps) {
    plane_bias_ = weights_.input.bias;
    add_sparse<kBands>(weights_.input.rows + kBlockInputs / 2, log_steps.vectors, plane_bias_);
  }
  JSR_INLINE void begin_block(const BlockInputs& inputs) {
    sums_ = plane_bias_;
    add_sparse<kBlockInputs>(weights_.input.rows, reinterpret_cast<const Shorts*>(&inputs), sums_);
    for (int i = 0; i < Width / 16; ++i) active.vectors[i] = greater(sums_.vectors[i], Shorts{});
  }
  // `value` is Q8, within +-16.
  JSR_INLINE void push(int position, int value) {
    const Shorts *row = weights_.rows[position].vectors, scale = shorts(value * 8);
    for (int i = 0; i < Width / 16; ++i) {
      const Shorts sum = sums_.vectors[i] + multiply_q15(row[i], scale);
      sums_.vectors[i] = sum;
      active.vectors[i] = greater(sum, Shorts{});
    }
  }

  Values<Width> active{};

 private:
  Values<Width> sums_{}, plane_bias_{};
  const Weights& weights_;
};

// The large models: the head's reading joins the visit's own features in a two-layer MLP.
template <int Width, int Head, int VisitInputs, int Outputs>
class DeepNetwork {
 public:
  static constexpr int kFirst = 64, kHidden = 32;
  struct Weights {
    typename Accumulator<Width>::Weights accumulator;
    Dense<Width, Head> heads[kBands];
    Dense<VisitInputs, kFirst> first[2];  // for the first plane, and for the others
    Dense<kFirst, kHidden> second;
    Dense<kHidden, Outputs> output;
  };

  explicit DeepNetwork(const WeightsFile& model)
      : weights(model.weights<Weights>()), accumulator(weights.accumulator) {}

  void begin_plane(int index, const Bands& log_steps) {
    first_ = &weights.first[index > 0];
    accumulator.begin_plane(log_steps);
  }

  JSR_SHARED Values<kHidden> visit(int position, const int16_t* inputs) const {
    Sums<kFirst> sums(first_->bias.vectors);
    sums.template add_bias<Head>(weights.heads[position].bias.vectors);
    sums.add(weights.heads[position], accumulator.active.data());
    sums.add(*first_, inputs);
    return relu(apply(weights.second, relu(sums.linear()).data()));
  }

  const Weights& weights;
  Accumulator<Width> accumulator;

 private:
  const Dense<VisitInputs, kFirst>* first_ = nullptr;
};

}  // namespace jsr::JSR_BACKEND
