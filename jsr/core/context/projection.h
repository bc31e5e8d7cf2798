// What earlier planes say about a block. docs/format-models.md, "Shared context".
#pragma once

#include "context/bands.h"

namespace jsr::JSR_BACKEND {

// How many blocks of the first plane lie across one of a later plane; 0 if they do not line up.
inline int sampling_ratio(int first, int later) {
  return first % later == 0 && first / later <= 4 ? first / later : 0;
}

// The first plane as it would be at another plane's resolution: dequantised, in the DCT domain.
// Without signs, each band gets the sum of the magnitudes that could reach it.
class Projection {
 public:
  Projection(const Plane& first, bool with_signs) : first_(first), with_signs_(with_signs) {}

  // Null if the planes do not line up.
  const Bands* onto(const Plane& plane) {
    const int down = sampling_ratio(first_.rows, plane.rows),
              across = sampling_ratio(first_.columns, plane.columns);
    if (!down || !across) return nullptr;
    if (down != down_ || across != across_) {
      down_ = down;
      across_ = across;
      project(plane);
    }
    return blocks_.data();
  }

 private:
  // What frequency `from` of the `part`th source block adds to frequency `to`, in Q14.
  static int leak(int ratio, int part, int from, int to) {
    int64_t sum = 0;
    for (int x = 0; x < 8; ++x) sum += basis(from, x) * basis(to, (8 * part + x) / ratio);
    return int(sum / (ratio * 16384));
  }

  std::vector<Bands> leak_table() const {
    int vertical[4][8][8], horizontal[4][8][8];
    for (int part = 0; part < 4; ++part)
      for (int i = 0; i < 64; ++i) {
        vertical[part][i / 8][i % 8] = part < down_ ? leak(down_, part, i / 8, i % 8) : 0;
        horizontal[part][i / 8][i % 8] = part < across_ ? leak(across_, part, i / 8, i % 8) : 0;
      }
    std::vector<Bands> table(size_t(down_) * across_ * kBands);
    for (int part = 0; part < down_ * across_; ++part)
      for (int from = 0; from < kBands; ++from)
        for (int to = 0; to < kBands; ++to) {
          const int weight = vertical[part / across_][from / 8][to / 8] *
                             horizontal[part % across_][from % 8][to % 8] / 8192;
          table[part * kBands + from][to] =
              int16_t(std::min(with_signs_ ? weight : std::abs(weight), 32767));
        }
    return table;
  }

  JSR_SHARED void project(const Plane& plane) {
    const Quantiser quantiser(first_);
    const auto table = leak_table();
    blocks_.resize(plane.blocks());
    for (int row = 0; row < plane.rows; ++row)
      for (int column = 0; column < plane.columns; ++column) {
        Bands sum{};
        for (int down = 0; down < down_; ++down)
          for (int across = 0; across < across_; ++across) {
            Bands source =
                quantiser.dequantise(first_.block(row * down_ + down, column * across_ + across));
            if (!with_signs_)
              source = each_vector([&](int i) { return absolute(source.vectors[i]); });
            const Bands* leaks = &table[(down * across_ + across) * kBands];
            for_each_bit(nonzero_bands(source) & ~uint64_t(!with_signs_), [&](int band) {
              for (int i = 0; i < kVectorsInBlock; ++i)
                sum.vectors[i] += multiply_q15(shorts(source[band]), leaks[band].vectors[i]);
            });
          }
        blocks_[size_t(row) * plane.columns + column] = each_vector([&](int i) {
          const Shorts values = clamp(sum.vectors[i], kLargestValue);
          return with_signs_ ? values : absolute(values);
        });
      }
  }

  const Plane& first_;
  bool with_signs_;
  int down_ = 0, across_ = 0;
  std::vector<Bands> blocks_;
};

// The plane before this one, if it is not the first and has the same size.
inline const Plane* sibling(const Planes& planes, int index) {
  if (index < 2) return nullptr;
  const Plane &plane = planes[index], &before = planes[index - 1];
  return before.rows == plane.rows && before.columns == plane.columns ? &before : nullptr;
}

}  // namespace jsr::JSR_BACKEND
