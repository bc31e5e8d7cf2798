// Sets of a block's zigzag positions, one bit each. Going through a set spares a badly predicted
// branch for every coefficient that is not in it.
#pragma once

#include <cstring>

#include "base/fixed_point.h"
#include "jpeg/scan.h"

namespace jsr::jpeg {

// For each row of a block and each choice among its eight bands, their positions.
inline constexpr auto kRowPositions = tabulate<uint64_t, 8 * 256>([](int index) {
  uint64_t positions = 0;
  for (int i = 0; i < 8; ++i)
    positions |= uint64_t(index >> i & 1) << kZigzagPosition[index / 256 * 8 + i];
  return positions;
});

// Where a magnitude is at least 2^shift.
inline uint64_t significant_positions(const int16_t* block, int shift) {
  // Compilers turn this loop into whatever vectors the CPU has.
  const auto largest = uint16_t((1 << shift) - 1), span = uint16_t(2 * largest);
  uint8_t flags[kBands];
  for (int band = 0; band < kBands; ++band) flags[band] = uint16_t(block[band] + largest) > span;
  uint64_t positions = 0;
  for (int row = 0; row < 8; ++row) {
    uint64_t word;
    std::memcpy(&word, flags + 8 * row, 8);
    // The product gathers the eight flags in its top byte.
    positions |= kRowPositions[256 * row + (word * 0x0102040810204080 >> 56)];
  }
  return positions;
}

inline uint64_t ac_positions(const Scan& scan) {
  return ~0ull << std::max(scan.first, 1) & ~0ull >> (63 - scan.last);
}

inline unsigned lowest(uint64_t positions) { return unsigned(__builtin_ctzll(positions)); }

}  // namespace jsr::jpeg
