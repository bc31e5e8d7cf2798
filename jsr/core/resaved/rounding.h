// Codes the second JPEG's blocks against their predictions, in either direction.
#pragma once

#include "resaved/predictor.h"

namespace jsr::resaved {

// A block first gets a "level": the bit length of its largest miss. Most often that is 0, and ends
// the block. Otherwise it rules out every value that would miss by more.
template <class Coder>
class RoundingCoder {
 public:
  RoundingCoder(Coder& coder, const Group& second, const Recipe& recipe)
      : coder_(coder), second_(second), requantisers_(requantisers(second, recipe)) {
    for (const Plane& plane : second.planes) levels_.emplace_back(plane.columns + 1);
  }

  // When decoding, `second` holds the first JPEG, and may be what `predictor` reads.
  void code(const Predictor& predictor) {
    Predictions predictions;
    for (int row = 0; row < second_.rows(); ++row)
      for (int column = 0; column < second_.columns(); ++column) {
        predictor.predict(row, column, predictions);
        unit_level_ = 0;
        for (int index = 0; index < second_.members(); ++index)
          code_block(second_.member(row, column, index), predictions[index]);
      }
  }

 private:
  static constexpr int kLevels = 10, kLongestCount = 12;

  struct Model {
    Weight level_by_neighbours[kLevels][kLevels][kLevels], level_by_unit[kLevels][kLevels];
    Weight by_distance[kLevels][16], by_band[kBands], by_history[2][8][8], by_error[16][8];
    Weight side_by_distance[16], side_by_prediction[3];
    Weight further_by_distance[kLevels][16], further_by_count[kLongestCount][2];
  };

  void code_block(Group::Member member, const int16_t* predictions) {
    const Requantiser& requantiser = requantisers_[member.plane];
    Model& model = models_[member.plane > 0];
    int16_t* block = second_.block(member);
    int level = 0;
    if constexpr (!Coder::kDecodes) {
      int32_t misses[kBands];
      level = bit_length(requantiser.misses(predictions, block, misses));
    }
    level = code_level(model, level, &levels_[member.plane][member.column]);
    if (!Coder::kDecodes && !level) return;

    const StepTable expected = requantiser.quantise(predictions);
    if constexpr (Coder::kDecodes)
      for (int band = 0; band < kBands; ++band)
        block[band] ^= (block[band] ^ expected[band]) & requantiser.changed[band];
    if (level) code_values(model, level, requantiser, predictions, expected, block);
  }

  // `recent` points at the latest level in the column to the left, then that in this one.
  int code_level(Model& model, int level, uint8_t* recent) {
    Weight* by_neighbours = model.level_by_neighbours[recent[0]][recent[1]];
    Weight* by_unit = model.level_by_unit[unit_level_];
    int result = 0;
    for (; result < 27; ++result) {
      const int at = std::min(result, kLevels - 1);
      if (!decide(coder_, level > result, {by_neighbours + at, by_unit + at})) break;
    }
    recent[1] = uint8_t(std::min(result, kLevels - 1));
    unit_level_ = std::max<int>(unit_level_, recent[1]);
    return result;
  }

  void code_values(Model& model, int level, const Requantiser& requantiser,
                   const int16_t* predictions, const StepTable& expected, int16_t* block) {
    const int row = std::min(level, kLevels - 1);
    // In sixteenths of the smallest miss that the level rules out.
    const auto scaled = [&](int32_t distance) { return int(int64_t(distance) * 16 >> level); };
    bool has_largest = false;
    int recent_error = 0, recent_rate = 128;
    for (int position = 0; position < kBands; ++position) {
      const int band = kZigzag[position], step = requantiser.steps[band];
      const int prediction = predictions[band], guess = expected[band];
      const int32_t up = miss(prediction, guess + 1, step),
                    down = miss(prediction, guess - 1, step);
      const int nearer = scaled(std::min(up, down));
      if (nearer >= 16 || !requantiser.changed[band]) continue;

      const int difference = block[band] - guess;
      const bool differs = decide(coder_, difference != 0,
                                  {&model.by_distance[row][nearer], &model.by_band[band],
                                   &model.by_history[has_largest][position / 8][recent_rate / 32],
                                   &model.by_error[recent_error / 16][nearer / 2]});
      recent_rate += (255 * differs - recent_rate) / 4;
      if (!differs) {
        recent_error -= std::max(recent_error - 16 * nearer, 0) / 8;
        continue;
      }
      int direction = up <= down ? 1 : -1;
      if (const int farther = scaled(std::max(up, down)); farther < 16) {
        const int outwards = (guess * direction > 0) - (guess * direction < 0);
        if (decide(coder_, difference * direction < 0,
                   {&model.side_by_distance[farther - nearer],
                    &model.side_by_prediction[1 + outwards]}))
          direction = -direction;
      }
      const auto error = [&](int count) {
        return scaled(miss(prediction, guess + direction * count, step));
      };
      int count = 1;
      while (count < kLongestCount && error(count + 1) < 16 &&
             decide(coder_, std::abs(difference) > count,
                    {&model.further_by_distance[row][error(count + 1)],
                     &model.further_by_count[count][has_largest]}))
        ++count;
      if (count == kLongestCount) count += code_excess(std::abs(difference) - count);
      if constexpr (Coder::kDecodes) block[band] = int16_t(guess + direction * count);
      const int found = std::min(error(count), 15);
      has_largest |= found >= 8;
      recent_error += (16 * found + 8 - recent_error) / 4;
    }
  }

  // Exponential Golomb, for up to 2^16 - 2.
  int code_excess(int value) {
    int length = 0;
    while (length < 15 && code_plain(coder_, (value + 1) >> (length + 1) != 0, 1)) ++length;
    return (1 << length) + code_plain(coder_, value + 1, length) - 1;
  }

  Coder& coder_;
  const Group& second_;
  const std::vector<Requantiser> requantisers_;
  std::vector<Model> models_{2};
  std::vector<std::vector<uint8_t>> levels_;
  int unit_level_ = 0;
};

}  // namespace jsr::resaved
