// The DC values: an MLP turns earlier neighbours into a mixture of logistic distributions.
#pragma once

#include "models/context.h"
#include "models/recorder.h"

namespace jsr::JSR_PATH {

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
    const int log_spread = fine_log(spread) - 3 * 256;
    for (int k = 0; k < Components; ++k) {
      weights_[k] = power_of_two(std::max((outputs[k] - heaviest) >> 2, -14 * 256)) >> 16;
      means_[k] = outputs[4 + k] * spread >> 5;
      slopes_[k] = int64_t(
          power_of_two(-std::clamp((outputs[8 + k] >> 2) + log_spread, -5 * 256, 13 * 256)) >> 10);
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
  uint64_t weights_[Components], whole_ = 0;
  int64_t means_[Components], slopes_[Components];  // Q8 and Q20
  int64_t steepest_ = 0;
};

template <int First, int Second, int Components, class Coder>
class DcCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  DcCoder(const Model& model, Coder& coder)
      : weights_(model.weights<Weights>()), rate_(model.header().bias_rate), coder_(coder) {}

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
    if (!decide(biases[0], not_positive - negative, negative + positive, difference != 0)) return 0;
    const bool falls = decide(biases[1], positive, negative, difference < 0);
    // The mass on the chosen side at `distance` or further from the base.
    const auto beyond = [&](int distance) __attribute__((always_inline)) {
      const uint64_t mass = mixture.below(falls ? 1 - distance : distance);
      return falls ? mass : mixture.whole() - mass;
    };
    const int distance = std::abs(difference);
    // Doubling from about the neighbours' spread, then halving, takes the fewest decisions.
    int low = 1, high = 1 + (1 << bit_length(context.spread >> 4));
    uint64_t from_low = falls ? negative : positive, from_high = beyond(high);
    for (int step = 0; high <= 65535 && decide(biases[2 + std::min(step, 4)], from_low - from_high,
                                               from_high, distance >= high);
         ++step) {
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

  // The floor makes a value far out in the tails cost one bit a decision.
  static JSR_INLINE int32_t odds(uint64_t zero_mass, uint64_t one_mass) {
    return (fine_log(one_mass + (1 << 20)) - fine_log(zero_mass + (1 << 20))) * 4096;
  }

  JSR_INLINE bool decide(int32_t& bias, uint64_t zero_mass, uint64_t one_mass, bool bit) {
    const int share = probability(odds(zero_mass, one_mass) + bias);
    bit = code_bit(coder_, bit, share);
    bias += (((bit << 16) - share) * rate_ + 2048) >> 12;
    return bit;
  }

  const Weights& weights_;
  const Dense<kDcInputs, First>* first_ = nullptr;
  int32_t biases_[8][7], rate_;
  Coder& coder_;
};

class DcRecorder : public Recorder<kDcInputs> {
 public:
  using Recorder::Recorder;
  void begin_plane(int index) { Recorder::begin_plane(index, Bands{}); }
  int code(const DcContext& context, int difference) {
    begin_block();
    step(0, context.inputs.data());
    return decide(context.spread, difference);
  }
};

// One number for each block, with a margin of three blocks above and to both sides.
class DcGrid {
 public:
  DcGrid(int rows, int columns)
      : stride(ptrdiff_t(columns) + 6), columns_(columns), values_((rows + size_t(3)) * stride) {}
  int32_t* at(int row, int column) { return &values_[(row + 3) * stride + column + 3]; }

  // Stores the next value in raster order, and copies it to the margins that later blocks read.
  JSR_INLINE void set(int row, int column, int value) {
    int32_t* here = at(row, column);
    *here = value;
    if (row == 0)
      for (int up = 1; up <= 3; ++up) std::fill_n(here - up * stride, 4, value);
    if (column == 0) {
      std::fill_n(here - 3, 3, value);
      if (here + stride < values_.data() + values_.size()) std::fill_n(here + stride - 3, 3, value);
    }
    if (column == columns_ - 1) std::fill_n(here + 1, 3, value);
  }

  ptrdiff_t stride;

 private:
  int columns_;
  std::vector<int32_t> values_;
};

// The dequantised DC of `source`, averaged down to the blocks of `plane`; zeros if there is none.
JSR_SHARED DcGrid reference_dc(const Plane* source, const Plane& plane) {
  DcGrid grid(plane.rows, plane.columns);
  const int down = source ? sampling_ratio(source->rows, plane.rows) : 0;
  const int across = source ? sampling_ratio(source->columns, plane.columns) : 0;
  if (!down || !across) return grid;
  for (int row = 0; row < plane.rows; ++row)
    for (int column = 0; column < plane.columns; ++column) {
      int sum = 0;
      for (int y = 0; y < down; ++y)
        for (int x = 0; x < across; ++x) sum += *source->block(row * down + y, column * across + x);
      grid.set(row, column, std::clamp(sum * source->steps[0] / (down * across), -2047, 2047));
    }
  return grid;
}

// The eight steps between the nearest earlier neighbours.
JSR_INLINE Ints neighbour_steps(const int32_t* here, ptrdiff_t stride) {
  const int32_t *up = here - stride, *further = up - stride;
  const Ints steps = Ints{here[-1], up[0], up[1], here[-1], up[0], here[-1], up[1], up[1]} -
                     Ints{up[-1], up[-1], up[0], here[-2], further[0], up[0], up[2], further[1]};
  return lesser(greater(steps, ints(-4095)), ints(4095));
}

class DcPlane {
 public:
  JSR_SHARED DcPlane(const Planes& planes, int index)
      : plane_(planes[index]),
        index_(index),
        values_(plane_.rows, plane_.columns),
        errors_(plane_.rows, plane_.columns) {
    if (index)
      references_ = {reference_dc(&planes[0], plane_),
                     reference_dc(sibling(planes, index), plane_)};
  }

  template <class Predictor>
  void code(Predictor& predictor) {
    predictor.begin_plane(index_);
    for (int row = 0; row < plane_.rows; ++row)
      for (int column = 0; column < plane_.columns; ++column) {
        const DcContext context = context_at(row, column);
        int16_t& dc = *plane_.block(row, column);
        const int value = int16_t(context.base + predictor.code(context, dc - context.base));
        if constexpr (Predictor::kDecodes) dc = int16_t(value);
        values_.set(row, column, value);
        *errors_.at(row, column) = value - context.base;
      }
  }

 private:
  // Regresses this plane's steps on a reference's, and carries the reference's own step over.
  JSR_INLINE Ints from_reference(const int32_t* other, Ints steps, int inverse_spread) const {
    const ptrdiff_t stride = values_.stride;
    const Ints other_steps = neighbour_steps(other, stride);
    const int64_t cross = total(steps * other_steps),
                  energy = total(other_steps * other_steps) + 16;
    const int64_t gain = cross * 4096 / energy;
    const int from_west = other[0] - other[-1], from_north = other[0] - other[-stride];
    const int surprise =
        other[0] - median_prediction(other[-1], other[-stride], other[-1 - stride]);
    const auto carried = [&](int change) {
      return int(std::clamp<int64_t>(gain * change * inverse_spread >> 23, -2048, 2048));
    };
    const int log_other = rough_log(total(absolute(other_steps)) + 16);
    const auto size = [&](int change) {
      return (rough_log(8 * std::abs(change) + 16) - log_other) / 2;
    };
    const int fit = int(std::min<int64_t>((gain * cross >> 3) / (total(steps * steps) + 2), 512));
    return Ints{carried(from_west), carried(from_north), carried(surprise),      size(from_west),
                size(from_north),   size(surprise),      (log_other - 1536) / 2, fit};
  }

  JSR_SHARED DcContext context_at(int row, int column) {
    const ptrdiff_t stride = values_.stride;
    const int32_t *here = values_.at(row, column), *up = here - stride, *further = up - stride,
                  *furthest = further - stride;
    const int32_t* error = errors_.at(row, column);
    const int west = here[-1], north = up[0], base = median_prediction(west, north, up[-1]),
              step = plane_.steps[0];
    const Ints steps = neighbour_steps(here, stride);
    const int spread = total(absolute(steps)) + 4, log_spread = rough_log(spread),
              inverse = (1 << 22) / spread;
    // In units of the spread, Q8, within +-8.
    const auto relative = [&](Ints differences) {
      return lesser(greater(differences, ints(-spread)), ints(spread)) * inverse >> 11;
    };
    const Ints misses =
        Ints{error[-1], error[-stride],     error[1 - stride], error[-1 - stride],
             error[-2], error[-2 * stride], error[2 - stride], error[1 - 2 * stride]};
    const int log_misses = rough_log(total(absolute(misses)) + 4);
    const Ints nearest =
        relative(Ints{west, north, up[-1], up[1], here[-2], further[0], up[2], further[1]} - base);
    const Ints general =
        relative(Ints{up[-2] - base, further[-1] - base, misses[0], misses[1], 0, 0, 0, 0}) +
        Ints{0,
             0,
             0,
             0,
             (log_spread - 1280) / 2,
             rough_log(step) / 2,
             std::clamp(base * step / 2, -1024, 1024),
             log_misses - log_spread};
    const Shorts extra =
        index_ ? narrow(from_reference(references_[0].at(row, column), steps, inverse),
                        from_reference(references_[1].at(row, column), steps, inverse))
               : narrow(relative(Ints{here[-3], furthest[0], further[-2], further[2], up[3], up[-3],
                                      furthest[1], furthest[-1]} -
                                 base),
                        (rough_logs(absolute(steps) * 8 + 4) - log_spread) >> 1);
    return {{{narrow(nearest, general), extra}},
            base,
            spread,
            (west == up[-1]) + 2 * (north == up[-1]) + 4 * (north == up[1])};
  }

  const Plane& plane_;
  int index_;
  DcGrid values_, errors_;
  std::vector<DcGrid> references_;
};

template <class Predictor>
void code_dc(Predictor& predictor, const Planes& planes) {
  for (int index = 0; index < int(planes.size()); ++index) DcPlane(planes, index).code(predictor);
}

}  // namespace jsr::JSR_PATH
