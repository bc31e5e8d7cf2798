// The walk over a plane's AC coefficients: by group, by diagonal, by position.
#pragma once

#include <memory>
#include <utility>

#include "gen2/ac_context.h"
#include "gen2/fixed_shapes.h"
#include "gen2/network.h"

namespace jsr::JSR_BACKEND::gen2 {

// The flag that says, before a diagonal, that the rest of the group is zeros.
class GroupEnds {
 public:
  // `busy` counts the non-zeros of the diagonal before.
  template <class Head>
  bool code(Head& head, int diagonal, int busy, bool ends) {
    const int lead = std::clamp(diagonal - latest_[0], -2, 1) + 2;
    Odds& odds = odds_[std::min(bit_length(busy), 3)][lead][diagonal >= latest_[1]];
    ends = head.code_flag(ends, std::clamp(65536 - odds.goes_on, 32, 65504));
    odds.uses += odds.uses < 254;
    odds.goes_on += ((ends ? 0 : 65536) - odds.goes_on) / (odds.uses + 1);
    return ends;
  }
  void note(int end) { latest_[1] = std::exchange(latest_[0], end); }

 private:
  struct Odds {
    int goes_on = 32768, uses = 0;
  };
  Odds odds_[4][4][2];
  int latest_[2] = {1, 1};
};

// The diagonal after the last that has a non-zero lane.
inline int end_of(const Lanes* bands) {
  int position = kBands - 1, diagonal = kDiagonals;
  while (position && non_zero(bands[kZigzag[position]]).empty()) --position;
  while (kDiagonalStart[diagonal - 1] > position) --diagonal;
  return diagonal;
}

// Codes magnitudes, or signed coefficients, through a head.
template <class Head, class Sizes>
class AcPlane {
 public:
  AcPlane(const Model& model, const Planes& planes, size_t index, Head& head)
      : plane_(planes[index]),
        kind_(model.network(index).kind),
        quiet_(model.header.quiet),
        head_(head),
        context_(planes, index, kind_, &model.network(index)),
        network_(model.network(index), context_.steps, context_.sources) {}

  void code() {
    for (Wavefront wave(plane_.rows, plane_.columns); wave.advance();) {
      head_.start_group();
      context_.enter(wave);
      if (Head::kDecodes) {
        std::fill_n(bands_, kBands, Lanes{});
        wave.each_block(plane_, 2 * kBands,
                        [&](int lane, int16_t* block) { bands_[0][lane] = *block; });
      } else {
        wave.fetch(plane_.coefficients, 0, 0, bands_);
      }
      if (!non_zero(wave.active).empty()) code_group(wave.active);
      if (Head::kDecodes) wave.store(bands_, plane_);
      context_.leave();
    }
  }

 private:
  void code_group(const Lanes& active) {
    const int end = Head::kDecodes ? 0 : end_of(bands_);
    int diagonal = 1;
    for (int busy = 0; diagonal < kDiagonals; ++diagonal) {
      if (busy <= quiet_ && ends_.code(head_, diagonal, busy, diagonal >= end)) break;
      diagonal == 1 ? network_.start_group() : network_.finish_diagonal(diagonal - 1);
      busy = 0;
      for (int position = kDiagonalStart[diagonal]; position < kDiagonalStart[diagonal + 1];
           ++position)
        busy += code_position(position, active);
    }
    ends_.note(diagonal);
  }

  // Returns the number of non-zeros.
  JSR_LANE_OP int code_position(int position, const Lanes& active) {
    const int band = kZigzag[position];
    const Step& step = context_.steps.of[band];
    network_.predict_value(position);
    const Lanes coded = head_.code(network_, position, step, active, bands_[band]);
    const Lanes value = step.value(coded);
    bands_[band] = coded;
    context_.sources[kOwn + band] = kind_ == Kind::kMagnitudes ? absolute(value) : value;
    network_.push_value(context_.sources[kOwn + band], step);
    return non_zero(coded).size();
  }

  const Plane& plane_;
  const Kind kind_;
  const int quiet_;
  Head& head_;
  AcContext context_;
  Network<Sizes> network_;
  GroupEnds ends_;
  Lanes bands_[kBands];
};

// The planes after plane 0 share one head, and so what it has learnt.
template <class Head, class Shapes, class... Coders>
void code_ac(const Model& model, const Planes& planes, size_t first, Coders&... coders) {
  std::unique_ptr<Head> head;
  for (size_t index = first; index < planes.size(); ++index) {
    if (index < 2 || !head) head = std::make_unique<Head>(model, index, coders...);
    Shapes::with(model.network(index).shape, [&](auto sizes) {
      std::make_unique<AcPlane<Head, decltype(sizes)>>(model, planes, index, *head)->code();
    });
  }
}

}  // namespace jsr::JSR_BACKEND::gen2
