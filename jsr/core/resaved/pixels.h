// libjpeg's way from coefficients to pixels and back, bit for bit.
#pragma once

#include "base/backends.h"
#include "resaved/group.h"

namespace jsr {

// The decoded samples of a group, less 128.
struct SamplePlanes {
  // Rows are read in whole vectors, so this many samples must follow the last.
  static constexpr size_t kSlack = 32;

  const int16_t* samples[3];
  size_t strides[3];
  int count, across, down;
  int width, height;  // of the picture, in pixels
  bool blended;
};

struct PixelKernels {
  void (*decode_block)(const int16_t* block, const int16_t* steps, int16_t* samples, size_t stride);
  // Gives each member of a unit its coefficients before quantisation, in Q3.
  void (*encode_unit)(const SamplePlanes&, int row, int column, int16_t (*blocks)[kBands]);
};

JSR_DECLARE_KERNELS(PixelKernels, kPixelKernels)

}  // namespace jsr
