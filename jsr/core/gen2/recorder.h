// Training examples: the sources of each block, taken from the contexts that the coders use.
#pragma once

#include <memory>

#include "gen2/ac_context.h"
#include "gen2/dc_context.h"

namespace jsr::JSR_BACKEND::gen2 {

// For each block that `keep` flags: its sources once it is coded, then 64 numbers by band. These
// are its coefficients, or for DC models its DC less the base, and zeros.
inline std::vector<int16_t> record(Kind kind, const Planes& planes, size_t index,
                                   const uint8_t* keep) {
  const Plane& plane = planes[index];
  std::vector<int16_t> rows;
  const auto write = [&](const Wavefront& wave, const Lanes* sources, const Lanes* coded) {
    LaneSet(wave.active).each([&](int lane) {
      if (!keep[size_t(wave.row[lane]) * plane.columns + wave.column[lane]]) return;
      for (int i = 0; i < source_count(kind); ++i) rows.push_back(sources[i][lane]);
      for (int band = 0; band < kBands; ++band) rows.push_back(coded[band][lane]);
    });
  };
  Wavefront wave(plane.rows, plane.columns);
  Lanes truth[kBands];
  if (kind == Kind::kDc) {
    const auto context = std::make_unique<DcContext>(planes, index);
    while (wave.advance()) {
      context->enter(wave);
      wave.fetch(plane.coefficients, 0, 0, truth);
      const Lanes coded[kBands] = {truth[0] - context->base};
      write(wave, context->sources, coded);
      context->leave(wave, truth[0]);
    }
    return rows;
  }
  const auto context = std::make_unique<AcContext>(planes, index, kind, nullptr);
  while (wave.advance()) {
    context->enter(wave);
    wave.fetch(plane.coefficients, 0, 0, truth);
    for (int band = 1; band < kBands; ++band) {
      const Lanes value = context->steps.of[band].value(truth[band]);
      context->sources[kOwn + band] = kind == Kind::kMagnitudes ? absolute(value) : value;
    }
    write(wave, context->sources, truth);
    context->leave();
  }
  return rows;
}

}  // namespace jsr::JSR_BACKEND::gen2
