// Codes 16 numbers at a time, each as a token under one of 1,024 tables that adapt to the file.
#pragma once

#include "base/fixed_point.h"
#include "gen2/model.h"
#include "gen2/token_stream.h"

namespace jsr::JSR_BACKEND::gen2 {

// The least number of each token. Raw bits pick among those up to the next token's.
constexpr int16_t kTokenStart[kTokens] = {0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256};
constexpr int kFirstWideToken = 6, kEscape = kTokens - 1, kEscapeBits = 8;
inline constexpr auto kTokenOf = tabulate<uint8_t, kTokenStart[kEscape] + 1>([](int number) {
  int token = kEscape;
  while (kTokenStart[token] > number) --token;
  return token;
});

class TokenTables {
 public:
  TokenTables(const Header& header, const int32_t* priors)
      : memory_(header.memory << kCountBits), stride_(header.lesson_stride) {
    for (int cell = 0; cell < kCells; ++cell) {
      for (int token = 0; token < kTokens; ++token)
        weights_[cell][token] = uint32_t(*priors++) * header.prior_strength >> (20 - kCountBits);
      refresh(cell);
    }
    std::fill_n(tables_[kIdle].below, kTokens + 1, INT16_MAX);
  }

  // `numbers` are unsigned. Lanes that are not active are 0, and cost nothing.
  template <class Coder>
  JSR_LANE_OP Lanes code(Coder& coder, const Lanes& cells, const Lanes& active,
                         const Lanes& numbers) {
    places_ = ((cells & active) | ((active ^ all(-1)) & all(kIdle))) * all(sizeof(Table) / 8);
    const Slices slices = find_slices(coder, numbers);
    coder.code(slices);
    const Lanes middles = slices.start + multiply_high_unsigned(slices.size, all(32768));
    excess = total(((middles ^ all(-32768)) >> 4) & active);
    learn();
    Lanes result = token_bytes_ >> 1;
    LaneSet(result > all(kFirstWideToken - 1)).each([&](int lane) JSR_LANE_LAMBDA {
      result[lane] =
          int16_t(code_low_bits(coder, token_bytes_[lane] >> 1, uint16_t(numbers[lane])));
    });
    return result;
  }

  // Of the last call: how far the middles of the slices lay above that of the range, over 16.
  // It is 0 on average if the tables are right, and positive if they expect too little.
  int excess;

 private:
  static constexpr int kIdle = kCells, kCountBits = 12, kLongestWait = 224;

  struct alignas(64) Table {
    // The start of each token's slice, and the end of the last, all less 32769 and wrapped.
    int16_t below[kTokens + 1];
    int16_t uses_left, wait;
    uint8_t recent[kTokens];
  };

  JSR_LANE_OP Table& table_of(int lane) {
    return *reinterpret_cast<Table*>(reinterpret_cast<uint64_t*>(tables_) +
                                     uint16_t(places_[lane]));
  }

  template <class Coder>
  JSR_LANE_OP Slices find_slices(Coder& coder, const Lanes& numbers) {
    Lanes slots{};
    if constexpr (Coder::kDecodes) {
      slots = coder.slots() ^ all(-32768);
    } else {
      token_bytes_ = numbers + numbers;
      LaneSet(above_unsigned(numbers, all(kFirstWideToken))).each([&](int lane) {
        token_bytes_[lane] =
            2 * kTokenOf[std::min<int>(uint16_t(numbers[lane]), kTokenStart[kEscape])];
      });
    }
    // Reading lanes from memory is cheaper than extracting them, which compilers prefer.
    asm("" : "+m"(slots), "+m"(places_), "+m"(token_bytes_));
    int32_t bounds[kLanes];
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes; ++lane) {
      const int16_t* const below = table_of(lane).below;
      size_t bytes = uint16_t(token_bytes_[lane]);
      if constexpr (Coder::kDecodes)
        token_bytes_[lane] = bytes =
            LaneSet(all(slots[lane]) > load_lanes(below + 1)).leading_bytes();
      std::memcpy(&bounds[sum_index(lane)], reinterpret_cast<const char*>(below) + bytes, 4);
      asm("" : "+m"(bounds), "+m"(token_bytes_));
    }
    Sums pairs;
    std::memcpy(&pairs, bounds, sizeof pairs);
    const Lanes before = low_halves(pairs);
    return {before + all(32769), narrow(pairs, 16) - before};
  }

  JSR_LANE_OP void learn() {
    const int stride = stride_;
    int due = 0;
    for (int lane = 0; lane < kLanes; lane += stride) {
      Table& table = table_of(lane);
      ++table.recent[token_bytes_[lane] >> 1];
      due |= --table.uses_left;
    }
    for (int lane = 0; due < 0 && lane < kLanes; lane += stride)
      if (table_of(lane).uses_left < 0) refresh(&table_of(lane) - tables_);
  }

  template <class Coder>
  JSR_LANE_OP static int code_low_bits(Coder& coder, int token, int number) {
    if (__builtin_expect(token < kEscape, 1)) {
      const int start = kTokenStart[token];
      return start + coder.code_bits(number - start, __builtin_ctz(kTokenStart[token + 1] - start));
    }
    int bits = kEscapeBits;
    while (bits < 15 && coder.code_bits(number >> (bits + 1) != 0, 1)) ++bits;
    return (1 << bits) + coder.code_bits(number - (1 << bits), bits);
  }

  void refresh(int cell) {
    Table& table = tables_[cell];
    table.uses_left = table.wait = int16_t(std::min(2 * table.wait + 6, kLongestWait));
    if (cell == kIdle) return;
    uint32_t* const weights = weights_[cell];
    uint32_t whole = 0;
    for (int token = 0; token < kTokens; ++token)
      whole += weights[token] += uint32_t(std::exchange(table.recent[token], 0)) << kCountBits;
    // Every token keeps a slice of at least 1.
    const uint64_t scale = (uint64_t(65536 - kTokens) << 32) / std::max(whole, 1u);
    uint64_t sum = 0;
    for (int token = 0; token < kTokens; sum += weights[token++])
      table.below[token] = int16_t(token - 32769 + int(sum * scale >> 32));
    table.below[kTokens] = INT16_MAX;
    if (whole > memory_)
      for (int token = 0; token < kTokens; ++token) weights[token] -= weights[token] >> 2;
  }

  const uint32_t memory_;
  const int stride_;
  // Each lane's table, in units of eight bytes, and twice its token.
  Lanes places_, token_bytes_{};
  Table tables_[kCells + 1] = {};
  uint32_t weights_[kCells][kTokens];
};

}  // namespace jsr::JSR_BACKEND::gen2
