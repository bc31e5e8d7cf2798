// The sources of the DC model.
#pragma once

#include "gen2/dc_grid.h"

namespace jsr::JSR_BACKEND::gen2 {

class DcContext {
 public:
  DcContext(const Planes& planes, size_t index)
      : steps(planes[index]),
        references_{{planes, index, 0}, {planes, index, 1}},
        grid_(planes[index].rows, planes[index].columns),
        reference_grids_{reference_grid(references_[0], planes[index]),
                         reference_grid(references_[1], planes[index])} {
    set_plane_facts(planes, index, steps, sources);
  }

  void enter(const Wavefront& wave) {
    const Step& step = steps.of[0];
    Lanes* const own = sources + kAround;
    grid_.sample<true>(wave, kEarlier, own);
    const Lanes low = lesser(own[kW], own[kN]), high = greater(own[kW], own[kN]);
    base = lesser(greater(add_saturating(own[kW], own[kN] - own[kNw]), low), high);
    for (int i = 0; i < kEarlierCount; ++i) own[i] = step.value(own[i] - base);
    sources[kBrightness] = step.value(base) >> 5;
    set_edge_facts(wave, sources);
    for (int r = 0; r < 2; ++r) {
      if (!references_[r].exists()) continue;
      Lanes sampled[kAroundCount + 1], *const theirs = sources + kFirstAround + kAroundCount * r;
      reference_grids_[r].sample<false>(wave, kAllRound, sampled);
      for (int i = 0; i < kAroundCount; ++i)
        theirs[i] = dc_difference(sampled[i], sampled[kAroundCount]);
      sources[kDcAgreements + r] = agreement(
          kSlopeCount, step.half, [&](int i) { return slope(own, i); },
          [&](int i) { return slope(theirs, i); });
    }
  }

  void leave(const Wavefront& wave, const Lanes& dc) {
    LaneSet(wave.active).each([&](int i) { grid_.at(wave.row[i], wave.column[i]) = dc[i]; });
    const Lanes change = steps.of[0].value(dc - base) & wave.active;
    sources[kNorthChange] = sources[kNorthEastChange];
    sources[kNorthEastChange] = from_lane_before(change);
    sources[kWestChange] = change;
    sources[kChangeTrend] = follow(sources[kChangeTrend], absolute(change));
    for (int r = 0; r < 2; ++r)
      if (references_[r].exists()) set_latest_agreement(r, sources[kDcAgreements + r], sources);
  }

  const Steps steps;
  Lanes sources[kDcSources] = {};
  Lanes base;  // the median predictor of JPEG-LS

 private:
  enum { kW, kN, kNw, kNe, kWw, kNn };
  static constexpr int kEarlierCount = 12, kAroundCount = 16, kSlopeCount = 6;
  enum { kWestChange = kAround + kEarlierCount, kNorthEastChange, kNorthChange, kChangeTrend };
  static constexpr Offset kEarlier[kEarlierCount] = {{0, -1},  {-1, 0}, {-1, -1}, {-1, 1},
                                                     {0, -2},  {-2, 0}, {-1, -2}, {-2, 1},
                                                     {-2, -1}, {-2, 2}, {0, -3},  {-3, 0}};
  static constexpr Offset kAllRound[kAroundCount + 1] = {
      {0, -1}, {-1, 0}, {-1, -1}, {-1, 1}, {0, -2}, {-2, 0}, {-1, -2}, {-2, 1}, {-2, -1},
      {-2, 2}, {0, -3}, {-3, 0},  {0, 1},  {1, 0},  {1, 1},  {1, -1},  {0, 0}};

  static Lanes slope(const Lanes* values, int index) {
    constexpr int kEnds[kSlopeCount][2] = {{kW, kNw}, {kN, kNw}, {kNe, kN},
                                           {kW, kWw}, {kN, kNn}, {kW, kN}};
    return subtract_saturating(values[kEnds[index][0]], values[kEnds[index][1]]);
  }

  Reference references_[2];
  Grid grid_, reference_grids_[2];
};

}  // namespace jsr::JSR_BACKEND::gen2
