// From a network's outputs to coded coefficients, one binary decision at a time. The mixture gives
// each decision's odds, and a linear layer that learns from the file corrects them.
#pragma once

#include "gen2/mixture.h"

namespace jsr::JSR_BACKEND::gen2 {

template <class Coder>
class MixtureHead {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  MixtureHead(const Model& model, size_t, Coder& magnitudes, Coder& signs)
      : coder_(magnitudes), signs_(signs), header_(model.header) {}

  void start_group() {}
  bool code_flag(bool bit, int share) { return code_bit(coder_, bit, share); }

  Lanes code(const Network<Shape>& network, int position, const Step& step, const Lanes& active,
             const Lanes& truth) {
    const Lanes mean = narrow(gated_sum(kMostPredictors, network.outputs + kMixtureOutputs,
                                        [&](int i) { return network.predictions[i]; }),
                              9);
    // Everything is mirrored where the mean is negative.
    Lanes inputs[kInputs];
    for (int i = 0; i < kMixtureHidden; ++i) inputs[i] = half_of(network.hidden()[i / 2], i % 2);
    for (int i = 0; i < kMostPredictors; ++i)
      inputs[kMixtureHidden + i] = flip(network.opinions[i], mean);
    alignas(32) int16_t by_lane[kLanes][kInputs];
    int16_t* targets[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) targets[lane] = by_lane[lane];
    scatter(inputs, kInputs, targets);

    const Lanes distance = absolute(mean), mirrored = flip(truth, mean);
    Lanes result{};
    LaneSet(active).each([&](int lane) {
      const Mixture mixture(network, lane, distance[lane], step);
      result[lane] = int16_t(code_one(mixture, own_[position], by_lane[lane], mirrored[lane]));
    });
    return flip(result, mean);
  }

 private:
  static constexpr int kInputs = kMixtureHidden + kMostPredictors;
  static constexpr int kLastMixed = 8, kDecisions = 2 + 2 * kLastMixed, kLargest = 32768;
  static constexpr int kMostUses = 8192;

  struct alignas(32) Corrector {
    int32_t weights[kInputs];  // Q27
    int32_t bias, uses;
  };

  int code_one(const Mixture& mixture, Corrector* own, const int16_t* inputs, int value) {
    const auto ask = [&](Coder& stream, int decision, bool bit, int64_t no, int64_t yes) {
      return decide(stream, own[decision], shared_[decision], inputs, bit, Mixture::odds(no, yes));
    };
    const int64_t with = mixture.beyond(1, 1), against = mixture.beyond(1, -1);
    if (!ask(coder_, 0, value != 0, std::max<int64_t>(mixture.whole - with - against, 0),
             with + against))
      return 0;
    const bool opposes = ask(signs_, 1, value < 0, with, against);
    const int side = opposes ? -1 : 1, magnitude = std::abs(value);

    // Steps of 1 at first, then of a quarter; and halving within the last step.
    int low = 1, high = 2;
    int64_t from_low = opposes ? against : with, from_high = mixture.beyond(high, side);
    while (high <= kLargest && ask(coder_, 2 * std::min(low, kLastMixed) + opposes,
                                   magnitude >= high, from_low - from_high, from_high)) {
      low = high;
      high += std::max(high >> 2, 1);
      from_low = std::exchange(from_high, mixture.beyond(high, side));
    }
    while (high - low > 1) {
      const int middle = (low + high) / 2;
      const int64_t from_middle = mixture.beyond(middle, side);
      const int32_t logit = Mixture::odds(from_low - from_middle, from_middle - from_high);
      const bool upper = code_bit(coder_, magnitude >= middle, probability(logit));
      (upper ? low : high) = middle;
      (upper ? from_low : from_high) = from_middle;
    }
    return side * low;
  }

  bool decide(Coder& stream, Corrector& own, Corrector& shared, const int16_t* inputs, bool bit,
              int32_t logit) {
    int32_t sum = 0;
    for (int i = 0; i < kInputs; ++i)
      sum += inputs[i] * int16_t((own.weights[i] + shared.weights[i] + 32768) >> 16);
    const int share = probability(logit + sum + own.bias);
    bit = code_bit(stream, bit, share);
    const int error = (bit << 16) - share;
    const int boost =
        16 + header_.early_boost * header_.early_span / (header_.early_span + own.uses / 16);
    const auto change = [&](int rate) { return int16_t((error * rate + 32768) >> 16); };
    const int16_t own_change = change(header_.position_rate * boost >> 4);
    const int16_t shared_change = change(header_.shared_rate);
    if (own_change | shared_change)
      for (int i = 0; i < kInputs; ++i) {
        own.weights[i] += inputs[i] * own_change;
        shared.weights[i] += inputs[i] * shared_change;
      }
    own.bias += (error * (header_.bias_rate * boost >> 4) + 2048) >> 12;
    own.uses += own.uses < kMostUses;
    return bit;
  }

  Coder &coder_, &signs_;
  const Header header_;
  Corrector own_[kBands][kDecisions] = {}, shared_[kDecisions] = {};
};

}  // namespace jsr::JSR_BACKEND::gen2
