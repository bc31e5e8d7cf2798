// The shapes of the magnitude models. jsr/train/shapes.py mirrors them.
#include "gen1/magnitudes.h"
#include "gen1/stream.h"
#include "network/recorder.h"

namespace jsr::JSR_BACKEND {
namespace gen1 {

struct SmallMagnitudes {
  template <class Coder>
  using Predictor = ShallowMagnitudeCoder<16, Coder>;
  using Recorder = JSR_BACKEND::Recorder<16>;
  using Decisions = CoarseDecisions;
  static constexpr MagnitudeFeatures kFeatures = MagnitudeFeatures::kMeans;
  static constexpr int kMeanFloor = 160, kFirstPlaneFloor = 256;
};

struct MediumMagnitudes {
  template <class Coder>
  using Predictor = ShallowMagnitudeCoder<80, Coder>;
  using Recorder = JSR_BACKEND::Recorder<16>;
  using Decisions = CoarseDecisions;
  static constexpr MagnitudeFeatures kFeatures = MagnitudeFeatures::kNeighbours;
  static constexpr int kMeanFloor = 160, kFirstPlaneFloor = 128;
};

struct LargeMagnitudes {
  template <class Coder>
  using Predictor = DeepMagnitudeCoder<Coder>;
  using Recorder = JSR_BACKEND::Recorder<32>;
  using Decisions = FineDecisions;
  static constexpr MagnitudeFeatures kFeatures = MagnitudeFeatures::kAll;
  static constexpr int kMeanFloor = 0, kFirstPlaneFloor = 0;
};

}  // namespace gen1

const jsr::gen1::StreamKernels kGen1MagnitudeKernels =
    gen1::StreamOf<gen1::MagnitudeTraversal, gen1::SmallMagnitudes, gen1::MediumMagnitudes,
                   gen1::LargeMagnitudes>::kernels();

}  // namespace jsr::JSR_BACKEND
