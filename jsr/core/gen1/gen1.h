// The first generation of models, as the rest of the core sees it.
//
// FROZEN. Archives depend on every result of this folder, which docs/format-models.md specifies
// and tests/golden pins. A better model goes in a new generation.
#pragma once

#include "base/backends.h"
#include "base/plane.h"
#include "network/examples.h"
#include "network/weights_file.h"

namespace jsr {
namespace gen1 {

// As numbered in a weights file's header.
enum class Stream { kDc, kMagnitudes, kSigns };
enum class Size { kSmall, kMedium, kLarge };

struct StreamKernels {
  Bytes (*encode)(const WeightsFile&, const Planes&);
  // Fills in this stream. The planes hold the streams before it, and zeros elsewhere.
  void (*decode)(const WeightsFile&, const Planes&, ByteView);
  // `keep` has a flag for each block of each plane in turn.
  Examples (*record)(Size, const Planes&, const uint8_t* keep);
};

}  // namespace gen1

JSR_DECLARE_KERNELS(jsr::gen1::StreamKernels, kGen1DcKernels)
JSR_DECLARE_KERNELS(jsr::gen1::StreamKernels, kGen1MagnitudeKernels)
JSR_DECLARE_KERNELS(jsr::gen1::StreamKernels, kGen1SignKernels)

namespace gen1 {

inline const StreamKernels& kernels_of(Stream stream) {
  switch (stream) {
    case Stream::kDc:
      return JSR_DISPATCH(kGen1DcKernels);
    case Stream::kMagnitudes:
      return JSR_DISPATCH(kGen1MagnitudeKernels);
    case Stream::kSigns:
      return JSR_DISPATCH(kGen1SignKernels);
  }
  throw std::invalid_argument("unknown stream");
}

inline const StreamKernels& kernels_of(const WeightsFile& model) {
  return kernels_of(Stream(model.header().stream));
}

}  // namespace gen1
}  // namespace jsr
