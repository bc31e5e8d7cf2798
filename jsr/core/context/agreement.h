// Evidence for a sign from two reference blocks, weighted by how well they have agreed so far.
#pragma once

#include "simd/simd.h"

namespace jsr::JSR_BACKEND {

// How well the signed levels of a block have followed those of a reference block.
struct Agreement {
  int32_t product, energy;

  JSR_INLINE void observe(int level, int reference) {
    product += level * reference >> 8;
    energy += (level * level + reference * reference) >> 9;
  }
  // A correlation in Q8.
  JSR_INLINE int strength() const { return product * 256 / (energy + 256); }
};

using Agreements = Agreement[2];

// The two references of one block, and how well they have foretold its signs and its neighbours'.
struct Trust {
  Agreements own, nearby;
  int nearby_strength[2];

  JSR_INLINE void begin(const Agreements& here, const Agreements& west, const Agreements& north) {
    for (int i = 0; i < 2; ++i) {
      own[i] = here[i];
      nearby[i] = {west[i].product + north[i].product, west[i].energy + north[i].energy};
      nearby_strength[i] = nearby[i].strength();
    }
  }
  // Each reference as it is, then weighted by this block's agreement, then by its neighbours'.
  // Lanes 0 and 1 are left for the caller.
  JSR_INLINE Ints evidence(int first, int second) const {
    return Ints{0,
                0,
                first,
                second,
                first * own[0].strength() >> 8,
                second * own[1].strength() >> 8,
                first * nearby_strength[0] >> 8,
                second * nearby_strength[1] >> 8};
  }
  JSR_INLINE void end(Agreements& here) const {
    for (int i = 0; i < 2; ++i)
      here[i] = {own[i].product + nearby[i].product / 4, own[i].energy + nearby[i].energy / 4};
  }
};

}  // namespace jsr::JSR_BACKEND
