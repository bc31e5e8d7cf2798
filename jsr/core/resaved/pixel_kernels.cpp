// The transforms are libjpeg's "islow" ones. Their butterflies round only after each pass, so they
// equal products with one whole-number matrix.
#include "base/fixed_point.h"
#include "resaved/pixels.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND {
namespace {

// The DCT basis times sqrt(8), in Q13.
constexpr int cosine(int frequency, int position) {
  constexpr int kLeftHalf[8][4] = {{8192, 8192, 8192, 8192},     {11363, 9633, 6437, 2260},
                                   {10703, 4433, -4433, -10703}, {9633, -2259, -11362, -6436},
                                   {8192, -8192, -8192, 8192},   {6437, -11362, 2261, 9633},
                                   {4433, -10704, 10704, -4433}, {2260, -6436, 9633, -11363}};
  return position < 4 ? kLeftHalf[frequency][position]
                      : kLeftHalf[frequency][7 - position] * (frequency % 2 ? -1 : 1);
}

// At 8 * k + i: the weights that inputs 2k and 2k + 1 have in output i.
using Matrix = std::array<int32_t, 32>;
constexpr Matrix kInverse = tabulate<int32_t, 32>(
    [](int at) { return pair(cosine(at / 8 * 2, at % 8), cosine(at / 8 * 2 + 1, at % 8)); });
constexpr Matrix kForward = tabulate<int32_t, 32>(
    [](int at) { return pair(cosine(at % 8, at / 8 * 2), cosine(at % 8, at / 8 * 2 + 1)); });

JSR_INLINE Ints pairs(Ints low, Ints high) { return (low & 0xFFFF) | high << 16; }
JSR_INLINE Ints eight_at(const int16_t* source) { return widen<0>(load(source)); }
JSR_INLINE Ints to_sample(Ints a) { return lesser(greater(a, ints(-128)), ints(127)); }

JSR_INLINE Ints transform_row(const Matrix& matrix, const int16_t* row, int shift) {
  Ints sum = ints(1 << (shift - 1));
  for (int k = 0; k < 4; ++k) {
    Ints weights;
    std::memcpy(&weights, &matrix[8 * k], sizeof weights);
    sum += multiply_pairs(ints(pair_at(row + 2 * k)), weights);
  }
  return sum >> shift;
}

// `rows` holds two rows in each vector.
JSR_INLINE void transform_columns(const Matrix& matrix, const Ints (&rows)[4], int shift,
                                  int16_t* block) {
  const auto output = [&](int i) {
    Ints sum = ints(1 << (shift - 1));
    for (int k = 0; k < 4; ++k) sum += multiply_pairs(rows[k], ints(matrix[8 * k + i]));
    return sum >> shift;
  };
  for (int i = 0; i < 8; i += 2) store(block + 8 * i, narrow(output(i), output(i + 1)));
}

void decode_block(const int16_t* block, const int16_t* steps, int16_t* samples, size_t stride) {
  Ints rows[4];
  for (int k = 0; k < 4; ++k) {
    const Shorts values = load(block + 16 * k) * load(steps + 16 * k);
    rows[k] = pairs(widen<0>(values), widen<1>(values));
  }
  int16_t halfway[kBands], two_rows[16];
  transform_columns(kInverse, rows, 11, halfway);
  for (int y = 0; y < 8; y += 2) {
    const Shorts values = narrow(transform_row(kInverse, halfway + 8 * y, 18),
                                 transform_row(kInverse, halfway + 8 * y + 8, 18));
    store(two_rows, lesser(greater(values, shorts(-128)), shorts(127)));
    std::memcpy(samples + y * stride, two_rows, 16);
    std::memcpy(samples + (y + 1) * stride, two_rows + 8, 16);
  }
}

// One plane of a unit. Narrow units leave the right half unused.
using Tile = int16_t[16][16];

void encode_block(const Tile& tile, int top, int left, int16_t* block) {
  Ints rows[4];
  for (int k = 0; k < 4; ++k)
    rows[k] = pairs(transform_row(kForward, tile[top + 2 * k] + left, 11),
                    transform_row(kForward, tile[top + 2 * k + 1] + left, 11));
  transform_columns(kForward, rows, 15, block);
}

void copy_unit(const SamplePlanes& planes, int plane, int top, int left, Tile& tile) {
  for (int y = 0; y < 8 * planes.down; ++y)
    store(tile[y], load(planes.samples[plane] + (top + y) * planes.strides[plane] + left));
}

void upsample(const SamplePlanes& planes, int plane, int top, int left, Tile& tile) {
  // The block and a border of one, which repeats the picture's edges.
  const int width = (planes.width + 1) / 2,
            height = (planes.height + planes.down - 1) / planes.down;
  int16_t window[10][18] = {};
  for (int y = 0; y < 10; ++y) {
    const int16_t* row =
        planes.samples[plane] + std::clamp(top + y - 1, 0, height - 1) * planes.strides[plane];
    if (left > 0 && left + 8 < width)
      store(window[y], load(row + left - 1));
    else
      for (int x = 0; x < 10; ++x) window[y][x] = row[std::clamp(left + x - 1, 0, width - 1)];
  }
  const bool tall = planes.down == 2;
  for (int y = 0; y < 8 * planes.down; ++y) {
    const int nearer = 1 + (y >> tall), farther = nearer + (tall ? y % 2 * 2 - 1 : 0);
    const auto column = [&](int x) {
      return 3 * eight_at(window[nearer] + x) + eight_at(window[farther] + x);
    };
    Ints even = eight_at(window[nearer] + 1), odd = even;
    if (planes.blended) {
      const Ints centre = 3 * column(1);
      even = (centre + column(0) + (tall ? 8 : 4)) >> 4;
      odd = (centre + column(2) + (tall ? 7 : 8)) >> 4;
    }
    store(tile[y], Shorts(pairs(even, odd)));
  }
}

// To RGB and back, which changes only the pixels that RGB cannot hold.
void clip_colours(Tile (&tiles)[3], int rows, int columns) {
  for (int y = 0; y < rows; ++y) {
    const Shorts lumas = load(tiles[0][y]), blues = load(tiles[1][y]), reds = load(tiles[2][y]);
    const Shorts reach = absolute(lumas) + 2 * greater(absolute(blues), absolute(reds));
    if (!nonzero_pairs(reach > 127)) continue;
    Ints results[3][2] = {};
    const auto convert = [&](int half, Ints luma, Ints blue, Ints red) {
      const Ints r = to_sample(luma + ((91881 * red + 32768) >> 16));
      const Ints g = to_sample(luma + ((-22554 * blue - 46802 * red + 32768) >> 16));
      const Ints b = to_sample(luma + ((116130 * blue + 32768) >> 16));
      results[0][half] = (19595 * r + 38470 * g + 7471 * b + 32768) >> 16;
      results[1][half] = (-11059 * r - 21709 * g + 32768 * b + 32767) >> 16;
      results[2][half] = (32768 * r - 27439 * g - 5329 * b + 32767) >> 16;
    };
    convert(0, widen<0>(lumas), widen<0>(blues), widen<0>(reds));
    if (columns > 8) convert(1, widen<1>(lumas), widen<1>(blues), widen<1>(reds));
    for (int plane = 0; plane < 3; ++plane)
      store(tiles[plane][y], narrow(results[plane][0], results[plane][1]));
  }
}

void repeat_last_row(Tile& tile, int visible, int rows) {
  for (int y = visible; y < rows; ++y) store(tile[y], load(tile[visible - 1]));
}

void downsample(Tile& tile, int down) {
  const Ints rounding = Ints{0, 1, 0, 1, 0, 1, 0, 1} + (down - 1);
  for (int y = 0; y < 8; ++y) {
    const Shorts rows = down == 2 ? load(tile[2 * y]) + load(tile[2 * y + 1]) : load(tile[y]);
    store(tile[y], narrow((multiply_pairs(rows, shorts(1)) + rounding) >> down, Ints{}));
  }
}

void encode_unit(const SamplePlanes& planes, int row, int column, int16_t (*blocks)[kBands]) {
  const int rows = 8 * planes.down, columns = 8 * planes.across;
  Tile tiles[3];
  for (int plane = 0; plane < planes.count; ++plane)
    if (plane > 0 && planes.across == 2)
      upsample(planes, plane, 8 * row, 8 * column, tiles[plane]);
    else
      copy_unit(planes, plane, rows * row, columns * column, tiles[plane]);
  if (planes.count == 3) clip_colours(tiles, rows, columns);

  const int width = std::min(planes.width - columns * column, columns),
            height = std::min(planes.height - rows * row, rows);
  for (int plane = 0; plane < planes.count; ++plane) {
    Tile& tile = tiles[plane];
    for (int y = 0; y < rows && width < columns; ++y)
      std::fill(tile[y] + width, tile[y] + columns, tile[y][width - 1]);
    repeat_last_row(tile, height, rows);
    if (plane > 0 && planes.across == 2) {
      downsample(tile, planes.down);
      repeat_last_row(tile, (height + planes.down - 1) / planes.down, 8);
    }
    for (int top = 0; top < (plane ? 8 : rows); top += 8)
      for (int left = 0; left < (plane ? 8 : columns); left += 8)
        encode_block(tile, top, left, *blocks++);
  }
}

}  // namespace

const PixelKernels kPixelKernels = {decode_block, encode_unit};

}  // namespace jsr::JSR_BACKEND
