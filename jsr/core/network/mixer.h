// A network's last layer, which goes on learning from the file as it is coded.
#pragma once

#include "base/fixed_point.h"
#include "network/layers.h"
#include "network/weights_file.h"

namespace jsr::JSR_BACKEND {

// Each (position, decision) has weights of its own; all positions also add one shared set,
// which learns sooner. Weights are Q28, so small updates add up; their top halves, Q12, predict.
template <int Width, int Decisions>
class Mixer {
 public:
  struct alignas(32) Weights {
    Ints vectors[Width / 8];
  };

  JSR_SHARED explicit Mixer(const LearningRates& rates)
      : own_(kBands * Decisions), slots_(kBands * Decisions), shared_rate_(rates.shared) {
    // A slot that has seen little learns faster.
    const int span = std::max<int>(rates.early_span, 1);
    for (int age = 0; age < kAges; ++age) {
      const int boost = 16 + rates.early_boost * span / (span + age);
      rates_[age] = {std::min(rates.position * boost >> 4, 32767),
                     std::min(rates.bias * boost >> 4, 32767)};
    }
  }

  // `weight(input)` is Q12 and `bias` Q8.
  template <class Weight>
  JSR_SHARED void reset(int decision, Weight weight, int bias) {
    Weights initial;
    for (int i = 0; i < Width; ++i) initial.vectors[i / 8][i % 8] = weight(i) * 65536 + 32768;
    for (int position = 0; position < kBands; ++position) {
      own_[position * Decisions + decision] = initial;
      slots_[position * Decisions + decision] = {bias * 4096, 0};
    }
    for (auto& vector : shared_[decision].vectors) vector = ints(32768);
  }

  // Each input goes in the top half of a lane, where multiply_pairs meets it with a weight's.
  static JSR_INLINE Weights spread(const Values<Width>& values) {
    Weights inputs;
    for (int i = 0; i < Width / 16; ++i) {
      inputs.vectors[2 * i] = widen<0>(values.vectors[i]) << 16;
      inputs.vectors[2 * i + 1] = widen<1>(values.vectors[i]) << 16;
    }
    return inputs;
  }

  template <class Coder>
  JSR_INLINE bool code(Coder& coder, const Weights& inputs, int position, int decision, bool bit,
                       bool flip = false) {
    Weights &own = own_[position * Decisions + decision], &shared = shared_[decision];
    Slot& slot = slots_[position * Decisions + decision];
    Ints sums{};
    for (int i = 0; i < Width / 8; ++i) {
      sums += multiply_pairs(own.vectors[i], inputs.vectors[i]);
      sums += multiply_pairs(shared.vectors[i], inputs.vectors[i]);
    }
    const int share = probability(total(sums) + slot.bias);
    bit = code_residual(coder, bit, share, flip);

    const int error = (bit << 16) - share;
    const Rates rates = rates_[slot.uses >> kAgeShift];
    slot.uses += slot.uses < (kAges << kAgeShift) - 1;
    slot.bias += (error * rates.bias + 2048) >> 12;
    learn(own, inputs, error * rates.weights);
    learn(shared, inputs, error * shared_rate_);
    return bit;
  }

 private:
  // A slot grows one age older every 16 uses.
  static constexpr int kAges = 1024, kAgeShift = 4;
  struct Slot {
    int32_t bias, uses;
  };
  struct Rates {
    int32_t weights, bias;
  };

  static JSR_INLINE void learn(Weights& weights, const Weights& inputs, int32_t scaled_error) {
    const Ints change = ints(scaled_error + 32768);
    for (int i = 0; i < Width / 8; ++i)
      weights.vectors[i] += multiply_pairs(change, inputs.vectors[i]);
  }

  std::vector<Weights> own_;
  std::vector<Slot> slots_;
  Weights shared_[Decisions];
  Rates rates_[kAges];
  int shared_rate_;
};

}  // namespace jsr::JSR_BACKEND
