// Training examples come from the very traversals that code the streams.
#pragma once

#include "models/network.h"

namespace jsr::JSR_PATH {

// Stands in for a network and its coder, and writes down what they would have seen.
template <int StepInputs>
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
  Recorder& step(int position, Shorts inputs, int) {
    return step(position, reinterpret_cast<const int16_t*>(&inputs));
  }
  JSR_SHARED Recorder& step(int position, const int16_t* inputs) {
    if (!kept_) return *this;
    examples.step_inputs.insert(examples.step_inputs.end(), inputs, inputs + StepInputs);
    examples.positions.push_back(int16_t(position));
    ++examples.blocks.end()[-2];
    return *this;
  }
  JSR_SHARED int decide(int decision, int outcome) {
    if (kept_) {
      examples.decisions.insert(examples.decisions.end(),
                                {examples.blocks.end()[-2] - 1, decision, outcome});
      ++examples.blocks.back();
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
  const uint8_t* keep_;
  bool kept_ = false;
  int plane_ = 0;
  Bands log_steps_{};
};

}  // namespace jsr::JSR_PATH
