// How a magnitude becomes binary decisions, and the networks that give their probabilities.
#pragma once

#include "network/accumulator.h"
#include "network/mixer.h"

namespace jsr::JSR_BACKEND::gen1 {

// Class c holds the magnitudes from 2^c to 2^(c + 1) - 1. Large classes share decisions.
constexpr int kLargestClass = 14;
constexpr int kEnd = 0, kNonZero = 1;

// These save a decision in each run of non-zeros: they ask about the end only after a zero.
struct CoarseDecisions {
  static constexpr int kCount = 16;
  static constexpr bool kAskEndFirst = false;
  static int above_class(int size) { return 2 + std::min(size, 6); }
  static int first_low_bit(int size) { return 8 + std::min(size, 4); }
  static int second_low_bit(int size, int first) { return size == 2 ? 13 + first : 15; }
};

struct FineDecisions {
  static constexpr int kCount = 32;
  static constexpr bool kAskEndFirst = true;
  static int above_class(int size) { return 2 + std::min(size, 9); }
  static int first_low_bit(int size) { return 11 + std::min(size, 8); }
  static int second_low_bit(int size, int first) { return 16 + 2 * std::min(size, 7) + first; }
};

// `magnitude` is at least 1 when encoding, and ignored when decoding.
template <class Decisions, class Predictor>
JSR_INLINE int code_nonzero_magnitude(Predictor& predictor, int magnitude) {
  if (!predictor.decide(Decisions::above_class(0), magnitude > 1)) return 1;
  int size = 1;
  while (size < kLargestClass &&
         predictor.decide(Decisions::above_class(size), magnitude >> (size + 1) != 0))
    ++size;
  const auto bit = [&](int index) { return bool(magnitude >> index & 1); };
  int result = 2 + predictor.decide_low_bit(Decisions::first_low_bit(size), bit(size - 1));
  if (size > 1)
    result = 2 * result +
             predictor.decide_low_bit(Decisions::second_low_bit(size, result & 1), bit(size - 2));
  for (int index = size - 3; index >= 0; --index) result = 2 * result + predictor.raw(bit(index));
  return result;
}

// A decision's logit is one dot product with the accumulator and 16 features, plus a table entry
// chosen by the neighbours' level. Only the table adapts: that is most of the gain, and cheap.
template <int Width, class Coder>
class ShallowMagnitudeCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  ShallowMagnitudeCoder(const WeightsFile& model, Coder& coder)
      : weights_(model.weights<Weights>()),
        accumulator_(weights_.accumulator),
        rate_(model.header().rates.bias),
        coder_(coder) {}

  void begin_plane(int index, const Bands& log_steps) {
    heads_ = weights_.planes[index > 0].heads;
    accumulator_.begin_plane(log_steps);
    for (int position = 0; position < kBands; ++position)
      for (int level = 0; level < kLevels; ++level)
        for (int d = 0; d < kCount; ++d)
          biases_[position][level][d] =
              weights_.planes[index > 0].biases[position][level][d] * 4096;
  }
  JSR_INLINE void begin_block(const BlockInputs& inputs) { accumulator_.begin_block(inputs); }
  JSR_INLINE void push(int position, int value) { accumulator_.push(position, value); }

  class Visit {
   public:
    JSR_INLINE Visit(ShallowMagnitudeCoder& owner, int position, Shorts features, int near_level)
        : owner_(owner),
          features_(features),
          heads_(owner.heads_[position]),
          biases_(owner.biases_[position][std::min(near_level >> 8, kLevels - 1)]) {}

    JSR_INLINE bool decide(int decision, bool bit) {
      const Shorts* head = heads_[decision].vectors;
      Ints sums = multiply_pairs(head[Width / 16], features_);
      for (int i = 0; i < Width / 16; ++i)
        sums += multiply_pairs(head[i], owner_.accumulator_.active.vectors[i]);
      return code(total(sums), decision, bit);
    }
    // Low bits are nearly even, so the table alone serves them.
    JSR_INLINE bool decide_low_bit(int decision, bool bit) { return code(0, decision, bit); }
    JSR_INLINE bool raw(bool bit) { return owner_.coder_.code(bit, kCertain / 2); }

   private:
    JSR_INLINE bool code(int32_t logit, int decision, bool bit) {
      const int32_t bias = biases_[decision], share = probability(logit + bias);
      bit = code_bit(owner_.coder_, bit, share);
      biases_[decision] = bias + (((bit << 16) - share) * owner_.rate_ >> 12);
      return bit;
    }

    ShallowMagnitudeCoder& owner_;
    Shorts features_;
    const Values<Width + 16>* heads_;
    int32_t* biases_;
  };
  JSR_INLINE Visit visit(int position, Shorts features, int near_level) {
    return {*this, position, features, near_level};
  }

 private:
  static constexpr int kCount = CoarseDecisions::kCount, kHeads = 9, kLevels = 8;
  struct Weights {
    typename Accumulator<Width>::Weights accumulator;
    struct {
      Values<Width + 16> heads[kBands][kHeads];
      Values<kCount> biases[kBands][kLevels];
    } planes[2];  // for the first plane, and for the others
  };

  const Weights& weights_;
  const Values<Width + 16> (*heads_)[kHeads] = nullptr;
  Accumulator<Width> accumulator_;
  int32_t rate_, biases_[kBands][kLevels][kCount];
  Coder& coder_;
};

template <class Coder>
class DeepMagnitudeCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  DeepMagnitudeCoder(const WeightsFile& model, Coder& coder)
      : network_(model), mixer_(model.header().rates), coder_(coder) {}

  void begin_plane(int index, const Bands& log_steps) {
    network_.begin_plane(index, log_steps);
    const auto& output = network_.weights.output;
    for (int d = 0; d < kCount; ++d)
      mixer_.reset(
          d, [&](int i) { return output.rows[i / 2][d / 8][d % 8 * 2 + i % 2]; }, output.bias[d]);
  }
  JSR_INLINE void begin_block(const BlockInputs& inputs) {
    network_.accumulator.begin_block(inputs);
  }
  JSR_INLINE void push(int position, int value) { network_.accumulator.push(position, value); }

  JSR_INLINE DeepMagnitudeCoder& visit(int position, const int16_t* features) {
    position_ = position;
    hidden_ = LastLayer::spread(network_.visit(position, features));
    return *this;
  }
  JSR_SHARED bool decide(int decision, bool bit) {
    return mixer_.code(coder_, hidden_, position_, decision, bit);
  }
  JSR_INLINE bool decide_low_bit(int decision, bool bit) { return decide(decision, bit); }
  JSR_INLINE bool raw(bool bit) { return coder_.code(bit, kCertain / 2); }

 private:
  static constexpr int kCount = FineDecisions::kCount;
  static constexpr int kWidth = 192, kHeadOutputs = 32, kVisitInputs = 32;
  using Network = DeepNetwork<kWidth, kHeadOutputs, kVisitInputs, kCount>;
  using LastLayer = Mixer<Network::kHidden, kCount>;

  Network network_;
  LastLayer mixer_;
  LastLayer::Weights hidden_{};
  int position_ = 0;
  Coder& coder_;
};

}  // namespace jsr::JSR_BACKEND::gen1
