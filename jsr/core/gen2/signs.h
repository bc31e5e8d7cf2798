// The sign residual of plane 0: each sign XOR the retriever's, once all magnitudes are known.
#pragma once

#include "gen2/ac.h"

namespace jsr::JSR_BACKEND::gen2 {

// Codes the signs of the `wanted` lanes, each XOR its guess. `logits` are in Q6, for a positive
// sign. Like `signs` and `guesses`, the result is negative where the sign is.
template <class Coder>
JSR_LANE_OP Lanes code_signs(Coder& coder, LaneSet wanted, const Lanes& logits, const Lanes& signs,
                             const Lanes& guesses) {
  const Lanes indexes = clamp(logits, -1024, 1023) + all(1024);
  // A decoder's state stays in registers only if it is a copy.
  std::conditional_t<Coder::kDecodes, Coder, Coder&> local = coder;
  uint32_t negative = 0;
  wanted.each([&](int lane) {
    const int share = kProbabilities[indexes[lane]];
    negative |= uint32_t(!code_residual(local, signs[lane] >= 0, share, guesses[lane] >= 0))
                << lane;
  });
  if constexpr (Coder::kDecodes) coder = local;
  return from_bits(negative);
}

template <class Coder, class Sizes>
class SignPlane {
 public:
  SignPlane(const NetworkWeights& weights, const Planes& planes)
      : plane_(planes[0]),
        context_(planes, 0, Kind::kSigns, &weights),
        network_(weights, context_.steps, context_.sources) {}

  void code(Coder& coder) {
    for (Wavefront wave(plane_.rows, plane_.columns); wave.advance();) {
      context_.enter(wave);
      wave.fetch(plane_.coefficients, 0, 0, bands_);
      for (int diagonal = 1, end = end_of(bands_); diagonal < end; ++diagonal) {
        diagonal == 1 ? network_.start_group() : network_.finish_diagonal(diagonal - 1);
        for (int position = kDiagonalStart[diagonal]; position < kDiagonalStart[diagonal + 1];
             ++position)
          code_position(coder, position);
      }
      if (Coder::kDecodes) wave.store(bands_, plane_);
      context_.leave();
    }
  }

 private:
  JSR_LANE_OP void code_position(Coder& coder, int position) {
    const int band = kZigzag[position];
    Lanes& coefficients = bands_[band];
    const LaneSet wanted = non_zero(coefficients);
    if (wanted.empty()) return network_.push_nothing();
    const Lanes size = context_.sources[kSize + band], retrieved = context_.sources[kLogit + band];
    network_.predict_sign(position, size, retrieved);
    const Lanes* const outputs = network_.outputs;
    // Output 0 weighs the retriever's logit, and output 1 is spare.
    const Sums logits = gated_sum(kTableOutputs + network_.shape.predictors, outputs,
                                  [&](size_t i) JSR_LANE_LAMBDA {
                                    return i >= kTableOutputs ? network_.opinions[i - kTableOutputs]
                                           : i                ? Lanes{}
                                                              : retrieved;
                                  });
    const Lanes signs = code_signs(coder, wanted, narrow(logits, 10), coefficients, retrieved);
    coefficients = flip(coefficients, coefficients ^ signs);
    context_.sources[kOwn + band] = flip(size, signs);
    network_.push_sign(context_.sources[kOwn + band], context_.steps.of[band], retrieved);
  }

  const Plane& plane_;
  AcContext context_;
  Network<Sizes> network_;
  Lanes bands_[kBands];
};

template <class Shapes, class Coder>
void code_sign_residual(Coder& coder, const NetworkWeights& weights, const Planes& planes) {
  Shapes::with(weights.shape, [&](auto sizes) {
    std::make_unique<SignPlane<Coder, decltype(sizes)>>(weights, planes)->code(coder);
  });
}

}  // namespace jsr::JSR_BACKEND::gen2
