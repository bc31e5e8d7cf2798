// Coefficients to Huffman-coded blocks (T.81 F.1.2 and G.1.2). The mirror of huffman_reader.h.
#pragma once

#include "base/fixed_point.h"
#include "jpeg/bits.h"
#include "jpeg/huffman_table.h"
#include "jpeg/quirks.h"

namespace jsr::jpeg {

// For four bands in a row and each choice among them, the bits of their zigzag positions.
inline constexpr auto kPositionMasks = tabulate<uint64_t, 256>([](int index) {
  uint64_t mask = 0;
  for (int i = 0; i < 4; ++i)
    mask |= uint64_t(index >> i & 1) << kZigzagPosition[index / 16 * 4 + i];
  return mask;
});

// Tests four coefficients at a time, which spares a badly predicted branch for each.
inline uint64_t nonzero_positions(const int16_t* block) {
  constexpr uint64_t kLow = 0x7FFF7FFF7FFF7FFF, kGather = 0x0000200040008001;
  uint64_t mask = 0;
  for (int group = 0; group < 16; ++group) {
    uint64_t word;
    std::memcpy(&word, block + 4 * group, 8);
    mask |=
        kPositionMasks[16 * group + (((((word & kLow) + kLow) | word) & ~kLow) * kGather >> 60)];
  }
  return mask;
}

class HuffmanWriter {
 public:
  HuffmanWriter(const Scan& scan, Bytes& output)
      : scan_(scan),
        tables_(huffman_tables(scan)),
        bits_(output),
        band_mask_(~0ull << std::max(scan.first, 1) & ~0ull >> (63 - scan.last)) {}

  void write(const int16_t* block, int component, const BlockEnding& ending) {
    const ScanComponent& tables = scan_.components[component];
    if (scan_.first == 0)
      write_dc(block[0] >> scan_.shift, tables_[tables.dc_table], predictions_[component]);
    if (scan_.last == 0) return;
    ac_ = &tables_[4 + tables.ac_table];
    if (ending.splits_run) end_run();
    if (scan_.refines)
      refine_ac(block, ending);
    else
      write_ac(block, ending);
  }

  void stop(const Ending& ending) {
    if (run_) run_ += ending.overshoot;
    end_run();
    bits_.align(ending.tail);
    std::fill_n(predictions_, 4, 0);
  }

 private:
  void put(const HuffmanTable& table, int symbol, uint32_t bits = 0, int count = 0) {
    const auto code = table.code(symbol);
    bits_.put(uint32_t(code.value) << count | (bits & ((1u << count) - 1)), code.length + count);
  }
  void put_value(const HuffmanTable& table, int run, int magnitude, bool negative) {
    const int size = 31 - __builtin_clz(2 * magnitude + 1);
    put(table, run << 4 | size, magnitude ^ -int(negative), size);
  }

  void write_dc(int value, const HuffmanTable& table, int& prediction) {
    if (scan_.refines) return bits_.put(value & 1, 1);
    const int difference = int16_t(value - prediction);
    prediction = value;
    put_value(table, 0, std::abs(difference), difference < 0);
  }

  void end_run() {
    if (!run_) return;
    const int size = bit_length(run_) - 1;
    put(*ac_, size << 4, run_, size);
    for (const uint8_t bit : corrections_) bits_.put(bit, 1);
    corrections_.clear();
    run_ = 0;
  }
  void extend_run() {
    if (++run_ == kLongestBandRun) end_run();
  }

  void write_ac(const int16_t* block, const BlockEnding& ending) {
    const HuffmanTable& table = *ac_;
    const int shift = scan_.shift;
    int next = std::max(scan_.first, 1);
    for (uint64_t mask = nonzero_positions(block) & band_mask_; mask; mask &= mask - 1) {
      const int position = __builtin_ctzll(mask), value = block[kZigzag[position]],
                magnitude = std::abs(value) >> shift;
      if (!magnitude) continue;
      end_run();
      for (; position - next > 15; next += 16) put(table, kZeroRun);
      put_value(table, position - next, magnitude, value < 0);
      next = position + 1;
    }
    if (ending.zero_runs || ending.odd_symbol) end_run();
    for (uint32_t i = 0; i < ending.zero_runs; ++i, next += 16) put(table, kZeroRun);
    if (const uint32_t odd = ending.odd_symbol - 1; ending.odd_symbol)
      return put(table, odd & 255, odd >> 8, odd & 15);
    if (next > scan_.last) return;
    if (scan_.progressive)
      extend_run();
    else
      put(table, 0);
  }

  void refine_ac(const int16_t* block, const BlockEnding& ending) {
    const auto magnitude = [&](int position) {
      return std::abs(block[kZigzag[position]]) >> scan_.shift;
    };
    uint64_t known = 0, fresh = 0;
    for (uint64_t mask = nonzero_positions(block) & band_mask_; mask; mask &= mask - 1) {
      const int position = __builtin_ctzll(mask);
      known |= uint64_t(magnitude(position) > 1) << position;
      fresh |= uint64_t(magnitude(position) == 1) << position;
    }
    int next = scan_.first;
    // Does what a decoder does after a symbol: passes its zeros, with a bit for each known value.
    const auto pass = [&](int zeros) {
      for (; next <= scan_.last; ++next)
        if (known >> next & 1)
          bits_.put(magnitude(next) & 1, 1);
        else if (--zeros < 0)
          break;
      ++next;
    };
    if (fresh || ending.zero_runs) end_run();
    for (; fresh; fresh &= fresh - 1) {
      const int position = __builtin_ctzll(fresh);
      int zeros = __builtin_popcountll(~known & ((1ull << position) - (1ull << next)));
      for (; zeros > 15; zeros -= 16) {
        put(*ac_, kZeroRun);
        pass(15);
      }
      put_value(*ac_, zeros, 1, block[kZigzag[position]] < 0);
      pass(zeros);
    }
    for (uint32_t i = 0; i < ending.zero_runs; ++i) {
      put(*ac_, kZeroRun);
      pass(15);
    }
    if (next > scan_.last) return;
    for (known &= ~0ull << next; known; known &= known - 1)
      corrections_.push_back(magnitude(__builtin_ctzll(known)) & 1);
    extend_run();
  }

  const Scan& scan_;
  std::vector<HuffmanTable> tables_;
  BitWriter bits_;
  uint64_t band_mask_;
  const HuffmanTable* ac_ = nullptr;
  int predictions_[4] = {};
  uint32_t run_ = 0;
  Bytes corrections_;  // the bits that follow the pending run's symbol
};

}  // namespace jsr::jpeg
