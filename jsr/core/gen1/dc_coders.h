// Codes a DC value: an MLP turns its context into a mixture of logistic distributions.
#pragma once

#include "context/bands.h"
#include "network/recorder.h"

namespace jsr::JSR_BACKEND::gen1 {

constexpr int kDcInputs = 32;

// What the traversal knows about one DC value before it is coded.
struct DcContext {
  Values<kDcInputs> inputs;
  int base;    // the median prediction; what is coded is the difference from it
  int spread;  // of the neighbours, Q3, from 4 to 32767: the unit of inputs and outputs
  int ties;    // which neighbours are equal, 3 bits
};

// A `Second` of 0 leaves that layer out.
template <int First, int Second>
struct DcWeights {
  Dense<kDcInputs, First> first[2];  // for the first plane, and for the others
  Dense<First, Second> second;
  Dense<Second, 16> output;

  JSR_INLINE Values<16> finish(const Values<First>& hidden) const {
    return apply<10>(output, relu(apply(second, hidden.data())).data());
  }
};
template <int First>
struct DcWeights<First, 0> {
  Dense<kDcInputs, First> first[2];
  Dense<First, 16> output;

  JSR_INLINE Values<16> finish(const Values<First>& hidden) const {
    return apply<10>(output, hidden.data());
  }
};

// The logistic function in Q30, every 1/16 from -24 to 24.
inline constexpr auto kCumulative =
    tabulate<uint32_t, 770>([](int i) { return logistic((i - 384) * 16); });

template <int Components>
class Mixture {
 public:
  // `outputs` holds, in Q10, four each of: log weights, means, log scales.
  JSR_INLINE Mixture(const Values<16>& outputs, int spread) {
    int heaviest = outputs[0];
    for (int k = 1; k < Components; ++k) heaviest = std::max(heaviest, outputs[k]);
    const int log_spread = table_log(spread) - 3 * 256;
    for (int k = 0; k < Components; ++k) {
      weights_[k] = power_of_two(std::max((outputs[k] - heaviest) >> 2, -14 * 256)) >> 16;
      means_[k] = outputs[kMeans + k] * spread >> 5;
      slopes_[k] = int64_t(power_of_two(-std::clamp((outputs[kLogScales + k] >> 2) + log_spread,
                                                    -5 * 256, 13 * 256)) >>
                           10);
      whole_ += weights_[k] << 30;
      steepest_ = std::max(steepest_, slopes_[k]);
    }
  }

  uint64_t whole() const { return whole_; }
  // Over so few values the density hardly changes, so their bits are coded as even.
  int flat_width() const { return 1 << std::max(20 - bit_length(steepest_), 0); }

  // The mass of the differences below `difference`.
  JSR_INLINE uint64_t below(int difference) const {
    uint64_t mass = 0;
    for (int k = 0; k < Components; ++k) {
      const int64_t scaled = (difference * 256 - 128 - means_[k]) * slopes_[k] >> 16;
      const int index = int(std::clamp<int64_t>(scaled, -24 * 4096, 24 * 4096)) + 24 * 4096;
      const uint64_t low = kCumulative[index >> 8], high = kCumulative[(index >> 8) + 1];
      mass += weights_[k] * (low + ((high - low) * (index & 255) >> 8));
    }
    return mass;
  }

 private:
  static constexpr int kMeans = 4, kLogScales = 8;

  uint64_t weights_[Components], whole_ = 0;
  int64_t means_[Components], slopes_[Components];  // Q8 and Q20
  int64_t steepest_ = 0;
};

template <int First, int Second, int Components, class Coder>
class DcCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  DcCoder(const WeightsFile& model, Coder& coder)
      : weights_(model.weights<Weights>()), rate_(model.header().rates.bias), coder_(coder) {}

  void begin_plane(int index) {
    first_ = &weights_.first[index > 0];
    std::memset(biases_, 0, sizeof biases_);
  }

  JSR_INLINE int code(const DcContext& context, int difference) {
    const Mixture<Components> mixture(weights_.finish(relu(apply(*first_, context.inputs.data()))),
                                      context.spread);
    int32_t* biases = biases_[context.ties];
    const uint64_t negative = mixture.below(0), not_positive = mixture.below(1),
                   positive = mixture.whole() - not_positive;
    if (!decide(biases[kNonZero], not_positive - negative, negative + positive, difference != 0))
      return 0;
    const bool falls = decide(biases[kFalls], positive, negative, difference < 0);
    // The mass on the chosen side at `distance` or further from the base.
    const auto beyond = [&](int distance) __attribute__((always_inline)) {
      const uint64_t mass = mixture.below(falls ? 1 - distance : distance);
      return falls ? mass : mixture.whole() - mass;
    };
    const int distance = std::abs(difference);
    // Doubling from about the neighbours' spread, then halving, takes the fewest decisions.
    int low = 1, high = 1 + (1 << bit_length(context.spread >> 4));
    uint64_t from_low = falls ? negative : positive, from_high = beyond(high);
    for (int doubling = 0;
         high <= 65535 && decide(biases[std::min(kBeyond + doubling, kDecisions - 1)],
                                 from_low - from_high, from_high, distance >= high);
         ++doubling) {
      low = high;
      from_low = from_high;
      high = 2 * high - 1;
      from_high = beyond(high);
    }
    while (high - low > mixture.flat_width()) {
      const int middle = (low + high) / 2;
      const uint64_t from_middle = beyond(middle);
      const bool upper =
          code_bit(coder_, distance >= middle,
                   probability(odds(from_low - from_middle, from_middle - from_high)));
      // Masks, as in the range decoder.
      const int64_t mask = -int64_t(upper);
      low ^= (low ^ middle) & int(mask);
      high ^= (high ^ middle) & ~int(mask);
      from_low ^= (from_low ^ from_middle) & mask;
      from_high ^= (from_high ^ from_middle) & ~mask;
    }
    for (int half = (high - low) / 2; half; half /= 2)
      low += half * coder_.code(distance >= low + half, kCertain / 2);
    return falls ? -low : low;
  }

 private:
  using Weights = DcWeights<First, Second>;
  static constexpr int kNonZero = 0, kFalls = 1, kBeyond = 2, kDecisions = 7, kTies = 8;

  // The floor makes a value far out in the tails cost one bit a decision.
  static JSR_INLINE int32_t odds(uint64_t zero_mass, uint64_t one_mass) {
    return (table_log(one_mass + (1 << 20)) - table_log(zero_mass + (1 << 20))) * 4096;
  }

  JSR_INLINE bool decide(int32_t& bias, uint64_t zero_mass, uint64_t one_mass, bool bit) {
    const int share = probability(odds(zero_mass, one_mass) + bias);
    bit = code_bit(coder_, bit, share);
    bias += (((bit << 16) - share) * rate_ + 2048) >> 12;
    return bit;
  }

  const Weights& weights_;
  const Dense<kDcInputs, First>* first_ = nullptr;
  int32_t biases_[kTies][kDecisions], rate_;
  Coder& coder_;
};

class DcRecorder : public Recorder<kDcInputs> {
 public:
  using Recorder::Recorder;
  void begin_plane(int index) { Recorder::begin_plane(index, Bands{}); }
  int code(const DcContext& context, int difference) {
    begin_block();
    visit(0, context.inputs.data());
    return decide(context.spread, difference);
  }
};

}  // namespace jsr::JSR_BACKEND::gen1
