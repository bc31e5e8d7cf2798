// The networks that weigh the evidence for a sign. Evidence is positive for a positive sign.
// The range coder sees the residual: the sign XOR the retrieved sign.
#pragma once

#include "network/mixer.h"
#include "network/recorder.h"

namespace jsr::JSR_BACKEND::gen1 {

// A visit's inputs. Each model reads only so many.
struct SignInputs {
  Shorts evidence;   // from the eight edge lanes, the retriever, a constant, and the references
  Shorts doubts;     // about the edges
  Shorts general;    // four sizes, four more on the place, then the gradients' activity
  Shorts gradients;  // more evidence
  Shorts patterns;   // likewise

  static constexpr int kUpToDoubts = 32, kUpToSizes = 36, kAll = 80;
  // Evidence stops here, which leaves room to scale it by 16.
  static constexpr int kLargestEvidence = 2047;
  const int16_t* data() const { return reinterpret_cast<const int16_t*>(this); }
};

// Each edge's evidence has a weight that is linear in the doubts about it.
template <class Coder>
class LinearSignCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  LinearSignCoder(const WeightsFile& model, Coder& coder)
      : weights_(model.weights<Weights>()), coder_(coder) {}

  void begin_plane(int index, const Bands&) { heads_ = weights_.heads[index > 0]; }
  void skip_block() {}
  JSR_INLINE bool raw(bool bit) { return coder_.code(bit, kCertain / 2); }
  void begin_block(const BlockInputs&) {}

  JSR_INLINE bool code(int position, const SignInputs& inputs, bool retrieved, bool positive) {
    const Shorts evidence = inputs.evidence, *head = heads_[position].vectors;
    const Shorts edges =
        __builtin_shufflevector(evidence, evidence, 0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7);
    const Shorts products = multiply_q15(edges << 3, inputs.doubts << 4);
    const int32_t logit =
        total(multiply_pairs(head[0], evidence) + multiply_pairs(head[1], products));
    return code_residual(coder_, positive, probability(logit), retrieved);
  }

 private:
  struct Weights {
    Values<32> heads[2][kBands];  // for the first plane, and for the others
  };
  const Weights& weights_;
  const Values<32>* heads_ = nullptr;
  Coder& coder_;
};

// A 36-16-16 MLP sets the weights.
template <class Coder>
class GatedSignCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  GatedSignCoder(const WeightsFile& model, Coder& coder)
      : weights_(model.weights<Weights>()), coder_(coder) {}

  void begin_plane(int index, const Bands&) { first_ = &weights_.first[index > 0]; }
  void skip_block() {}
  JSR_INLINE bool raw(bool bit) { return coder_.code(bit, kCertain / 2); }
  void begin_block(const BlockInputs&) {}

  JSR_INLINE bool code(int position, const SignInputs& inputs, bool retrieved, bool positive) {
    const Shorts bias = first_->bias.vectors[0] + weights_.biases[position].vectors[0];
    Sums<16> sums(&bias);
    sums.add(*first_, inputs.data());
    const Shorts gates = apply(weights_.output, relu(sums.linear()).data()).vectors[0];
    return code_residual(coder_, positive,
                         probability(total(multiply_pairs(gates, inputs.evidence)) * 16),
                         retrieved);
  }

 private:
  struct Weights {
    Values<16> biases[kBands];
    Dense<SignInputs::kUpToSizes, 16> first[2];
    Dense<16, 16> output;
  };
  const Weights& weights_;
  const Dense<SignInputs::kUpToSizes, 16>* first_ = nullptr;
  Coder& coder_;
};

// A deep network sets the weights, and a mixer corrects them as the file goes by.
template <class Coder>
class DeepSignCoder {
 public:
  static constexpr bool kDecodes = Coder::kDecodes;

  DeepSignCoder(const WeightsFile& model, Coder& coder)
      : network_(model), mixer_(model.header().rates), coder_(coder) {}

  void begin_plane(int index, const Bands& log_steps) {
    network_.begin_plane(index, log_steps);
    mixer_.reset(0, [](int) { return 4096; }, 0);
  }
  void skip_block() {}
  JSR_INLINE bool raw(bool bit) { return coder_.code(bit, kCertain / 2); }
  JSR_INLINE void begin_block(const BlockInputs& inputs) {
    network_.accumulator.begin_block(inputs);
  }
  JSR_INLINE void push(int position, int value) { network_.accumulator.push(position, value); }

  JSR_INLINE bool code(int position, const SignInputs& inputs, bool retrieved, bool positive) {
    auto votes = apply<9>(network_.weights.output, network_.visit(position, inputs.data()).data());
    const Shorts evidence[] = {inputs.evidence, inputs.gradients, inputs.patterns};
    for (int i = 0; i < kVotes / 16; ++i)
      votes.vectors[i] = multiply_q15(votes.vectors[i], evidence[i] << 4);
    return mixer_.code(coder_, mixer_.spread(votes), position, 0, positive, retrieved);
  }

 private:
  static constexpr int kWidth = 96, kHeadOutputs = 16, kVotes = 48;

  DeepNetwork<kWidth, kHeadOutputs, SignInputs::kAll, kVotes> network_;
  Mixer<kVotes, 1> mixer_;
  Coder& coder_;
};

template <int Inputs>
class SignRecorder : public Recorder<Inputs> {
 public:
  using Recorder<Inputs>::Recorder;
  bool code(int position, const SignInputs& inputs, bool, bool positive) {
    return this->visit(position, inputs.data()).decide(0, positive);
  }
};

}  // namespace jsr::JSR_BACKEND::gen1
