// Near-lossless predictive coding: no sample changes by more than its channel's tau.
//
// FROZEN. This is format 1 of .nlc. Archives depend on every result of this folder, which
// docs/format-nlc.md specifies and tests/golden pins.
#pragma once

#include "base/backends.h"
#include "base/range_coder.h"

namespace jsr {

struct Channel {
  uint16_t* samples;  // height x width
  int8_t* residuals;  // null, or receives the quantised residuals, clamped
  int tau;            // at most 65535
  int lowest, highest;
  bool stands_alone;  // is not predicted from the channels before it
};

struct Raster {
  size_t height, width;
  std::vector<Channel> channels;
};

struct NlcKernels {
  // Replaces the samples, which must lie within their channel's bounds, with the decoded ones.
  Bytes (*encode)(const Raster&);
  void (*decode)(const Raster&, ByteView);
};

JSR_DECLARE_KERNELS(NlcKernels, kNlcKernels)

}  // namespace jsr
