// Searches for the first JPEG's coefficients. Only the encoder does, so any result is lossless.
#pragma once

#include <cstring>
#include <utility>

#include "resaved/predictor.h"

namespace jsr::resaved {

class Recovery {
 public:
  // Starts from the nearest multiples of the first steps.
  Recovery(const Group& second, const Recipe& recipe)
      : second_(second),
        recipe_(recipe),
        requantisers_(requantisers(second, recipe)),
        spacings_{spacings(0), spacings(1)},
        first_(rounded()),
        predictor_(first_, recipe_) {}
  Recovery(const Recovery&) = delete;

  const Recipe& recipe() const { return recipe_; }
  const Predictor& predictor() const { return predictor_; }
  OwnedGroup& first() { return first_; }

  // Takes the margins with which the last column and row of units are predicted best.
  void find_margins() {
    if (recipe_.route == Route::kDirect) return;
    const int rows = second_.rows(), columns = second_.columns();
    choose_margin(recipe_.right_margin, 8 * second_.across,
                  [&](int i) { return cost(rows * i / kEdgeUnits, columns - 1); });
    choose_margin(recipe_.bottom_margin, 8 * second_.down,
                  [&](int i) { return cost(rows - 1, columns * i / kEdgeUnits); });
  }

  // Clipping and blending moved some coefficients nearer to a wrong multiple. What they leave
  // unexplained points back to the right one.
  void refine() {
    if (recipe_.route == Route::kDirect) return;
    const int rows = second_.rows(), columns = second_.columns();
    unsettled_.assign(size_t(rows) * columns, true);
    for (int pass = 0; pass < kPasses; ++pass)
      for (int row = 0; row < rows; ++row)
        for (int column = 0; column < columns; ++column)
          if (std::exchange(unsettled_[size_t(row) * columns + column], false))
            improve(row, column);
  }

  // About the bits that a unit's rounding takes.
  int64_t cost(int row, int column) const {
    Predictions predictions;
    predictor_.predict(row, column, predictions);
    int64_t bits = 0;
    for (int index = 0; index < second_.members(); ++index) {
      const Group::Member member = second_.member(row, column, index);
      const Requantiser& requantiser = requantisers_[member.plane];
      int32_t misses[kBands];
      if (!requantiser.misses(predictions[index], second_.block(member), misses)) continue;
      bits += 3;
      for (int band = 0; band < kBands; ++band)
        if (misses[band]) bits += 2 + bit_length(misses[band] / requantiser.steps[band]);
    }
    return bits;
  }

 private:
  static constexpr int kEdgeUnits = 12, kPasses = 8;
  // By band in Q8: how far one more in the first JPEG moves the second's coefficient.
  using Spacings = std::array<int32_t, kBands>;

  Spacings spacings(int plane) const {
    const StepTable gain = gains(second_, recipe_.route, plane);
    return tabulate<int32_t, kBands>(
        [&](int band) { return recipe_.steps[plane][band] * gain[band]; });
  }

  static int16_t bounded(int64_t value) {
    return int16_t(std::clamp<int64_t>(value, -32767, 32767));
  }

  OwnedGroup rounded() const {
    OwnedGroup result(second_, second_.rows(), second_.columns());
    for (int index = 0; index < int(second_.planes.size()); ++index) {
      const Plane& plane = second_.planes[index];
      // In Q12. A band that keeps its values has 1.
      const auto ratios = tabulate<int32_t, kBands>([&](int band) {
        const bool kept = plane.steps[band] == recipe_.steps_of(index)[band];
        return kept ? 4096 : (plane.steps[band] << 20) / spacings_[index > 0][band];
      });
      for (size_t at = 0; at < plane.blocks() * kBands; at += kBands) {
        int16_t block[kBands];
        for (int band = 0; band < kBands; ++band) {
          const int value = plane.coefficients[at + band];
          const int nearest = (value * ratios[band] + 2047 + (value < 0)) >> 12;
          // Only DC may be -32768.
          block[band] = int16_t(std::clamp(nearest, std::min(value, -32767), 32767));
        }
        std::memcpy(result.planes[index].coefficients + at, block, sizeof block);
      }
    }
    return result;
  }

  template <class Cost>
  static void choose_margin(int& margin, int size, Cost edge_cost) {
    std::pair<int64_t, int> best{INT64_MAX, 0};
    for (margin = 0; margin < size && best.first; ++margin) {
      int64_t bits = 0;
      for (int i = 0; i < kEdgeUnits && bits < best.first; ++i) bits += edge_cost(i);
      best = std::min(best, {bits, margin});
    }
    margin = best.second;
  }

  int64_t squared_misses(Group::Member member, const int16_t* predictions,
                         int32_t (&misses)[kBands]) const {
    int64_t sum = 0;
    if (requantisers_[member.plane].misses(predictions, second_.block(member), misses))
      for (const int64_t distance : misses) sum += distance * distance;
    return sum;
  }

  // Changes a block of the first JPEG towards explaining its misses. False if they are too small.
  bool adjust(Group::Member member, const int16_t* predictions, const int32_t (&misses)[kBands]) {
    int16_t* block = first_.block(member);
    const int16_t *target = second_.block(member), *steps = second_.planes[member.plane].steps;
    bool changed = false;
    // Failing any whole step, the band that is nearest to one gets it, if it is a sixth of the way.
    int64_t strongest = 256 / 6;
    int nudged = 0, direction = 0;
    for (int band = 0; band < kBands; ++band) {
      if (!misses[band]) continue;
      const int64_t error = 8 * target[band] * steps[band] - predictions[band];
      // In Q8 of a spacing. Clipping hides part of an error, so the miss counts for more.
      const int64_t share =
          (std::abs(error) + misses[band] * 3ll / 8) * 8192 / spacings_[member.plane > 0][band];
      const int sign = error < 0 ? -1 : 1;
      if (share > 128) {
        block[band] = bounded(block[band] + sign * ((share + 128) >> 8));
        changed = true;
      } else if (share > strongest) {
        strongest = share, nudged = band, direction = sign;
      }
    }
    if (!changed && direction) block[nudged] = bounded(block[nudged] + direction);
    return changed || direction;
  }

  // Adjusts a unit's blocks, and keeps the changes that helped.
  void improve(int row, int column) {
    Predictions predictions, saved;
    int32_t misses[kBands];
    int64_t errors[kMostMembers] = {};  // of the blocks that were adjusted
    bool any = false;
    predictor_.predict(row, column, predictions);
    for (int index = 0; index < second_.members(); ++index) {
      const Group::Member member = second_.member(row, column, index);
      const int64_t error = squared_misses(member, predictions[index], misses);
      if (!error) continue;
      std::memcpy(saved[index], first_.block(member), sizeof saved[index]);
      if (!adjust(member, predictions[index], misses)) continue;
      predictor_.refresh(member);
      errors[index] = error;
      any = true;
    }
    if (!any) return;
    predictor_.predict(row, column, predictions);
    for (int index = 0; index < second_.members(); ++index) {
      if (!errors[index]) continue;
      const Group::Member member = second_.member(row, column, index);
      if (squared_misses(member, predictions[index], misses) < errors[index]) {
        unsettle(row, column, member.plane > 0 && recipe_.route == Route::kBlended);
      } else {
        std::memcpy(first_.block(member), saved[index], sizeof saved[index]);
        predictor_.refresh(member);
      }
    }
  }

  void unsettle(int row, int column, int reach) {
    for (int y = std::max(row - reach, 0); y <= std::min(row + reach, second_.rows() - 1); ++y)
      for (int x = std::max(column - reach, 0);
           x <= std::min(column + reach, second_.columns() - 1); ++x)
        unsettled_[size_t(y) * second_.columns() + x] = true;
  }

  const Group& second_;
  Recipe recipe_;
  const std::vector<Requantiser> requantisers_;
  const Spacings spacings_[2];
  OwnedGroup first_;
  Predictor predictor_;
  std::vector<uint8_t> unsettled_;
};

}  // namespace jsr::resaved
