// A Huffman table in both directions (T.81 annex C).
#pragma once

#include "jpeg/scan.h"

namespace jsr::jpeg {

constexpr int kZeroRun = 0xF0, kLongestBandRun = 32767;

class HuffmanTable {
 public:
  struct Code {
    uint16_t value;  // a symbol when decoding, bits when encoding
    uint8_t length;  // 0 if there is none
  };

  // Codes that do not fit are dropped. So are a symbol's later codes: they could not be told from
  // its first when writing, so reading them must count as damage.
  explicit HuffmanTable(const Bytes& definition) {
    if (definition.size() < 16) return;
    size_t next = 16;
    uint32_t bits = 0;
    for (int length = 1; length <= 16; ++length, bits *= 2) {
      first_code_[length] = bits;
      first_index_[length] = symbols_.size();
      for (int i = 0; i < definition[length - 1] && next < definition.size() && bits >> length == 0;
           ++i, ++bits) {
        const uint8_t symbol = definition[next++];
        const Code found = {symbol, uint8_t(codes_[symbol].length ? 0 : length)};
        symbols_.push_back(found);
        if (!found.length) continue;
        codes_[symbol] = {uint16_t(bits), uint8_t(length)};
        if (length <= kQuickBits)
          for (uint32_t rest = 0; rest < 1u << (kQuickBits - length); ++rest)
            quick_[bits << (kQuickBits - length) | rest] = found;
      }
      end_code_[length] = bits;
    }
  }

  Code code(int symbol) const { return codes_[symbol & 255]; }

  // The symbol at the top of `window`.
  Code find(uint32_t window) const {
    const Code quick = quick_[window >> (32 - kQuickBits)];
    if (quick.length) return quick;
    for (int length = kQuickBits + 1; length <= 16; ++length) {
      const uint32_t bits = window >> (32 - length);
      if (bits >= first_code_[length] && bits < end_code_[length])
        return symbols_[first_index_[length] + bits - first_code_[length]];
    }
    return {};
  }

 private:
  static constexpr int kQuickBits = 10;
  Code codes_[256] = {}, quick_[1 << kQuickBits] = {};
  std::vector<Code> symbols_;
  uint32_t first_code_[17] = {}, end_code_[17] = {};
  size_t first_index_[17] = {};
};

inline std::vector<HuffmanTable> huffman_tables(const Scan& scan) {
  return {scan.tables.begin(), scan.tables.end()};
}

}  // namespace jsr::jpeg
