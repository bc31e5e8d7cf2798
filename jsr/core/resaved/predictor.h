// What the second JPEG's encoder saw before it quantised, going by the first JPEG.
#pragma once

#include "resaved/pixels.h"
#include "resaved/recipe.h"

namespace jsr::resaved {

// For each member of a unit, in Q3 and within +-kLargestPrediction.
using Predictions = int16_t[kMostMembers][kBands];
constexpr int kLargestPrediction = 16383;

// How far a prediction lies from those that quantise to `value`. Halves round away from zero.
inline int32_t miss(int prediction, int value, int step) {
  const int32_t centre = 8 * step * value;
  const int32_t lowest = centre - 4 * step + (value <= 0),
                highest = centre + 4 * step - (value >= 0);
  return std::max(std::max(lowest - prediction, prediction - highest), 0);
}

class Predictor {
 public:
  // Follows later changes to the recipe's margins.
  Predictor(const Group& first, const Recipe& recipe) : first_(first), recipe_(recipe) {
    if (recipe.route == Route::kDirect) return;
    for (int index = 0; index < int(first.planes.size()); ++index) {
      const Plane& plane = first.planes[index];
      samples_[index].resize(plane.blocks() * kBands + SamplePlanes::kSlack);
      for (int row = 0; row < plane.rows; ++row)
        for (int column = 0; column < plane.columns; ++column) refresh({index, row, column});
    }
  }

  // Takes in a change to a block of the first JPEG. Not for the direct route.
  void refresh(Group::Member member) {
    kernels_.decode_block(
        first_.block(member), recipe_.steps_of(member.plane).data(),
        &samples_[member.plane][8 * (member.row * stride(member.plane) + member.column)],
        stride(member.plane));
  }

  void predict(int row, int column, Predictions& predictions) const {
    const int width = 8 * first_.planes[0].columns - recipe_.right_margin,
              height = 8 * first_.planes[0].rows - recipe_.bottom_margin;
    const int count = int(first_.planes.size());
    if (recipe_.route != Route::kDirect)
      kernels_.encode_unit({{samples_[0].data(), samples_[1].data(), samples_[2].data()},
                            {stride(0), stride(count - 1), stride(count - 1)},
                            count,
                            first_.across,
                            first_.down,
                            width,
                            height,
                            recipe_.route == Route::kBlended},
                           row, column, predictions);
    for (int index = 0; index < first_.members(); ++index) {
      const Group::Member member = first_.member(row, column, index);
      // libjpeg fills blocks outside the picture with a copy of a neighbour's DC.
      if (recipe_.route != Route::kDirect && 8 * member.row < height && 8 * member.column < width)
        continue;
      const int16_t *block = first_.block(member), *steps = recipe_.steps_of(member.plane).data();
      for (int band = 0; band < kBands; ++band)
        predictions[index][band] = int16_t(
            std::clamp(8 * block[band] * steps[band], -kLargestPrediction, kLargestPrediction));
    }
  }

 private:
  size_t stride(int plane) const { return 8 * size_t(first_.planes[plane].columns); }

  const PixelKernels& kernels_ = JSR_DISPATCH(kPixelKernels);
  const Group& first_;
  const Recipe& recipe_;
  std::vector<int16_t> samples_[3];
};

// A plane's steps in the second JPEG, for the bands that do not keep their values.
class Requantiser {
 public:
  Requantiser(const StepTable& first, const int16_t* second) {
    for (int band = 0; band < kBands; ++band) {
      steps[band] = second[band];
      changed[band] = first[band] != second[band] ? -1 : 0;
      reciprocals_[band] = ((1u << 20) + second[band] - 1) / second[band];
    }
  }

  // The reciprocals are exact for every prediction.
  StepTable quantise(const int16_t* predictions) const {
    StepTable values;
    for (int band = 0; band < kBands; ++band) {
      const auto rounded = uint32_t(std::abs(predictions[band]) + 4 * steps[band]) >> 3;
      const auto magnitude = int16_t(rounded * reciprocals_[band] >> 20);
      values[band] = predictions[band] < 0 ? int16_t(-magnitude) : magnitude;
    }
    return values;
  }

  // 0 if the predictions quantise to the block. Otherwise its length is that of the largest miss.
  int32_t misses(const int16_t* predictions, const int16_t* block,
                 int32_t (&result)[kBands]) const {
    int32_t all = 0;
    for (int band = 0; band < kBands; ++band)
      all |= result[band] = miss(predictions[band], block[band], steps[band]) & changed[band];
    return all;
  }

  StepTable steps, changed;  // `changed` is a mask

 private:
  uint32_t reciprocals_[kBands];
};

inline std::vector<Requantiser> requantisers(const Group& second, const Recipe& recipe) {
  std::vector<Requantiser> result;
  for (const Plane& plane : second.planes)
    result.emplace_back(recipe.steps_of(int(result.size())), plane.steps);
  return result;
}

}  // namespace jsr::resaved
