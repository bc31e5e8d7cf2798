// A Huffman table in both directions (T.81 annex C).
#pragma once

#include <memory>

#include "jpeg/bits.h"
#include "jpeg/scan.h"

namespace jsr::jpeg {

constexpr int kZeroRun = 0xF0, kLongestBandRun = 32767;

// A symbol's low four bits are its "size": the number of a value's bits that follow its code.
class HuffmanTable {
 public:
  struct alignas(4) Symbol {
    uint8_t value;
    uint8_t length;  // of its code, or 0 if there is none
    uint8_t total;   // length + size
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
        const uint8_t value = definition[next++], size = value & 15;
        const Symbol symbol =
            codes_[value] ? Symbol{} : Symbol{value, uint8_t(length), uint8_t(length + size)};
        symbols_.push_back(symbol);
        if (!symbol.length) continue;
        codes_[value] = bit_field(bits << size, symbol.total);
        if (length <= kQuickBits)
          for (uint32_t rest = 0; rest < 1u << (kQuickBits - length); ++rest)
            quick_[bits << (kQuickBits - length) | rest] = symbol;
      }
      end_code_[length] = bits;
    }
  }

  // With zeros for the value's bits. No bits at all for a symbol that has no code.
  BitField code(size_t symbol) const { return codes_[symbol]; }

  // The symbol at the top of `window`.
  const Symbol& find(uint64_t window) const {
    const Symbol& quick = quick_[window >> (64 - kQuickBits)];
    if (__builtin_expect(quick.length != 0, 1)) return quick;
    for (int length = kQuickBits + 1; length <= 16; ++length) {
      const auto bits = uint32_t(window >> (64 - length));
      if (bits >= first_code_[length] && bits < end_code_[length])
        return symbols_[first_index_[length] + bits - first_code_[length]];
    }
    return quick;
  }

 private:
  static constexpr int kQuickBits = 10;
  Symbol quick_[1 << kQuickBits] = {};
  // One more, for the size 16 of -32768, which no table has.
  BitField codes_[257] = {};
  std::vector<Symbol> symbols_;
  uint32_t first_code_[17] = {}, end_code_[17] = {};
  size_t first_index_[17] = {};
};

// An AC table's short codes together with their values, so that one lookup reads a coefficient.
class ShortCoefficients {
 public:
  static constexpr int kBits = 11;
  struct Entry {
    int16_t value;
    uint8_t zeros;  // past any band if the bits are not a whole coefficient
    uint8_t total;
  };

  ShortCoefficients(const HuffmanTable& table, int shift) {
    std::fill(std::begin(entries_), std::end(entries_), Entry{0, kBands, 0});
    for (int symbol = 0; symbol < 256; ++symbol) {
      const auto code = uint32_t(table.code(symbol)), total = uint32_t(table.code(symbol) >> 32);
      const int size = symbol & 15;
      if (!size || size + shift > 15 || !total || total > kBits) continue;
      for (int bits = 0; bits < 1 << size; ++bits) {
        const int value = bits >> (size - 1) ? bits : bits + 1 - (1 << size);
        std::fill_n(entries_ + ((code | bits) << (kBits - total)), 1 << (kBits - total),
                    Entry{int16_t(value * (1 << shift)), uint8_t(symbol >> 4), uint8_t(total)});
      }
    }
  }

  const Entry& find(uint64_t window) const { return entries_[window >> (64 - kBits)]; }

 private:
  Entry entries_[1 << kBits];
};

// The tables of each of a scan's components. Only those that it uses are built.
class ScanTables {
 public:
  explicit ScanTables(const Scan& scan) {
    const auto build = [&](int index) {
      if (!built_[index]) built_[index] = std::make_unique<HuffmanTable>(scan.tables[index]);
      return built_[index].get();
    };
    for (size_t i = 0; i < scan.components.size(); ++i) {
      if (scan.first == 0) dc[i] = build(scan.components[i].dc_table);
      if (scan.last > 0) ac[i] = build(4 + scan.components[i].ac_table);
    }
  }

  const HuffmanTable *dc[4] = {}, *ac[4] = {};

 private:
  std::unique_ptr<HuffmanTable> built_[8];
};

}  // namespace jsr::jpeg
