// Huffman-coded blocks to coefficients (T.81 F.2.2 and G.2). The mirror of huffman_writer.h.
#pragma once

#include "jpeg/bits.h"
#include "jpeg/huffman_table.h"
#include "jpeg/quirks.h"

namespace jsr::jpeg {

class HuffmanReader {
 public:
  // Huffman codes fall back into step by themselves, so reading can go on at any byte.
  static constexpr bool kResynchronises = true;

  HuffmanReader(const Scan& scan, ByteView data)
      : scan_(scan), data_(data), tables_(huffman_tables(scan)), state_{{data, 0}} {}

  void start(size_t position) {
    state_ = {{data_, position}};
    std::fill_n(predictions_, 4, 0);
  }

  // On failure the reader is as it was, but the block is not.
  bool read(int16_t* block, int component, BlockEnding& ending) {
    const State before = state_;
    const ScanComponent& tables = scan_.components[component];
    const HuffmanTable& ac = tables_[4 + tables.ac_table];
    bool good =
        scan_.first > 0 || read_dc(block, tables_[tables.dc_table], predictions_[component]);
    if (good && scan_.last > 0)
      good = scan_.refines ? refine_ac(block, ac, ending) : read_ac(block, ac, ending);
    if (!good) {
      failure_ = state_.bits.position();
      state_ = before;
    }
    return good;
  }

  size_t failure_position() const { return failure_; }

  // Returns the end of the bytes that the writer will give back.
  size_t stop(Ending& ending) const {
    ending = {state_.bits.inverted_padding(), uint32_t(state_.run_left)};
    return state_.bits.aligned_position();
  }

 private:
  struct State {
    BitReader bits;
    int run_left = 0;           // blocks still to come in an end-of-band run
    bool run_has_room = false;  // the last block ended in a run that could have been longer
  };
  struct Token {
    int symbol, bits;
  };

  // A symbol and the `extra(symbol)` bits after it. The symbol is -1 on failure.
  template <class Extra>
  Token next(const HuffmanTable& table, Extra extra) {
    const uint32_t window = state_.bits.peek();
    const auto code = table.find(window);
    const int count = extra(code.value);
    if (!code.length || !state_.bits.skip(code.length + count)) return {-1, 0};
    return {code.value, int(uint64_t(uint32_t(window << code.length)) >> (32 - count))};
  }
  // -1 on failure.
  int next_bit() {
    const int bit = state_.bits.peek() >> 31;
    return state_.bits.skip(1) ? bit : -1;
  }
  Token next_ac(const HuffmanTable& table) {
    return next(table, [&](int symbol) {
      return symbol & 15 ? symbol & 15 : scan_.progressive && symbol != kZeroRun ? symbol >> 4 : 0;
    });
  }
  static int extend(int bits, int size) {
    return bits >> (size - 1) ? bits : bits + 1 - (1 << size);
  }

  bool read_dc(int16_t* block, const HuffmanTable& table, int& prediction) {
    if (scan_.refines) {
      const int bit = next_bit();
      block[0] |= int16_t((bit & 1) << scan_.shift);
      return bit >= 0;
    }
    const auto [size, bits] = next(table, [](int symbol) { return symbol & 15; });
    if (size < 0 || size > 15) return false;
    // Sequential DC wraps around, as its differences will when written.
    const int value = int16_t(prediction + (size ? extend(bits, size) : 0));
    prediction = value;
    block[0] = int16_t(value * (1 << scan_.shift));
    return block[0] >> scan_.shift == value;
  }

  void start_run(Token token, bool block_is_empty, BlockEnding& ending) {
    const int length = (1 << (token.symbol >> 4)) + token.bits;
    ending.splits_run = block_is_empty && state_.run_has_room;
    state_.run_left = length - 1;
    state_.run_has_room = length < kLongestBandRun;
  }

  bool read_ac(int16_t* block, const HuffmanTable& table, BlockEnding& ending) {
    if (state_.run_left > 0) {
      --state_.run_left;
      return true;
    }
    const int first = std::max(scan_.first, 1), last = scan_.last, shift = scan_.shift;
    for (int position = first; position <= last; ++position) {
      const Token token = next_ac(table);
      if (token.symbol < 0) return false;
      const int run = token.symbol >> 4, size = token.symbol & 15;
      if (size && position + run <= last) {
        if (size + shift > 15) return false;
        position += run;
        block[kZigzag[position]] = int16_t(extend(token.bits, size) * (1 << shift));
        ending.zero_runs = 0;
      } else if (token.symbol == kZeroRun) {
        position += 15;
        ++ending.zero_runs;
      } else if (!size && scan_.progressive) {
        start_run(token, position == first, ending);
        return true;
      } else {
        // Decoders take a run past the end, or a band run in a sequential scan, as the end.
        if (token.symbol) ending.odd_symbol = 1 + (token.symbol | token.bits << 8);
        break;
      }
    }
    state_.run_has_room = false;
    return true;
  }

  // Passes `zeros` zero coefficients and stops on the next, reading a bit for each non-zero one.
  bool correct(int16_t* block, int& position, int zeros) {
    for (; position <= scan_.last; ++position) {
      int16_t& value = block[kZigzag[position]];
      if (value) {
        const int bit = next_bit();
        if (bit < 0) return false;
        value = int16_t(value + (value < 0 ? -bit : bit) * (1 << scan_.shift));
      } else if (--zeros < 0) {
        break;
      }
    }
    return true;
  }

  bool refine_ac(int16_t* block, const HuffmanTable& table, BlockEnding& ending) {
    int position = scan_.first;
    if (state_.run_left > 0) {
      --state_.run_left;
      return correct(block, position, kBands);
    }
    for (; position <= scan_.last; ++position) {
      const Token token = next_ac(table);
      const int size = token.symbol & 15;
      if (token.symbol < 0 || size > 1) return false;
      if (!size && token.symbol != kZeroRun) {
        start_run(token, position == scan_.first, ending);
        return correct(block, position, kBands);
      }
      if (!correct(block, position, token.symbol >> 4) || (size && position > scan_.last))
        return false;
      if (size) block[kZigzag[position]] = int16_t(extend(token.bits, 1) * (1 << scan_.shift));
      ending.zero_runs = size ? 0 : ending.zero_runs + 1;
    }
    state_.run_has_room = false;
    return true;
  }

  const Scan& scan_;
  ByteView data_;
  std::vector<HuffmanTable> tables_;
  State state_;
  int predictions_[4] = {};
  size_t failure_ = 0;
};

}  // namespace jsr::jpeg
