// The second generation of models, as the rest of the core sees it.
//
// FROZEN. Archives depend on every result of this folder, which docs/format-models-2.md specifies
// and tests/golden pins. A model of another shape needs only a weights file.
#pragma once

#include "base/backends.h"
#include "base/plane.h"
#include "gen2/model.h"

namespace jsr {
namespace gen2 {

// What one model writes. `values` are DCs or magnitudes. A stream that it does not code is empty.
template <class Stream>
struct Streams {
  Stream values, signs;
};

// They code the planes from `first` on. Those before it are complete.
struct Kernels {
  Streams<Bytes> (*encode)(const Model&, const Planes&, size_t first);
  void (*decode)(const Model&, const Planes&, size_t first, Streams<ByteView>);
  // Training examples from plane `index`: see recorder.h.
  std::vector<int16_t> (*record)(Kind, const Planes&, size_t index, const uint8_t* keep);
  // The rANS coder alone, for tests. Each group is 16 starts and then 16 sizes.
  Bytes (*encode_slices)(const int16_t* slices, size_t groups);
};

}  // namespace gen2

JSR_DECLARE_KERNELS(jsr::gen2::Kernels, kGen2Kernels)

}  // namespace jsr
