// Shapes that are compiled as constants, which makes small networks faster and changes no result.
#pragma once

#include "gen2/model.h"

namespace jsr::JSR_BACKEND::gen2 {

using jsr::gen2::Shape;

template <int32_t... Numbers>
struct FixedShape {
  static constexpr Shape kShape{Numbers..., 0, {}};
  static constexpr int32_t predictors = kShape.predictors,
                           predictor_inputs = kShape.predictor_inputs, spreads = kShape.spreads,
                           spread_inputs = kShape.spread_inputs,
                           unsigned_inputs = kShape.unsigned_inputs,
                           signed_inputs = kShape.signed_inputs, state = kShape.state,
                           pushes = kShape.pushes, head = kShape.head, hidden = kShape.hidden,
                           second_hidden = kShape.second_hidden, outputs = kShape.outputs;

  explicit FixedShape(const Shape&) {}
  static bool is(const Shape& shape) { return !std::memcmp(&shape, &kShape, sizeof shape); }
};

template <class... Fixed>
struct ShapeList {
  // Calls `work` with the first of `Fixed` that is `shape`, or else with `shape` itself.
  template <class Work>
  static void with(const Shape& shape, Work work) {
    if (!(... || (Fixed::is(shape) && (work(Fixed(shape)), true)))) work(shape);
  }
};

// Those of the shipped models. They gain only where loops are unrolled, and take long to compile.
#ifdef JSR_AVX2
using DcShapes = ShapeList<FixedShape<2, 12, 2, 16, 16, 0, 8, 2, 4, 4, 0, 0>,
                           FixedShape<4, 48, 2, 48, 48, 48, 8, 2, 6, 6, 0, 0>>;
using TableShapes = ShapeList<FixedShape<2, 16, 2, 16, 40, 0, 4, 2, 4, 4, 0, 0>,
                              FixedShape<2, 10, 2, 14, 28, 0, 4, 4, 4, 4, 0, 0>,
                              FixedShape<2, 12, 4, 40, 124, 0, 32, 2, 2, 2, 0, 0>,
                              FixedShape<4, 20, 4, 24, 82, 0, 16, 4, 4, 8, 0, 6>>;
using SignShapes = ShapeList<FixedShape<4, 48, 2, 20, 30, 0, 4, 2, 8, 8, 0, 6>>;
#else
using DcShapes = ShapeList<>;
using TableShapes = ShapeList<>;
using SignShapes = ShapeList<>;
#endif

}  // namespace jsr::JSR_BACKEND::gen2
