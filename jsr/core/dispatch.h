// Chooses between the AVX2 and the portable build of the inner loops. Both give the same bytes.
#pragma once

#include <cstdlib>

namespace jsr {

// Setting the environment variable JSR_PORTABLE forces the portable code.
inline bool uses_avx2() {
#ifdef JSR_HAS_AVX2
  static const bool usable = !std::getenv("JSR_PORTABLE") && __builtin_cpu_supports("avx2") &&
                             __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  return usable;
#else
  return false;
#endif
}

}  // namespace jsr

#ifdef JSR_HAS_AVX2
#define JSR_DISPATCH(kernels) (jsr::uses_avx2() ? jsr::avx2::kernels : jsr::portable::kernels)
#else
#define JSR_DISPATCH(kernels) jsr::portable::kernels
#endif
