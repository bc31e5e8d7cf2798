// Lets the tests call each vector primitive of each back end.
#pragma once

#include <cstdint>
#include <string_view>

#include "base/backends.h"

namespace jsr {

// Operands and results are eight vectors, of which a primitive uses the first few.
constexpr size_t kPrimitiveLanes = 8 * 16;

struct PrimitiveKernels {
  const char* backend;
  // False if there is no such primitive.
  bool (*apply)(std::string_view name, const int16_t* operands, int16_t* results);
};

JSR_DECLARE_KERNELS(PrimitiveKernels, kPrimitiveKernels)

}  // namespace jsr
