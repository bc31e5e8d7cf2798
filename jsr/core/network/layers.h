// Integer network layers. Activations and biases are Q8, weights Q12, sums Q20.
#pragma once

#include "base/block.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND {

// `Count` values, as vectors.
template <int Count>
struct alignas(32) Values {
  Shorts vectors[Count / 16];

  int16_t* data() { return reinterpret_cast<int16_t*>(vectors); }
  const int16_t* data() const { return reinterpret_cast<const int16_t*>(vectors); }
  int16_t& operator[](int index) { return data()[index]; }
  int operator[](int index) const { return data()[index]; }
};

using Bands = Values<kBands>;

// rows[p] holds, for each output in turn, the weights of inputs 2p and 2p + 1.
template <int Inputs, int Outputs>
struct Dense {
  Values<Outputs> bias;
  Shorts rows[Inputs / 2][Outputs / 8];
};

template <int Count>
struct Sums {
  Ints vectors[Count / 8];

  JSR_INLINE explicit Sums(const Shorts* bias) {
    // The extra half makes the later shift round to nearest.
    for (auto& vector : vectors) vector = ints(1 << 11);
    add_bias<Count>(bias);
  }

  template <int Outputs>
  JSR_INLINE void add_bias(const Shorts* bias) {
    for (int i = 0; i < Outputs / 16; ++i) {
      vectors[2 * i] += widen<0>(bias[i]) << 12;
      vectors[2 * i + 1] += widen<1>(bias[i]) << 12;
    }
  }

  template <int Outputs = Count>
  JSR_INLINE void add_pair(int32_t inputs, const Shorts* row) {
    const Shorts both = Shorts(ints(inputs));
    for (int i = 0; i < Outputs / 8; ++i) {
      Ints sum = vectors[i] + multiply_pairs(both, row[i]);
      JSR_KEEP_IN_REGISTER(sum);
      vectors[i] = sum;
    }
  }

  // A layer narrower than the sums feeds the first of them.
  template <int Inputs, int Outputs>
  JSR_INLINE void add(const Dense<Inputs, Outputs>& layer, const int16_t* inputs) {
    JSR_UNROLL_PAIRS
    for (int p = 0; p < Inputs / 2; ++p) add_pair<Outputs>(pair_at(inputs + 2 * p), layer.rows[p]);
  }

  template <int Shift = 12>
  JSR_INLINE Values<Count> linear() const {
    Values<Count> result;
    for (int i = 0; i < Count / 16; ++i)
      result.vectors[i] = narrow(vectors[2 * i] >> Shift, vectors[2 * i + 1] >> Shift);
    return result;
  }
};

template <int Count>
JSR_INLINE Values<Count> relu(Values<Count> values) {
  for (auto& vector : values.vectors) vector = greater(vector, Shorts{});
  return values;
}

template <int Shift = 12, int Inputs, int Outputs>
JSR_INLINE Values<Outputs> apply(const Dense<Inputs, Outputs>& layer, const int16_t* inputs) {
  Sums<Outputs> sums(layer.bias.vectors);
  sums.add(layer, inputs);
  return sums.template linear<Shift>();
}

// Adds a bias-free layer's output to `target`, skipping the many inputs that are zero.
template <int Inputs, int Outputs>
JSR_SHARED void add_sparse(const Shorts (*rows)[Outputs / 8], const Shorts* inputs,
                           Values<Outputs>& target) {
  constexpr int kChunk = Outputs <= 96 ? Outputs : 64, kVectors = Inputs / 16;
  uint64_t masks[(kVectors + 7) / 8] = {};
#pragma GCC unroll 32
  for (int i = 0; i < kVectors; ++i)
    masks[i / 8] |= uint64_t(nonzero_pairs(inputs[i])) << (i % 8 * 8);
  const auto* values = reinterpret_cast<const int16_t*>(inputs);
  for (int first = 0; first < Outputs; first += kChunk) {
    Sums<kChunk> sums(target.vectors + first / 16);
    for (int word = 0; word < (kVectors + 7) / 8; ++word)
      for (uint64_t mask = masks[word]; mask; mask &= mask - 1) {
        const int p = 64 * word + __builtin_ctzll(mask);
        sums.add_pair(pair_at(values + 2 * p), rows[p] + first / 8);
      }
    const auto chunk = sums.linear();
    for (int i = 0; i < kChunk / 16; ++i) target.vectors[first / 16 + i] = chunk.vectors[i];
  }
}

}  // namespace jsr::JSR_BACKEND
