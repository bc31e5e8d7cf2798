// Training examples come from the very traversals that code the streams.
#pragma once

#include "network/accumulator.h"
#include "network/examples.h"

namespace jsr::JSR_BACKEND {

// Stands in for a network and its coder, and writes down what they would have seen.
template <int VisitInputs>
class Recorder {
 public:
  static constexpr bool kDecodes = false;

  explicit Recorder(const uint8_t* keep) : keep_(keep) {}

  void begin_plane(int index, const Bands& log_steps) {
    plane_ = index;
    log_steps_ = log_steps;
  }
  void skip_block() { ++keep_; }
  JSR_SHARED void begin_block() {
    kept_ = *keep_++;
    if (!kept_) return;
    examples.pushed.resize(examples.pushed.size() + kBands);
    examples.blocks.insert(examples.blocks.end(), {plane_, 0, 0});
  }
  JSR_SHARED void begin_block(const BlockInputs& inputs) {
    begin_block();
    if (!kept_) return;
    auto& target = examples.block_inputs;
    const auto* values = reinterpret_cast<const int16_t*>(&inputs);
    target.insert(target.end(), values, values + kBlockInputs);
    target.insert(target.end(), log_steps_.data(), log_steps_.data() + kBands);
  }
  Recorder& visit(int position, Shorts inputs, int) {
    return visit(position, reinterpret_cast<const int16_t*>(&inputs));
  }
  JSR_SHARED Recorder& visit(int position, const int16_t* inputs) {
    if (!kept_) return *this;
    examples.visit_inputs.insert(examples.visit_inputs.end(), inputs, inputs + VisitInputs);
    examples.positions.push_back(int16_t(position));
    ++visits_in_block();
    return *this;
  }
  JSR_SHARED int decide(int decision, int outcome) {
    if (kept_) {
      examples.decisions.insert(examples.decisions.end(),
                                {visits_in_block() - 1, decision, outcome});
      ++decisions_in_block();
    }
    return outcome;
  }
  int decide_low_bit(int decision, int outcome) { return decide(decision, outcome); }
  bool raw(bool bit) { return bit; }
  void push(int position, int value) {
    if (kept_) examples.pushed.end()[position - kBands] = int16_t(value);
  }

  Examples examples;

 private:
  int32_t& visits_in_block() { return examples.blocks.end()[-2]; }
  int32_t& decisions_in_block() { return examples.blocks.back(); }

  const uint8_t* keep_;
  bool kept_ = false;
  int plane_ = 0;
  Bands log_steps_{};
};

}  // namespace jsr::JSR_BACKEND
