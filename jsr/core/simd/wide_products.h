// The inner loop of a large layer in AVX-512, for an AVX2 build that finds itself on such a CPU.
#pragma once

#include "simd/lanes.h"

#if defined(JSR_X86_LANES) && defined(__AVX2__)
#define JSR_WIDE_PRODUCTS

namespace jsr::JSR_BACKEND::lanes {

inline bool has_wide_products() { return __builtin_cpu_supports("avx512bw"); }

// For four outputs, the sums that `add_products` would add over one or more pairs. It is assembly
// so that it can be inlined, and keeps to registers 16 and up, which AVX2 code does not know of.
JSR_LANE_OP void wide_products(RegisterSums (&sums)[4], const Pairs* inputs, size_t pairs,
                               const int32_t* weights) {
  asm(".irp sum, 16, 17, 18, 19\n"
      "  vpxord %%zmm\\sum, %%zmm\\sum, %%zmm\\sum\n"
      ".endr\n"
      ".p2align 4\n"
      "1:\n"
      "  vmovdqu64 (%[inputs]), %%zmm20\n"
      ".irp sum, 16, 17, 18, 19\n"
      "  vpbroadcastd 4 * (\\sum - 16)(%[weights]), %%zmm21\n"
      "  vpmaddwd %%zmm20, %%zmm21, %%zmm21\n"
      "  vpaddd %%zmm21, %%zmm\\sum, %%zmm\\sum\n"
      ".endr\n"
      "  add $64, %[inputs]\n"
      "  add $16, %[weights]\n"
      "  dec %[pairs]\n"
      "  jnz 1b\n"
      ".irp sum, 16, 17, 18, 19\n"
      "  vmovdqu64 %%zmm\\sum, 64 * (\\sum - 16)(%[sums])\n"
      ".endr"
      : [inputs] "+&r"(inputs), [weights] "+&r"(weights), [pairs] "+&r"(pairs), "=m"(sums)
      : [sums] "r"(sums)
      : "cc", "memory");
}

}  // namespace jsr::JSR_BACKEND::lanes
#endif
