// Evidence for a sign from the picture itself: the right sign leaves sparser gradients, above all
// along an edge. Eight directional differences are summed over the block, in absolute value.
#pragma once

#include "context/bands.h"

namespace jsr::JSR_BACKEND {

constexpr int kDirections = 8, kFirstDifferences = 6;

// The pixels of a block and two more to the left, right and above, in rows of 16.
using PixelWindow = Values<10 * 16>;
constexpr int kWindowOrigin = 2 * 16 + 4;

// Six first differences, then the second differences across and down, which are halved.
constexpr int kLookBack[kDirections] = {1, 16, 17, 15, 18, 33, 1, 16};

constexpr int difference(const int16_t* pixel, int direction) {
  const int back = kLookBack[direction];
  return direction < kFirstDifferences ? pixel[0] - pixel[-back]
                                       : ((pixel[0] + pixel[-2 * back]) >> 1) - pixel[-back];
}

struct GradientTables {
  Bands pixels[kBands];                    // of each band's basis picture, Q16
  Bands differences[kBands][kDirections];  // likewise
  Bands crossing[kDirections];             // -1 where a difference reaches out of the block

  JSR_SHARED GradientTables() {
    for (int band = 0; band < kBands; ++band) {
      PixelWindow window{};
      for (int i = 0; i < 64; ++i)
        pixels[band][i] = window[kWindowOrigin + i / 8 * 16 + i % 8] =
            int16_t(basis(band / 8, i / 8) * basis(band % 8, i % 8) / 4096);
      for (int direction = 0; direction < kDirections; ++direction)
        for (int i = 0; i < 64; ++i) {
          const int at = kWindowOrigin + i / 8 * 16 + i % 8,
                    reach = at - kLookBack[direction] * (direction < kFirstDifferences ? 1 : 2);
          differences[band][direction][i] = int16_t(difference(window.data() + at, direction));
          crossing[direction][i] = int16_t(-(reach < 32 || reach % 16 < 4 || reach % 16 > 11));
        }
    }
  }

  static const GradientTables& get() {
    static const GradientTables tables;
    return tables;
  }
};

class Gradients {
 public:
  struct Reading {
    Shorts evidence;  // from inside the block, then from across its border, by direction
    Ints activity;    // by direction, relative to this coefficient
  };

  // Pixels are Q3.
  JSR_INLINE void add_to_pixels(Bands& pixels, int band, int value) const {
    for (int i = 0; i < kVectorsInBlock; ++i)
      pixels.vectors[i] += multiply_q15(shorts(value), tables_.pixels[band].vectors[i]);
  }

  // `above` and `beside` are the pixels of three blocks each, left to right.
  JSR_SHARED void begin_block(const Bands* const (&above)[3], const Bands* const (&beside)[3]) {
    PixelWindow window;
    for (int y = 0; y < 10; ++y) {
      const auto& blocks = y < 2 ? above : beside;
      const int source = (y + 6) % 8 * 8;
      std::memcpy(&window[16 * y], blocks[0]->data() + source + 4, 8);
      std::memcpy(&window[16 * y + 4], blocks[1]->data() + source, 16);
      std::memcpy(&window[16 * y + 12], blocks[2]->data() + source, 8);
    }
    const auto shifted = [&](int i, int back) {
      typedef int16_t Row __attribute__((vector_size(16)));
      Row upper, lower;
      std::memcpy(&upper, &window[kWindowOrigin + 32 * i - back], sizeof upper);
      std::memcpy(&lower, &window[kWindowOrigin + 32 * i + 16 - back], sizeof lower);
      return Shorts(__builtin_shufflevector(upper, lower, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
                                            13, 14, 15));
    };
    for (int direction = 0; direction < kDirections; ++direction)
      fields_[direction] = each_vector([&](int i) {
        const Shorts pixels = beside[1]->vectors[i], before = shifted(i, kLookBack[direction]);
        return direction < kFirstDifferences
                   ? pixels - before
                   : ((pixels + shifted(i, 2 * kLookBack[direction])) >> 1) - before;
      });
    pending_band_ = pending_value_ = 0;
  }

  // Takes the coefficient's estimate out, and weighs its two possible values.
  JSR_SHARED Reading read(int band, int size, int estimate, int step) {
    Ints inside[kDirections], across[kDirections], energy[kDirections];
    const Shorts ones = shorts(1), pending = shorts(pending_value_), guess = shorts(estimate),
                 sizes = shorts(size);
#pragma GCC unroll 1
    for (int direction = 0; direction < kDirections; ++direction) {
      Shorts all{}, outer{}, cost{};
      for (int i = 0; i < kVectorsInBlock; ++i) {
        const Shorts unit = tables_.differences[band][direction].vectors[i],
                     own = multiply_q15(sizes, unit);
        const Shorts rest = fields_[direction].vectors[i] +=
            multiply_q15(pending, tables_.differences[pending_band_][direction].vectors[i]) -
            multiply_q15(guess, unit);
        const Shorts if_positive = absolute(rest + own), gain = absolute(rest - own) - if_positive;
        all += gain;
        outer += gain & tables_.crossing[direction].vectors[i];
        cost += if_positive;
      }
      inside[direction] = multiply_pairs(all - outer, ones);
      across[direction] = multiply_pairs(outer, ones);
      energy[direction] = multiply_pairs(cost + (all >> 1), ones);
    }
    // log(scale + gain) - log(scale - gain) stands in for dividing the gain by the scale.
    const Ints scale = absolute(totals(energy)) + (8 * step + 64);
    const auto ratio = [&](Ints gain) {
      const Ints limited = lesser(greater(gain, -(scale >> 1)), scale >> 1);
      return (curved_logs(scale + limited) - curved_logs(scale - limited)) >> 2;
    };
    return {narrow(ratio(totals(inside)), ratio(totals(across))),
            (rough_logs(scale) - rough_log(32 * size + 32)) >> 1};
  }

  // Puts the true value in. The work waits for the next read, which passes over the fields anyway.
  JSR_INLINE void settle(int band, int value) {
    pending_band_ = band;
    pending_value_ = value;
  }

 private:
  const GradientTables& tables_ = GradientTables::get();
  Bands fields_[kDirections];
  int pending_band_ = 0, pending_value_ = 0;
};

}  // namespace jsr::JSR_BACKEND
