// Adaptive binary decisions: each context has a logit, and a decision uses the sum of a few.
#pragma once

#include <initializer_list>

#include "base/fixed_point.h"

namespace jsr::resaved {

struct Weight {
  int32_t logit = 0;  // Q20
  int32_t uses = 0;
};

// How far an error moves a weight, in Q8: far while it is new.
inline constexpr auto kRates = tabulate<int16_t, 256>([](int uses) { return 2048 / (uses + 8); });

template <class Coder>
bool decide(Coder& coder, bool bit, std::initializer_list<Weight*> weights) {
  int32_t logit = 0;
  for (const Weight* weight : weights) logit += weight->logit;
  const int one_share = probability(logit);
  bit = code_bit(coder, bit, one_share);
  const int error = bit * 65536 - one_share;
  for (Weight* weight : weights) {
    weight->logit += error * kRates[weight->uses] >> 4;
    weight->uses += weight->uses < int(kRates.size()) - 1;
  }
  return bit;
}

// The low `count` bits of `value`, highest first, each at even odds.
template <class Coder>
int code_plain(Coder& coder, int value, int count) {
  int result = 0;
  while (count--) result = 2 * result + code_bit(coder, value >> count & 1, 32768);
  return result;
}

}  // namespace jsr::resaved
