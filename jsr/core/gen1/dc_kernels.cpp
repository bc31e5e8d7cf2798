// The shapes of the DC models. jsr/train/shapes.py mirrors them.
#include "gen1/dc.h"
#include "gen1/stream.h"

namespace jsr::JSR_BACKEND {
namespace gen1 {

// The widths of the hidden layers, and how many logistic distributions are mixed.
template <int First, int Second, int Components>
struct DcShape {
  template <class Coder>
  using Predictor = DcCoder<First, Second, Components, Coder>;
  using Recorder = DcRecorder;
};
using SmallDc = DcShape<16, 0, 1>;
using MediumDc = DcShape<48, 32, 2>;
using LargeDc = DcShape<64, 64, 4>;

}  // namespace gen1

const jsr::gen1::StreamKernels kGen1DcKernels =
    gen1::StreamOf<gen1::DcTraversal, gen1::SmallDc, gen1::MediumDc, gen1::LargeDc>::kernels();

}  // namespace jsr::JSR_BACKEND
