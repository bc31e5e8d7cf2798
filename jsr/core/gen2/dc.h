// The DC stream: a network predicts each value, and picks the table for what it misses by.
#pragma once

#include <memory>

#include "gen2/dc_context.h"
#include "gen2/network.h"
#include "gen2/token_tables.h"

namespace jsr::JSR_BACKEND::gen2 {

template <class Coder, class Sizes>
class DcPlane {
 public:
  DcPlane(const Model& model, const Planes& planes, size_t index)
      : plane_(planes[index]),
        context_(planes, index),
        network_(model.network(index), context_.steps, context_.sources) {}

  void code(Coder& coder, TokenTables& tables) {
    for (Wavefront wave(plane_.rows, plane_.columns); wave.advance();) {
      coder.start_group();
      context_.enter(wave);
      network_.start_group();
      network_.predict_value(0);
      Lanes dc{};
      if (!Coder::kDecodes)
        wave.each_block(plane_, 2, [&](int lane, int16_t* block) { dc[lane] = *block; });
      dc = code_group(coder, tables, wave.active, dc);
      if (Coder::kDecodes)
        wave.each_block(plane_, 2, [&](int lane, int16_t* block) { *block = dc[lane]; });
      context_.leave(wave, dc);
    }
  }

 private:
  Lanes code_group(Coder& coder, TokenTables& tables, const Lanes& active, const Lanes& dc) {
    const Lanes* const outputs = network_.outputs;
    const Lanes value = narrow(gated_sum(network_.shape.predictors, outputs + kTableOutputs,
                                         [&](int i) { return network_.predictions[i]; }),
                               9);
    const Lanes inverse[2] = {all(16384 / context_.steps.of[0].size)};
    const Lanes mean = narrow(gated_sum(2, inverse, [&](int) { return value; }), 14);
    const Lanes whole = add_saturating(mean, all(8)) >> 4, fraction = mean - whole * all(16);
    const Lanes centre = context_.base + whole;
    const Lanes cells = clamp((outputs[0] >> 6) + all(24), 0, 63) * all(16) +
                        clamp((outputs[1] >> 9) + all(2), 0, 3) * all(4) +
                        lesser(absolute(fraction) >> 1, all(3));
    // Misses in order of likelihood: 0, 1 towards the mean, 1 away from it, and so on.
    const Lanes away = flip(centre - dc, fraction);
    const Lanes rank = tables.code(coder, cells, active, ((away + away) ^ (away >> 15)) & active);
    const Lanes half = (rank >> 1) & all(32767);
    return centre - flip(half ^ (Lanes{} - (rank & all(1))), fraction);
  }

  const Plane& plane_;
  DcContext context_;
  Network<Sizes> network_;
};

template <class Shapes, class Coder>
void code_dc(Coder& coder, const Model& model, const Planes& planes, size_t first) {
  std::unique_ptr<TokenTables> tables;
  for (size_t index = first; index < planes.size(); ++index) {
    if (index < 2 || !tables)
      tables = std::make_unique<TokenTables>(model.header, model.network(index).priors);
    Shapes::with(model.network(index).shape, [&](auto sizes) {
      std::make_unique<DcPlane<Coder, decltype(sizes)>>(model, planes, index)->code(coder, *tables);
    });
  }
}

}  // namespace jsr::JSR_BACKEND::gen2
