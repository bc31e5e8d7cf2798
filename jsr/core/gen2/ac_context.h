// The sources of the models that code AC coefficients. Most move along from group to group.
#pragma once

#include "gen2/dc_grid.h"

namespace jsr::JSR_BACKEND::gen2 {

class AcContext {
 public:
  // Without `weights`, every source is filled in. With them, those that they never read may not be.
  AcContext(const Planes& planes, size_t index, Kind kind, const NetworkWeights* weights)
      : steps(planes[index]),
        plane_(planes[index]),
        is_first_plane_(index == 0),
        kind_(kind),
        weights_(weights),
        references_{{planes, index, 0}, {planes, index, 1}},
        grid_(plane_.rows, plane_.columns),
        reference_grids_{reference_grid(references_[0], plane_),
                         reference_grid(references_[1], plane_)} {
    set_plane_facts(planes, index, steps, sources);
    grid_.fill([&](int y, int x) {
      return std::clamp(4 * *plane_.block(y, x) * plane_.steps[0], -8191, 8191);
    });
  }

  void enter(const Wavefront& wave) {
    if (is_first_plane_) move(kWest, kFirst);
    copy(kOwn, kWest);
    std::fill_n(sources + kOwn, kBands, Lanes{});
    move(kNorth, kNorthWest);
    copy(kNorthEast, kNorth);
    fetch_coded(wave, -1, 1, kNorthEast);
    if (is_first_plane_ && reads(kSecond)) fetch_coded(wave, -2, 0, kSecond);
    for (int r = 0; r < 2; ++r)
      if (references_[r].exists()) references_[r].fetch_values(wave, sources + kFirst + r * kBands);
    if (kind_ == Kind::kSigns) look_ahead(wave);
    set_surroundings(wave);
  }

  void leave() {
    if (reads(kTrend))
      for (int band = 1; band < kBands; ++band)
        sources[kTrend + band] = follow(sources[kTrend + band], absolute(sources[kOwn + band]));
    for (int r = 0; r < 2; ++r) {
      if (!references_[r].exists()) continue;
      const auto at = [&](int region) {
        return [=](int i) { return sources[region + kZigzag[i + 1]]; };
      };
      set_latest_agreement(
          r, agreement(kAgreeingBands, steps.common, at(kOwn), at(kFirst + r * kBands)), sources);
    }
  }

  const Steps steps;
  Lanes sources[kAllSources] = {};

 private:
  static constexpr int kAgreeingBands = 9, kNeighbours = 12, kNearest = 4;
  static constexpr Offset kAllRound[kNeighbours + 1] = {{0, -1}, {-1, 0}, {0, 1}, {1, 0},  {-1, -1},
                                                        {-1, 1}, {1, -1}, {1, 1}, {0, -2}, {-2, 0},
                                                        {0, 2},  {2, 0},  {0, 0}};
  static constexpr Offset kBeside[kNearest + 1] = {{0, -1}, {-1, 0}, {0, 1}, {1, 0}, {0, 0}};

  bool reads(Source region) const { return !weights_ || weights_->reads(region); }
  void copy(Source from, Source to) { std::copy_n(sources + from, kBands, sources + to); }
  void move(Source from, Source to) {
    if (reads(to)) copy(from, to);
  }

  void fetch_coded(const Wavefront& wave, int down, int right, Source region) {
    wave.fetch(plane_.coefficients, down, right, sources + region);
    steps.to_values(sources + region);
    if (kind_ == Kind::kMagnitudes) drop_signs(region);
  }
  // An encoder's planes hold signs that a decoder has yet to learn.
  void drop_signs(Source region) {
    for (int band = 1; band < kBands; ++band)
      sources[region + band] = absolute(sources[region + band]);
  }

  void look_ahead(const Wavefront& wave) {
    copy(kEastGuess, kGuess);
    copy(kEastSize, kSize);
    std::copy_n(east_logits_, kBands, sources + kLogit);
    fetch_guesses(wave, 0, 1, kEastSize, kEastGuess, east_logits_);
    Lanes south_logits[kBands];
    fetch_guesses(wave, 1, 0, kSouthSize, kSouthGuess, south_logits);
  }

  // A guess is a size times about the expected sign, by the retriever's logit.
  void fetch_guesses(const Wavefront& wave, int down, int right, Source sizes, Source guesses,
                     Lanes* logits) {
    fetch_coded(wave, down, right, sizes);
    drop_signs(sizes);
    wave.fetch(plane_.logits, down, right, logits);
    for (int band = 0; band < kBands; ++band) {
      const Lanes logit = clamp(logits[band], -80, 80);
      const Lanes sign = logit * (all(160) - absolute(logit)) * all(5);
      sources[guesses + band] = multiply_high(sources[sizes + band], sign) * all(2);
      logits[band] = logits[band] * all(16);
    }
  }

  void set_surroundings(const Wavefront& wave) {
    Lanes dc[kNeighbours + 1];
    grid_.sample<false>(wave, kAllRound, dc);
    for (int i = 0; i < kNeighbours; ++i)
      sources[kAround + i] = dc_difference(dc[i], dc[kNeighbours]);
    // The slopes and curvatures across the block.
    for (int axis = 0; axis < 2; ++axis) {
      const Lanes before = sources[kAround + axis], after = sources[kAround + 2 + axis];
      sources[kAround + kNeighbours + axis] = subtract_saturating(after, before);
      sources[kAround + kNeighbours + 2 + axis] = add_saturating(after, before);
    }
    sources[kBrightness] = dc[kNeighbours] >> 3;
    set_edge_facts(wave, sources);
    for (int r = 0; r < 2; ++r) {
      if (!references_[r].exists()) continue;
      reference_grids_[r].sample<false>(wave, kBeside, dc);
      sources[kDcAgreements + r] = agreement(
          kNearest, steps.common, [&](int i) { return sources[kAround + i]; },
          [&](int i) { return dc_difference(dc[i], dc[kNearest]); });
    }
  }

  const Plane& plane_;
  const bool is_first_plane_;
  const Kind kind_;
  const NetworkWeights* const weights_;
  Reference references_[2];
  Grid grid_, reference_grids_[2];
  Lanes east_logits_[kBands] = {};
};

}  // namespace jsr::JSR_BACKEND::gen2
