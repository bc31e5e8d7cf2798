// The shapes of the sign models. jsr/train/shapes.py mirrors them.
#include "gen1/signs.h"
#include "gen1/stream.h"

namespace jsr::JSR_BACKEND {
namespace gen1 {

struct SmallSigns {
  template <class Coder>
  using Predictor = LinearSignCoder<Coder>;
  using Recorder = SignRecorder<SignInputs::kUpToDoubts>;
  static constexpr SignFeatures kFeatures = SignFeatures::kEdges;
  static constexpr int faint_limit(int diagonal) { return 3 * (diagonal - 4); }
};

struct MediumSigns {
  template <class Coder>
  using Predictor = GatedSignCoder<Coder>;
  using Recorder = SignRecorder<SignInputs::kUpToSizes>;
  static constexpr SignFeatures kFeatures = SignFeatures::kRetrieved;
  static constexpr int faint_limit(int diagonal) { return 2 * (diagonal - 5); }
};

struct LargeSigns {
  template <class Coder>
  using Predictor = DeepSignCoder<Coder>;
  using Recorder = SignRecorder<SignInputs::kAll>;
  static constexpr SignFeatures kFeatures = SignFeatures::kAll;
  static constexpr int faint_limit(int) { return 0; }
};

}  // namespace gen1

const jsr::gen1::StreamKernels kGen1SignKernels =
    gen1::StreamOf<gen1::SignTraversal, gen1::SmallSigns, gen1::MediumSigns,
                   gen1::LargeSigns>::kernels();

}  // namespace jsr::JSR_BACKEND
