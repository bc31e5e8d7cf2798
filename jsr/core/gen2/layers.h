// Dense layers, run on 16 blocks at once with exact 32-bit sums.
#pragma once

#include "gen2/model.h"
#include "gen2/wavefront.h"
#include "simd/wide_products.h"

namespace jsr::JSR_BACKEND::gen2 {

constexpr int kWeightBits = 12;
constexpr int32_t kHalfWeight = 1 << (kWeightBits - 1);

// Two or four outputs of a layer, for the lanes of one register: as much as 16 registers hold.
// `Large` layers gain from AVX-512. In small ones, it would only slow the clock.
template <int Size, bool Large>
struct Tile {
  JSR_LANE_OP void start() {
    for (RegisterSums& sum : sums) sum.low = sum.high = WideRegister{} + kHalfWeight;
  }
  JSR_LANE_OP void start(const int32_t* bias) {
    for (int i = 0; i < Size; ++i) sums[i].low = sums[i].high = WideRegister{} + bias[first + i];
  }
  JSR_LANE_OP void start(const Sums* earlier) {
    for (int i = 0; i < Size; ++i) sums[i] = earlier[first + i].part[p];
  }

  // `pair(i)` gives inputs 2i and 2i + 1. There is at least one pair.
  template <class Pair>
  JSR_LANE_OP void add_each(const int32_t* weights, size_t pairs, Pair pair) {
    weights += first * pairs;
    size_t index = 0;
    do {
      const RegisterPair inputs = pair(index);
      for (int i = 0; i < Size; ++i) add_products(sums[i], inputs, weights[index * Size + i]);
    } while (++index < pairs);
  }
  JSR_LANE_OP void add(const int32_t* weights, size_t pairs, const Pairs* inputs) {
#ifdef JSR_WIDE_PRODUCTS
    if constexpr (Large && Size == 4) {
      if (has_wide_products()) {
        RegisterSums products[4];
        wide_products(products, inputs, pairs, weights + first * pairs);
        for (int i = 0; i < 4; ++i) {
          sums[i].low += products[i].low;
          sums[i].high += products[i].high;
        }
        return;
      }
    }
#endif
    // Member by member: GCC copies a whole pair through the stack, in halves that stall the loads.
    add_each(weights, pairs, [&](size_t index) JSR_LANE_LAMBDA {
      return RegisterPair{inputs[index].part[p].first, inputs[index].part[p].second};
    });
  }

  JSR_LANE_OP Register output(int i) const { return narrow(sums[i], kWeightBits); }
  JSR_LANE_OP Register rectified(int i) const { return greater(output(i), Register{}); }

  JSR_LANE_OP void store(Lanes* outputs) const {
    for (int i = 0; i < Size; ++i) outputs[first + i].part[p] = output(i);
  }
  JSR_LANE_OP void store(Sums* outputs) const {
    for (int i = 0; i < Size; ++i) outputs[first + i].part[p] = sums[i];
  }
  // Through a ReLU, as the inputs of another layer.
  JSR_LANE_OP void activate(Pairs* outputs) const {
    for (int i = 0; i < Size; i += 2)
      outputs[(first + i) / 2].part[p] = pair_up(rectified(i), rectified(i + 1));
  }

  size_t first, p;
  RegisterSums sums[Size];
};

// Calls `work` with each tile of an even number of outputs.
template <bool Large = false, class Work>
JSR_LANE_OP void for_each_tile(size_t outputs, Work work) {
  for (size_t part = 0; part < kParts; ++part) {
    size_t first = 0;
    for (; first + 4 <= outputs; first += 4) work(Tile<4, Large>{first, part, {}});
    if (first < outputs) work(Tile<2, Large>{first, part, {}});
  }
}

// Pairs up `input(0)` to `input(count - 1)`, and returns the end of what it wrote.
template <class Input>
JSR_LANE_OP Pairs* collect(size_t count, Pairs* target, Input input) {
  for (size_t i = 0; i < count; i += 2) *target++ = pair_up(input(i), input(i + 1));
  return target;
}

// The sum of `gates[i] * input(i)` in each lane.
template <class Input>
JSR_LANE_OP Sums gated_sum(size_t count, const Lanes* gates, Input input) {
  Sums sums{};
  for (size_t i = 0; i < count; i += 2)
    add_products(sums, pair_up(gates[i], gates[i + 1]), pair_up(input(i), input(i + 1)));
  return sums;
}

}  // namespace jsr::JSR_BACKEND::gen2
