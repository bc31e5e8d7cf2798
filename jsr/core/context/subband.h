// The input of the sub-band retrievers. docs/format-models.md, "Retrievers".
#pragma once

#include "base/backends.h"
#include "base/plane.h"

namespace jsr {

constexpr int kSubbandChannels = 80;

struct SubbandKernels {
  // Writes kSubbandChannels values for each block of the given rows.
  void (*input)(const Plane&, int first_row, int rows, uint8_t* target);
};

JSR_DECLARE_KERNELS(SubbandKernels, kSubbandKernels)

}  // namespace jsr
