// Huffman-coded blocks to coefficients (T.81 F.2.2 and G.2). The mirror of huffman_writer.h.
#pragma once

#include <utility>

#include "jpeg/bits.h"
#include "jpeg/huffman_table.h"
#include "jpeg/positions.h"
#include "jpeg/quirks.h"

namespace jsr::jpeg {

template <bool kProgressive>
class HuffmanReader {
 public:
  // Huffman codes fall back into step by themselves, so reading can go on at any byte.
  static constexpr bool kResynchronises = true;

  HuffmanReader(const Scan& scan, ByteView data)
      : scan_(scan), data_(data), tables_(scan), band_(ac_positions(scan)), bits_(data, 0) {
    if (scan.last == 0 || scan.refines) return;
    for (size_t i = 0; i < scan.components.size(); ++i) {
      auto& table = built_[scan.components[i].ac_table];
      if (!table) table = std::make_unique<ShortCoefficients>(*tables_.ac[i], scan.shift);
      short_[i] = table.get();
    }
  }

  void start(size_t position) {
    bits_ = {data_, position};
    run_ = {};
    std::fill_n(predictions_, 4, 0);
  }

  // On failure the reader is as it was, but the block is not.
  bool read(int16_t* block, int component, BlockEnding& ending) {
    BitReader bits = bits_;
    BandRun run = run_;
    bool good = (kProgressive && scan_.first > 0) || read_dc(bits, block, component);
    if (good && (!kProgressive || scan_.last > 0))
      good = kProgressive && scan_.refines
                 ? refine_ac(bits, run, block, *tables_.ac[component], ending)
                 : read_ac(bits, run, block, component, ending);
    if (!good) {
      failure_ = bits.position();
      return false;
    }
    bits_ = bits;
    run_ = run;
    return true;
  }

  size_t failure_position() const { return failure_; }

  // Returns the end of the bytes that the writer will give back.
  size_t stop(Ending& ending) const {
    ending = {bits_.inverted_padding(), uint32_t(run_.left)};
    return bits_.aligned_position();
  }

 private:
  struct BandRun {
    int left = 0;           // blocks still to come in an end-of-band run
    bool has_room = false;  // the last block ended in a run that could have been longer
  };
  struct Token {
    int symbol;     // -1 on failure
    uint64_t rest;  // what follows its code, from the top down

    int zeros() const { return symbol >> 4; }
    int size() const { return symbol & 15; }
    int bits(int count) const { return int(rest >> 32 >> (32 - count)); }
    // T.81 figure F.12, without a branch on the sign.
    int value() const {
      const int negative = int(rest >> 63) - 1;
      return (int(uint64_t(uint32_t(rest >> 32) ^ uint32_t(negative)) << size() >> 32) ^ negative) -
             negative;
    }
  };

  int shift() const { return kProgressive ? scan_.shift : 0; }

  // Inlined by force, or `bits` would have to live in memory.
  __attribute__((always_inline)) static Token next(BitReader& bits, const HuffmanTable& table) {
    const uint64_t window = bits.peek();
    const HuffmanTable::Symbol& symbol = table.find(window);
    if (!symbol.length || !bits.skip(symbol.total)) return {-1, 0};
    return {symbol.value, window << symbol.length};
  }

  bool read_dc(BitReader& bits, int16_t* block, int component) {
    if (kProgressive && scan_.refines) {
      const int bit = bits.next_bit();
      block[0] |= int16_t((bit & 1) << shift());
      return bit >= 0;
    }
    const Token token = next(bits, *tables_.dc[component]);
    if (token.symbol < 0 || token.symbol > 15) return false;
    // Sequential DC wraps around, as its differences will when written.
    const int value = int16_t(predictions_[component] + token.value());
    predictions_[component] = value;
    block[0] = int16_t(value * (1 << shift()));
    return block[0] >> shift() == value;
  }

  static bool start_run(BitReader& bits, BandRun& run, Token token, bool splits,
                        BlockEnding& ending) {
    const int length = (1 << token.zeros()) + token.bits(token.zeros());
    ending.splits_run = splits;
    run = {length - 1, length < kLongestBandRun};
    return bits.skip(token.zeros());
  }

  // Reads coefficients for as long as they are short, and returns the position after the last.
  __attribute__((always_inline)) static size_t read_short(BitReader& bits,
                                                          const ShortCoefficients& table,
                                                          int16_t* block, size_t position,
                                                          size_t last) {
    constexpr int kPerPeek = 56 / ShortCoefficients::kBits;
    while (bits.peek(), bits.holds(kPerPeek * ShortCoefficients::kBits)) {
      ShortCoefficients::Entry entry = table.find(bits.window());
      for (int i = 0; i < kPerPeek; ++i) {
        const size_t place = position + entry.zeros;
        if (place > last) return position;
        const int16_t value = entry.value;
        bits.drop(entry.total);
        // The next lookup comes before the store: some CPUs start no load until they know where
        // all earlier stores go.
        entry = table.find(bits.window());
        block[kZigzag[place]] = value;
        position = place + 1;
      }
    }
    return position;
  }

  bool read_ac(BitReader& bits, BandRun& run, int16_t* block, int component,
               BlockEnding& ending) const {
    if (kProgressive && run.left > 0) {
      --run.left;
      return true;
    }
    const int first = kProgressive ? scan_.first : 1, last = kProgressive ? scan_.last : 63;
    const bool had_room = std::exchange(run.has_room, false);
    for (int position = first; position <= last; ++position) {
      const int reached = int(read_short(bits, *short_[component], block, position, last));
      if (ending.zero_runs && reached > position) ending.zero_runs = 0;
      if ((position = reached) > last) break;
      const Token token = next(bits, *tables_.ac[component]);
      if (token.symbol < 0) return false;
      if (token.size() && position + token.zeros() <= last) {
        if (token.size() + shift() > 15) return false;
        position += token.zeros();
        block[kZigzag[position]] = int16_t(token.value() * (1 << shift()));
        ending.zero_runs = 0;
      } else if (token.symbol == kZeroRun) {
        position += 15;
        ++ending.zero_runs;
      } else if (kProgressive && !token.size()) {
        return start_run(bits, run, token, had_room && position == first, ending);
      } else {
        // Decoders take a run past the end, or a band run in a sequential scan, as the end.
        if (token.symbol) ending.odd_symbol = 1 + (token.symbol | token.bits(token.size()) << 8);
        break;
      }
    }
    return true;
  }

  // Reads a bit for each of the `positions`, whose coefficients are not zero.
  __attribute__((always_inline)) bool correct(BitReader& bits, int16_t* block,
                                              uint64_t positions) const {
    for (const int step = 1 << shift(); positions; positions &= positions - 1) {
      int16_t& value = block[kZigzag[lowest(positions)]];
      const int bit = bits.next_bit();
      if (bit < 0) return false;
      value = int16_t(value + (value >> 15 | 1) * (-bit & step));
    }
    return true;
  }

  bool refine_ac(BitReader& bits, BandRun& run, int16_t* block, const HuffmanTable& table,
                 BlockEnding& ending) const {
    const uint64_t known = significant_positions(block, 0) & band_;
    if (run.left > 0) {
      --run.left;
      return correct(bits, block, known);
    }
    for (uint64_t ahead = band_; ahead;) {
      const Token token = next(bits, table);
      if (token.symbol < 0 || token.size() > 1) return false;
      if (!token.size() && token.symbol != kZeroRun)
        return start_run(bits, run, token, run.has_room && ahead == band_, ending) &&
               correct(bits, block, known & ahead);
      // The symbol passes its zeros and lands on the next, if there is one.
      uint64_t zeros = ahead & ~known;
      for (int i = 0; i < token.zeros(); ++i) zeros &= zeros - 1;
      const uint64_t passed = ahead & (zeros ^ (zeros - 1));
      if (!correct(bits, block, known & passed) || (token.size() && !zeros)) return false;
      if (token.size()) block[kZigzag[lowest(zeros)]] = int16_t(token.value() * (1 << shift()));
      ending.zero_runs = token.size() ? 0 : ending.zero_runs + 1;
      ahead &= ~passed;
    }
    run.has_room = false;
    return true;
  }

  const Scan& scan_;
  ByteView data_;
  const ScanTables tables_;
  std::unique_ptr<ShortCoefficients> built_[4];
  const ShortCoefficients* short_[4] = {};
  const uint64_t band_;
  BitReader bits_;
  BandRun run_;
  int predictions_[4] = {};
  size_t failure_ = 0;
};

}  // namespace jsr::jpeg
