// Context that the magnitude and sign models share: nearby blocks, DC, and earlier planes.
#pragma once

#include "fixed_point.h"
#include "models/network.h"

namespace jsr::JSR_PATH {

constexpr int kVectorsInBlock = kBands / 16;
// Dequantised values are Q2 and stop here, which no 8-bit picture exceeds.
constexpr int kLargestValue = 8191;

// Builds the 64 values of a block from its four vectors.
template <class Function>
JSR_INLINE Bands each_vector(Function function) {
  return {{function(0), function(1), function(2), function(3)}};
}

JSR_INLINE uint64_t nonzero_bands(const Bands& bands) {
  const Shorts* v = bands.vectors;
  return nonzero_lanes(v[0], v[1]) | uint64_t(nonzero_lanes(v[2], v[3])) << 32;
}

// State for the blocks of three rows, with a margin of blank cells to the left and right.
template <class Cell>
class RowRing {
 public:
  JSR_SHARED RowRing(int columns, const Cell& blank)
      : stride_(size_t(columns) + 4), cells_(3 * stride_, blank) {}
  // Valid from row -2.
  Cell* row(int index) { return &cells_[size_t(index + 3) % 3 * stride_ + 2]; }

 private:
  size_t stride_;
  std::vector<Cell> cells_;
};

class Quantiser {
 public:
  JSR_SHARED explicit Quantiser(const Plane& plane) {
    for (int band = 0; band < kBands; ++band) {
      steps[band] = plane.steps[band];
      log_steps[band] = int16_t(rough_log(plane.steps[band]) / 2);
      limits_[band] = int16_t(kLargestValue / 4 / plane.steps[band]);
    }
  }
  JSR_INLINE Bands dequantise(const int16_t* block) const {
    return each_vector([&](int i) {
      return lesser(greater(load(block + 16 * i), -limits_.vectors[i]), limits_.vectors[i]) *
             steps.vectors[i] * 4;
    });
  }

  Bands steps, log_steps;

 private:
  Bands limits_;
};

// sign(x) * log2(1 + |x| / knee) in Q8.
JSR_INLINE Shorts compand(Shorts values, int knee) {
  return with_sign(rough_logs(absolute(values) + int16_t(knee)) - int16_t(rough_log(knee)), values);
}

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

// The scalar part of a block's inputs: the shape of the DC surface around it, and where it lies.
class Surroundings {
 public:
  JSR_SHARED Surroundings(const Planes& planes, int index)
      : plane_(planes[index]), stride_(size_t(plane_.columns) + 2) {
    dc_.resize((size_t(plane_.rows) + 2) * stride_);
    for (int row = -1; row <= plane_.rows; ++row)
      for (int column = -1; column <= plane_.columns; ++column) {
        const int value = *plane_.block(std::clamp(row, 0, plane_.rows - 1),
                                        std::clamp(column, 0, plane_.columns - 1));
        dc_[size_t(row + 1) * stride_ + (column + 1)] =
            int16_t(std::clamp(value * plane_.steps[0], -2047, 2047));
      }
    const bool flags[5] = {index > 0, index > 1, planes.size() == 1,
                           planes[0].rows > planes.back().rows,
                           planes[0].columns > planes.back().columns};
    for (int i = 0; i < 5; ++i) flags_[8 + i] = int16_t(256 * flags[i]);
  }

  JSR_SHARED Values<32> at(int row, int column, bool with_signs) const {
    const int16_t *up = &dc_[size_t(row) * stride_ + column + 1], *here = up + stride_,
                  *down = here + stride_;
    const int centre = *here;
    const Ints around =
        Ints{up[-1], up[0], up[1], here[-1], here[1], down[-1], down[0], down[1]} - centre;
    const int nw = around[0], n = around[1], ne = around[2], w = around[3];
    const int e = around[4], sw = around[5], s = around[6], se = around[7];
    const Ints shape = {e - w,   s - n,   e + w,        s + n, nw + se - ne - sw,
                        nw + se, ne + sw, n + s + w + e};
    const Shorts surface = compand(narrow(around, shape), 4) >> 1;
    const Ints place = {centre >> 1,
                        std::abs(centre) >> 1,
                        (row == 0) << 8,
                        (column == 0) << 8,
                        (row == plane_.rows - 1) << 8,
                        (column == plane_.columns - 1) << 8,
                        (row & 1) << 7,
                        (column & 1) << 7};
    return {{with_signs ? surface : absolute(surface), narrow(place, Ints{}) + flags_}};
  }

 private:
  const Plane& plane_;
  size_t stride_;
  std::vector<int16_t> dc_;
  Shorts flags_{};
};

}  // namespace jsr::JSR_PATH
