// A generation 2 weights file: a network for plane 0 and one for the others, and how they adapt.
#pragma once

#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "base/block.h"
#include "base/range_coder.h"

namespace jsr::gen2 {

// What a network codes. The last two code magnitudes and signs together, by tables or by a mixture.
// Only plane 0 has its magnitudes and signs apart: a file of kMagnitudes codes the other planes as
// kSigned, and one of kSigns has no network for them.
enum class Kind : int32_t { kDc, kMagnitudes, kSigns, kSigned, kMixture };

// What a network can read about a block. Regions of 64 are by band.
enum Source : int {
  kAround = 0,  // differences of DC
  kFacts = 16,  // ready to be network inputs
  kOwn = 32,
  kWest = kOwn + kBands,
  kNorth = kWest + kBands,
  kNorthEast = kNorth + kBands,
  kNorthWest = kNorthEast + kBands,
  kTrend = kNorthWest + kBands,
  kFirst = kTrend + kBands,
  kSecond = kFirst + kBands,
  // The rest are for signs alone.
  kGuess = kSecond + kBands,
  kSize = kGuess + kBands,
  kLogit = kSize + kBands,
  kEastGuess = kLogit + kBands,
  kEastSize = kEastGuess + kBands,
  kSouthGuess = kEastSize + kBands,
  kSouthSize = kSouthGuess + kBands,
  kAllSources = kSouthSize + kBands,
  // DC models have these two after the facts, and no more.
  kFirstAround = 32,
  kSecondAround = 48,
  kDcSources = 64,
};
constexpr int kFactCount = 16, kSourceBytes = 32;

constexpr int source_count(Kind kind) {
  return kind == Kind::kDc ? kDcSources : kind == Kind::kSigns ? kAllSources : kGuess;
}

constexpr int kDiagonals = 15;
// The first zigzag position of each diagonal, and the end of the last.
constexpr int kDiagonalStart[kDiagonals + 1] = {0,  1,  3,  6,  10, 15, 21, 28,
                                                36, 43, 49, 54, 58, 61, 63, 64};

constexpr int kTokens = 16, kCells = 1024;
constexpr int kMostPredictors = 16, kMostPushes = 8, kMostInputs = 1024, kMostUnits = 256;
constexpr int kMixtureHidden = 48, kMixtureOutputs = 8, kTableOutputs = 2;

struct Header {
  Kind kind;
  int32_t quiet;  // the most non-zeros on a diagonal after which a group may end
  int32_t prior_strength, memory, bias_rate;
  int32_t position_rate, shared_rate, early_boost, early_span;
  int32_t lesson_stride;  // tables learn from one lane in this many
  int32_t unused[6];
};

struct Shape {
  int32_t predictors, predictor_inputs, spreads, spread_inputs;
  int32_t unsigned_inputs, signed_inputs, state, pushes;
  // With no outputs, the hidden layer has no ReLU and is the last.
  int32_t head, hidden, second_hidden, outputs, shares_step_layer;
  int32_t unused[3];
};

// Weights come in pairs of Q12, ordered [outputs / 4][inputs / 2][4], with 2 for a last 4 that is
// not there. Biases are sums.
struct Layer {
  const int32_t *bias, *weights;
};

struct PositionWeights {
  const int32_t *predictor_sources, *spread_sources;
  Layer predictors, spreads, head, step, second, output;
};

struct NetworkWeights {
  Kind kind;
  Shape shape;
  const int32_t *unsigned_sources, *signed_sources;
  Layer block, pushes[kDiagonals];
  PositionWeights positions[kBands];
  const int32_t* priors;  // [kCells][kTokens], Q20
  bool reads_band_region[(kAllSources - kOwn) / kBands];

  bool reads(Source region) const { return reads_band_region[(region - kOwn) / kBands]; }
};

class Model {
 public:
  explicit Model(ByteView file) : words_(file.size / 4) {
    require(file.size % 4 == 0 && file.size >= sizeof header);
    std::memcpy(words_.data(), file.data, file.size);
    read(header);
    require(uint32_t(header.kind) <= uint32_t(Kind::kMixture));
    require(header.prior_strength >= 1 && header.prior_strength <= 2048);
    require(header.memory >= 256 && header.memory <= 1 << 18);
    require(header.early_span >= 1 && header.lesson_stride >= 1);
    read(networks_[0], header.kind);
    if (header.kind != Kind::kSigns)
      read(networks_[1], header.kind == Kind::kMagnitudes ? Kind::kSigned : header.kind);
    require(next_ == words_.size());
  }
  Model(const Model&) = delete;

  const NetworkWeights& network(size_t plane) const { return networks_[plane > 0]; }

  Header header;

 private:
  static void require(bool condition) {
    if (!condition) throw std::invalid_argument("not a generation 2 weights file");
  }
  int32_t* take(size_t count) {
    require(count <= words_.size() - next_);
    return words_.data() + (next_ += count) - count;
  }
  template <class Record>
  void read(Record& record) {
    std::memcpy(&record, take(sizeof record / 4), sizeof record);
  }
  Layer layer(int inputs, int outputs, bool has_bias, const Layer* shared = nullptr) {
    const int32_t* bias = has_bias ? take(outputs) : nullptr;
    return {bias, shared ? shared->weights : take(inputs / 2 * outputs)};
  }
  // Turns the indexes into offsets in bytes.
  const int32_t* sources(NetworkWeights& network, int count) {
    int32_t* list = take(count);
    for (int i = 0; i < count; ++i) {
      require(list[i] >= 0 && list[i] < source_count(header.kind));
      if (list[i] >= kOwn) network.reads_band_region[(list[i] - kOwn) / kBands] = true;
      list[i] *= kSourceBytes;
    }
    return list;
  }

  static void check(const Shape& s, Kind kind) {
    const auto fits = [](int count, int multiple, int least, int most) {
      require(count % multiple == 0 && count >= least && count <= most);
    };
    for (int count : {s.predictors, s.spreads}) fits(count, 2, 2, kMostPredictors);
    for (int count : {s.predictor_inputs, s.spread_inputs}) fits(count, 2, 2, kMostInputs);
    for (int count : {s.unsigned_inputs, s.signed_inputs})
      fits(count, 2, 0, (kMostInputs - kFactCount) / 2);
    for (int count : {s.state, s.hidden}) fits(count, 2, 2, kMostUnits);
    fits(s.pushes, 2, 2, kMostPushes);
    fits(s.head, s.head == s.hidden ? 2 : 4, 2, s.hidden);
    fits(s.second_hidden, 2, 0, s.outputs ? kMostUnits : 0);
    const int gates = kind == Kind::kMagnitudes ? 0 : s.predictors;
    const bool mixes = kind == Kind::kMixture;
    fits(s.outputs ? s.outputs : s.hidden, 2, (mixes ? kMixtureOutputs : kTableOutputs) + gates,
         kMostUnits);
    if (mixes) require(s.second_hidden == kMixtureHidden && s.predictors == kMostPredictors);
    require(s.pushes <= 4 || s.predictors >= 4);
  }

  void read(NetworkWeights& network, Kind kind) {
    network.kind = kind;
    const Shape& s = network.shape;
    read(network.shape);
    check(s, kind);
    network.unsigned_sources = sources(network, s.unsigned_inputs);
    network.signed_sources = sources(network, s.signed_inputs);
    network.block = layer(s.unsigned_inputs + s.signed_inputs + kFactCount, s.state, true);
    const bool is_dc = kind == Kind::kDc;
    for (int d = 1; !is_dc && d < kDiagonals - 1; ++d)
      network.pushes[d] =
          layer((kDiagonalStart[d + 1] - kDiagonalStart[d]) * s.pushes, s.state, false);
    const int step_inputs = 2 * s.predictors + s.spreads + (kind == Kind::kSigns ? 4 : 2);
    const PositionWeights* first = nullptr;
    for (int position = !is_dc; position < (is_dc ? 1 : kBands); ++position) {
      PositionWeights& at = network.positions[position];
      at.predictor_sources = sources(network, s.predictor_inputs);
      at.predictors = layer(s.predictor_inputs, s.predictors, false);
      at.spread_sources = sources(network, s.spread_inputs);
      at.spreads = layer(s.spread_inputs, s.spreads, false);
      at.head = layer(s.state, s.head, false);
      at.step =
          layer(step_inputs, s.hidden, true, first && s.shares_step_layer ? &first->step : nullptr);
      at.second = layer(s.hidden, s.second_hidden, true, first ? &first->second : nullptr);
      at.output = layer(s.second_hidden ? s.second_hidden : s.hidden, s.outputs, true);
      if (!first) first = &at;
    }
    if (kind == Kind::kSigns || kind == Kind::kMixture) return;
    network.priors = take(kCells * kTokens);
    require(std::all_of(network.priors, network.priors + kCells * kTokens,
                        [](int32_t share) { return share >= 1 && share <= 1 << 20; }));
  }

  std::vector<int32_t> words_;
  size_t next_ = 0;
  NetworkWeights networks_[2] = {};
};

}  // namespace jsr::gen2
