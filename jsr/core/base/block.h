// The geometry of an 8x8 DCT block. A band is 8 * vertical + horizontal frequency.
#pragma once

#include <array>
#include <cstdint>

namespace jsr {

constexpr int kBands = 64;

// The band at each zigzag position (T.81 figure A.6).
inline constexpr auto kZigzag = [] {
  std::array<uint8_t, kBands> bands{};
  int position = 0;
  for (int diagonal = 0; diagonal < 15; ++diagonal)
    for (int along = 0; along <= diagonal; ++along) {
      const int row = diagonal % 2 ? along : diagonal - along, column = diagonal - row;
      if (row < 8 && column < 8) bands[position++] = uint8_t(8 * row + column);
    }
  return bands;
}();

inline constexpr auto kZigzagPosition = [] {
  std::array<uint8_t, kBands> positions{};
  for (int position = 0; position < kBands; ++position)
    positions[kZigzag[position]] = uint8_t(position);
  return positions;
}();

// The orthonormal one-dimensional DCT basis in Q14.
constexpr int basis(int frequency, int position) {
  constexpr int kCosines[9] = {8192, 8035, 7568, 6811, 5793, 4551, 3135, 1598, 0};
  if (frequency == 0) return kCosines[4];
  int angle = (2 * position + 1) * frequency % 32;
  if (angle > 16) angle = 32 - angle;
  return angle <= 8 ? kCosines[angle] : -kCosines[16 - angle];
}

}  // namespace jsr
