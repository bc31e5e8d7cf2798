// Coefficients to Huffman-coded blocks (T.81 F.1.2 and G.1.2). The mirror of huffman_reader.h.
#pragma once

#include <cstdlib>
#include <utility>

#include "base/fixed_point.h"
#include "jpeg/bits.h"
#include "jpeg/huffman_table.h"
#include "jpeg/positions.h"
#include "jpeg/quirks.h"

namespace jsr::jpeg {

// For each 16-bit value, its size and the bits that follow its symbol (T.81 F.1.2.1.1). Looking
// them up with no range check makes the writer's inner loop a third faster.
struct ValueCodes {
  uint8_t sizes[65536];
  uint16_t bits[65536];

  ValueCodes() {
    for (int value = -32768; value < 32768; ++value) {
      const int size = bit_length(std::abs(value));
      sizes[uint16_t(value)] = uint8_t(size);
      bits[uint16_t(value)] = uint16_t((value - (value < 0)) & ((1 << size) - 1));
    }
  }
  static const ValueCodes& shared() {
    static const ValueCodes codes;
    return codes;
  }

  BitField code(const HuffmanTable& table, size_t zeros, uint16_t value) const {
    return table.code(16 * zeros + sizes[value]) | bits[value];
  }
};

// A template, so that a sequential scan pays nothing for shifts and end-of-band runs.
template <bool kProgressive>
class HuffmanWriter {
 public:
  HuffmanWriter(const Scan& scan, Bytes& output)
      : scan_(scan), tables_(scan), output_(output), band_(ac_positions(scan)) {}

  void write(const int16_t* block, int component, const BlockEnding& ending) {
    output_.make_room();
    if (!kProgressive || scan_.first == 0) write_dc(block[0] >> shift(), component);
    if (kProgressive && scan_.last == 0) return;
    if (ending.splits_run) end_run();
    if (kProgressive && scan_.refines)
      refine_ac(block, *tables_.ac[component], ending);
    else
      write_ac(block, *tables_.ac[component], ending);
  }

  void stop(const Ending& ending) {
    if (run_) run_ += ending.overshoot;
    end_run();
    output_.align(ending.tail);
    std::fill_n(predictions_, 4, 0);
  }

 private:
  // Correction bits that wait for the symbol before them. A block has at most 63.
  struct Corrections {
    uint64_t bits = 0;
    unsigned count = 0;

    void add(unsigned bit, unsigned wanted = 1) {
      bits = bits << wanted | (bit & wanted);
      count += wanted;
    }
    void put(FieldQueue& queue) const {
      if (count > 32) queue.put(uint32_t(bits >> 32), count - 32);
      queue.put(uint32_t(bits), std::min(count, 32u));
    }
  };

  int shift() const { return kProgressive ? scan_.shift : 0; }

  void write_dc(int value, int component) {
    if (kProgressive && scan_.refines) return output_.queue.put(value & 1, 1);
    const int difference = value - std::exchange(predictions_[component], value);
    output_.queue.put(values_.code(*tables_.dc[component], 0, uint16_t(difference)));
  }

  void end_run() {
    if (!kProgressive || !run_) return;
    const int size = bit_length(run_) - 1;
    output_.queue.put(tables_.ac[0]->code(size << 4));
    output_.queue.put(run_ - (1u << size), size);
    for (const Corrections& corrections : corrections_) {
      corrections.put(output_.queue);
      output_.make_room();
    }
    corrections_.clear();
    run_ = 0;
  }
  void extend_run() {
    if (++run_ == kLongestBandRun) end_run();
  }

  void write_ac(const int16_t* block, const HuffmanTable& table, const BlockEnding& ending) {
    const int divisor_bits = shift(), rounding = (1 << divisor_bits) - 1;
    uint64_t positions = significant_positions(block, divisor_bits) & band_;
    if (positions || ending.zero_runs || ending.odd_symbol) end_run();
    FieldQueue queue = output_.queue;
    const ValueCodes& values = values_;
    size_t next = kProgressive ? scan_.first : 1;
    for (; positions; positions &= positions - 1) {
      const size_t position = lowest(positions);
      size_t zeros = position - next;
      for (; __builtin_expect(zeros > 15, 0); zeros -= 16) queue.put(table.code(kZeroRun));
      const int whole = block[kZigzag[position]];
      queue.put(
          values.code(table, zeros, uint16_t((whole + (whole >> 31 & rounding)) >> divisor_bits)));
      next = position + 1;
    }
    for (uint32_t i = 0; i < ending.zero_runs; ++i, next += 16) queue.put(table.code(kZeroRun));
    const bool ends_early = !ending.odd_symbol && next <= unsigned(scan_.last);
    if (const uint32_t odd = ending.odd_symbol - 1; ending.odd_symbol)
      queue.put(table.code(odd & 255) | (odd >> 8 & ((1u << (odd & 15)) - 1)));
    if (!kProgressive) queue.put(table.code(0) & -BitField(ends_early));
    output_.queue = queue;
    if (kProgressive && ends_early) extend_run();
  }

  void refine_ac(const int16_t* block, const HuffmanTable& table, const BlockEnding& ending) {
    const int bit = shift();
    const auto correction = [&](int position) { return std::abs(block[kZigzag[position]]) >> bit; };
    uint64_t positions = significant_positions(block, bit) & band_;
    const uint64_t known = significant_positions(block, bit + 1) & band_;
    if (positions != known || ending.zero_runs) end_run();
    FieldQueue queue = output_.queue;
    Corrections passed;
    int next = scan_.first;
    for (unsigned zeros = 0; positions & ~known; positions &= positions - 1) {
      const int position = lowest(positions);
      for (zeros += position - next; zeros > 15; zeros -= 16) {
        queue.put(table.code(kZeroRun));
        std::exchange(passed, {}).put(queue);
      }
      // No CPU could predict which values are new, so known ones write a symbol of no bits.
      const unsigned is_known = known >> position & 1;
      const uint64_t is_new = uint64_t(is_known) - 1;
      queue.put((table.code(16 * zeros + 1) | (block[kZigzag[position]] > 0)) & is_new);
      Corrections{passed.bits & is_new, unsigned(passed.count & is_new)}.put(queue);
      passed = {passed.bits & ~is_new, unsigned(passed.count & ~is_new)};
      passed.add(correction(position), is_known);
      zeros &= unsigned(~is_new);
      next = position + 1;
    }
    for (uint32_t i = 0; i < ending.zero_runs; ++i) {
      queue.put(table.code(kZeroRun));
      for (int zeros = 16; zeros && next <= scan_.last; ++next) {
        if (known >> next & 1)
          queue.put(correction(next) & 1, 1);
        else
          --zeros;
        positions &= ~(1ull << next);
      }
    }
    output_.queue = queue;
    if (next > scan_.last) return;
    for (; positions; positions &= positions - 1) passed.add(correction(lowest(positions)));
    if (passed.count) corrections_.push_back(passed);
    extend_run();
  }

  const Scan& scan_;
  const ScanTables tables_;
  const ValueCodes& values_ = ValueCodes::shared();
  BitWriter output_;
  const uint64_t band_;
  int predictions_[4] = {};
  uint32_t run_ = 0;
  std::vector<Corrections> corrections_;  // what follows the pending run's symbol
};

}  // namespace jsr::jpeg
