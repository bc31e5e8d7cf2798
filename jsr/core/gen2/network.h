// The one network of generation 2. Its weights file gives its shape and which sources it reads.
//
// At each position, linear filters of the sources make signed predictions and unsigned spreads.
// Their logarithms go through an MLP, together with a state that sums up the neighbouring blocks
// and the diagonals coded so far.
#pragma once

#include "gen2/features.h"
#include "gen2/layers.h"

namespace jsr::JSR_BACKEND::gen2 {

// `Sizes` is `Shape`, or a type with the same numbers as constants.
template <class Sizes>
class Network {
 public:
  Network(const NetworkWeights& weights, const Steps& steps, const Lanes* sources)
      : shape(weights.shape), weights_(weights), steps_(steps), sources_(sources) {
    const bool is_dc = weights.kind == Kind::kDc;
    signed_knee_ = is_dc ? steps.of[0].half : steps.common;
    for (int i = 0; i < shape.unsigned_inputs; ++i) {
      const int source = weights.unsigned_sources[i] / kSourceBytes;
      knees_[i] = is_dc || source < kOwn ? signed_knee_ : steps.of[(source - kOwn) % kBands].half;
    }
  }

  void start_group() {
    Pairs* next = collect(shape.unsigned_inputs, inputs_, [&](size_t i) JSR_LANE_LAMBDA {
      return level(absolute(source_at(sources_, weights_.unsigned_sources[i])), knees_[i]);
    });
    next = collect(shape.signed_inputs, next, [&](size_t i) JSR_LANE_LAMBDA {
      return signed_level(source_at(sources_, weights_.signed_sources[i]), signed_knee_);
    });
    collect(kFactCount, next, [&](size_t i) JSR_LANE_LAMBDA { return sources_[kFacts + i]; });
    const size_t inputs = shape.unsigned_inputs + shape.signed_inputs + kFactCount;
    update_state(weights_.block.bias, weights_.block, inputs / 2, inputs_);
    latest_level_ = Lanes{};
    next_push_ = pushed_;
  }

  // Takes what was pushed on that diagonal into the state.
  void finish_diagonal(int diagonal) {
    update_state(+sums_, weights_.pushes[diagonal], next_push_ - pushed_, pushed_);
    next_push_ = pushed_;
  }

  // The outputs for a coefficient of which nothing is known.
  JSR_LANE_OP void predict_value(int position) {
    const Step& step = filter(position);
    Lanes sizes[kMostPredictors];
    for (int i = 0; i < shape.predictors; ++i) {
      sizes[i] = level(absolute(predictions[i]), step.half);
      opinions[i] = flip(sizes[i], predictions[i]);
    }
    Pairs* next = collect_opinions(opinions[0] + opinions[1]);
    next = collect(shape.predictors, next, [&](size_t i) JSR_LANE_LAMBDA { return sizes[i]; });
    for (int i = 0; i < shape.spreads; ++i) spread_levels[i] = level(spreads[i], step.eighth);
    next = collect(shape.spreads, next, [&](size_t i) JSR_LANE_LAMBDA { return spread_levels[i]; });
    *next = pair_up(all(step.feature), latest_level_);
    evaluate(position, shape.predictors + shape.spreads / 2 + 1);
  }

  // The outputs for a coefficient whose size is known, and which the retriever has judged.
  JSR_LANE_OP void predict_sign(int position, const Lanes& size, const Lanes& logit) {
    const Step& step = filter(position);
    const Lanes own = level(size, step.half), base = own + all(step.half.log);
    Lanes nearest[kMostPredictors];
    for (int i = 0; i < shape.predictors; ++i) {
      const Distances distances(predictions[i], size, noise(i, step));
      opinions[i] = distances.evidence();
      nearest[i] = lesser(distances.positive, distances.negative) - base;
    }
    const Lanes pivot = opinions[0] + opinions[1] + logit;
    Pairs* next = collect_opinions(pivot);
    next = collect(shape.predictors, next, [&](size_t i) JSR_LANE_LAMBDA { return nearest[i]; });
    next = collect(shape.spreads, next,
                   [&](size_t i) JSR_LANE_LAMBDA { return rough_log(noise(i, step)) - base; });
    *next++ = pair_up(all(step.feature), own);
    *next = pair_up(flip(logit, pivot), absolute(logit));
    evaluate(position, shape.predictors + shape.spreads / 2 + 2);
  }

  // Tells the state of the coefficient just coded.
  JSR_LANE_OP void push_value(const Lanes& value, const Step& step) {
    latest_level_ = level(absolute(value), step.half);
    push(latest_level_, flip(latest_level_, value), spread_levels[0]);
  }
  JSR_LANE_OP void push_sign(const Lanes& value, const Step& step, const Lanes& logit) {
    const Lanes own = level(absolute(value), step.half), with_sign = flip(own, value);
    push(own, with_sign, product(with_sign, logit));
  }
  // What `push_sign` comes to where every lane is zero.
  void push_nothing() { next_push_ = std::fill_n(next_push_, shape.pushes / 2, Pairs{}); }

  JSR_LANE_OP Lanes noise(int predictor, const Step& step) const {
    return add_saturating(spreads[predictor % shape.spreads], all(step.half.value));
  }
  // The last hidden layer.
  const Pairs* hidden() const { return shape.second_hidden ? second_ : hidden_; }

  const Sizes shape;
  Lanes predictions[kMostPredictors], opinions[kMostPredictors];
  Lanes spreads[kMostPredictors], spread_levels[kMostPredictors];
  Lanes outputs[kMostUnits];

 private:
  // Small networks have fixed shapes.
  static constexpr bool kLarge = std::is_same_v<Sizes, Shape>;

  JSR_LANE_OP static const Lanes& source_at(const Lanes* sources, int32_t offset) {
    return *reinterpret_cast<const Lanes*>(reinterpret_cast<const char*>(sources) + offset);
  }

  template <class Start>
  void update_state(const Start* start, const Layer& layer, size_t pairs, const Pairs* inputs) {
    const int32_t* const weights = layer.weights;
    for_each_tile<kLarge>(shape.state, [&](auto tile) JSR_LANE_LAMBDA {
      tile.start(start);
      tile.add(weights, pairs, inputs);
      tile.store(sums_);
      tile.activate(state_);
    });
  }

  // Spreads are filters of the sources' absolute values, and are never negative.
  template <bool Unsigned>
  JSR_LANE_OP void filter(const int32_t* list, size_t inputs, const int32_t* weights, size_t count,
                          Lanes* results) {
    const Lanes* const sources = sources_;
    const auto read = [=](size_t i, size_t part) JSR_LANE_LAMBDA {
      const Register value = source_at(sources, list[i]).part[part];
      return Unsigned ? wrapping_absolute(value) : value;
    };
    const bool is_one_tile = count <= 4;
    for (size_t i = 0; !is_one_tile && i < inputs; i += 2)
      for (size_t part = 0; part < kParts; ++part)
        inputs_[i / 2].part[part] = pair_up(read(i, part), read(i + 1, part));
    for_each_tile<kLarge>(count, [&](auto tile) JSR_LANE_LAMBDA {
      tile.start();
      if (is_one_tile)
        tile.add_each(weights, inputs / 2, [&](size_t i) JSR_LANE_LAMBDA {
          return pair_up(read(2 * i, tile.p), read(2 * i + 1, tile.p));
        });
      else
        tile.add(weights, inputs / 2, inputs_);
      for (size_t i = 0; i < std::size(tile.sums); ++i)
        results[tile.first + i].part[tile.p] = Unsigned ? tile.rectified(i) : tile.output(i);
    });
  }

  JSR_LANE_OP const Step& filter(int position) {
    const PositionWeights& at = weights_.positions[position];
    filter<false>(at.predictor_sources, shape.predictor_inputs, at.predictors.weights,
                  shape.predictors, predictions);
    filter<true>(at.spread_sources, shape.spread_inputs, at.spreads.weights, shape.spreads,
                 spreads);
    return steps_.of[kZigzag[position]];
  }

  // Negating a picture negates all opinions, which should change nothing: so they turn on a pivot.
  JSR_LANE_OP Pairs* collect_opinions(const Lanes& pivot) {
    return collect(shape.predictors, inputs_,
                   [&](size_t i) JSR_LANE_LAMBDA { return flip(opinions[i], pivot); });
  }

  JSR_LANE_OP void evaluate(int position, size_t pairs) {
    const PositionWeights& at = weights_.positions[position];
    for_each_tile<kLarge>(shape.hidden, [&](auto tile) JSR_LANE_LAMBDA {
      tile.start(at.step.bias);
      tile.add(at.step.weights, pairs, inputs_);
      if (tile.first < size_t(shape.head)) tile.add(at.head.weights, shape.state / 2, state_);
      shape.outputs ? tile.activate(hidden_) : tile.store(outputs);
    });
    for_each_tile<kLarge>(shape.second_hidden, [&](auto tile) JSR_LANE_LAMBDA {
      tile.start(at.second.bias);
      tile.add(at.second.weights, shape.hidden / 2, hidden_);
      tile.activate(second_);
    });
    const size_t last_hidden = shape.second_hidden ? shape.second_hidden : shape.hidden;
    for_each_tile<kLarge>(shape.outputs, [&](auto tile) JSR_LANE_LAMBDA {
      tile.start(at.output.bias);
      tile.add(at.output.weights, last_hidden / 2, hidden());
      tile.store(outputs);
    });
  }

  JSR_LANE_OP void push(const Lanes& own, const Lanes& with_sign, const Lanes& second) {
    const auto agreement = [&](size_t i)
                               JSR_LANE_LAMBDA { return product(with_sign, opinions[i]); };
    *next_push_++ = pair_up(own, second);
    if (shape.pushes > 2) *next_push_++ = pair_up(agreement(0), agreement(1));
    if (shape.pushes > 4) *next_push_++ = pair_up(with_sign, agreement(2));
    if (shape.pushes > 6) *next_push_++ = pair_up(agreement(3), absolute(opinions[0]));
  }

  const NetworkWeights& weights_;
  const Steps& steps_;
  const Lanes* sources_;
  Knee signed_knee_, knees_[kMostInputs / 2];
  Lanes latest_level_;
  Pairs inputs_[kMostInputs / 2], state_[kMostUnits / 2];
  Pairs hidden_[kMostUnits / 2], second_[kMostUnits / 2];
  Pairs pushed_[8 * kMostPushes / 2], *next_push_;
  Sums sums_[kMostUnits];
};

}  // namespace jsr::JSR_BACKEND::gen2
