// From a network's outputs to coded magnitudes, by token tables; and to signs, if it has gates.
#pragma once

#include "gen2/network.h"
#include "gen2/token_tables.h"

namespace jsr::JSR_BACKEND::gen2 {

template <class Coder, class SignCoder>
class TableHead {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  TableHead(const Model& model, size_t index, Coder& magnitudes, SignCoder& signs)
      : coder_(magnitudes),
        signs_(signs),
        has_signs_(model.network(index).kind == Kind::kSigned),
        bias_rate_(model.header.bias_rate),
        tables_(model.header, model.network(index).priors) {}

  void start_group() {
    coder_.start_group();
    if (has_signs_) signs_.start_group();
  }

  // In lane 0. `share` is that of a 1, in Q16.
  bool code_flag(bool bit, int share) {
    return code_flags(coder_, from_bits(1), all(share), all(-bit))[0];
  }

  template <class Sizes>
  JSR_LANE_OP Lanes code(const Network<Sizes>& network, int position, const Step& step,
                         const Lanes& active, const Lanes& truth) {
    int32_t& bias = biases_[position];
    const Lanes* const outputs = network.outputs;
    const Lanes scale = add_saturating(outputs[0], all(bias >> 16));
    const Lanes cells =
        clamp((scale >> 5) + all(74), 0, 127) * all(8) + clamp((outputs[1] >> 8) + all(4), 0, 7);
    const Lanes magnitudes = tables_.code(coder_, cells, active, flip(truth, truth));
    bias = std::clamp(bias + tables_.excess * bias_rate_, -(1 << 26), 1 << 26);
    if (!has_signs_) return magnitudes;

    const Lanes size = absolute(step.value(magnitudes));
    const Sums logits =
        gated_sum(network.shape.predictors, outputs + kTableOutputs, [&](size_t i) JSR_LANE_LAMBDA {
          return Distances(network.predictions[i], size, network.noise(i, step)).evidence();
        });
    return flip(magnitudes, code_signs(magnitudes, narrow(logits, 10), truth));
  }

 private:
  // `logits` are in Q6, for a positive sign. The result is -1 where the sign is negative.
  JSR_LANE_OP Lanes code_signs(const Lanes& magnitudes, const Lanes& logits, const Lanes& truth) {
    // A cubic is within 0.012 of the logistic function, and needs no table.
    const Lanes doubt = all(32767) - lesser(absolute(logits), all(511)) * all(64);
    const Lanes shares =
        multiply_high(multiply_high(doubt, doubt) * all(2), doubt) * all(2) + all(96);
    return code_flags(signs_, (magnitudes == Lanes{}) ^ all(-1), shares, (truth ^ logits) >> 15) ^
           (logits >> 15);
  }

  Coder& coder_;
  SignCoder& signs_;
  const bool has_signs_;
  const int bias_rate_;
  TokenTables tables_;
  int32_t biases_[kBands] = {};
};

}  // namespace jsr::JSR_BACKEND::gen2
