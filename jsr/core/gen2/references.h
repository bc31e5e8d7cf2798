// What the earlier planes tell a later one: plane 0 brought to its resolution, and its sibling.
#pragma once

#include "gen2/features.h"
#include "gen2/layers.h"

namespace jsr::JSR_BACKEND::gen2 {

constexpr int kLargestRatio = 4;

// Shrinks `ratio` blocks into one along one axis, in the DCT domain.
class Shrinker {
 public:
  explicit Shrinker(int ratio) : inputs_(8 * ratio) {
    for (int to = 0; to < 8; ++to)
      for (int input = 0; input < inputs_; ++input) {
        int sum = 0;
        for (int x = 0; x < 8; ++x)
          sum += basis(input % 8, x) * basis(to, (input / 8 * 8 + x) / ratio);
        const uint32_t weight = uint16_t(sum / (65536 * ratio));
        weights_[to / 4 * 2 * inputs_ + input / 2 * 4 + to % 4] |= weight << 16 * (input % 2);
      }
  }

  // `input(8 * block + frequency)` to eight frequencies.
  template <class Input>
  void run(Input input, Lanes* outputs) const {
    Pairs pairs[4 * kLargestRatio];
    collect(inputs_, pairs, input);
    for_each_tile(8, [&](auto tile) JSR_LANE_LAMBDA {
      tile.start();
      tile.add(weights_, inputs_ / 2, pairs);
      tile.store(outputs);
    });
  }

 private:
  int inputs_;
  int32_t weights_[32 * kLargestRatio] = {};
};

// An earlier plane with a whole number of blocks over each block of the plane being coded.
class Reference {
 public:
  // Plane 0 for `which` = 0, and the plane before for 1.
  Reference(const Planes& planes, size_t index, size_t which)
      : plane_(planes[which && index ? index - 1 : 0]),
        high_(ratio(plane_.rows, planes[index].rows)),
        wide_(ratio(plane_.columns, planes[index].columns)),
        exists_(index > which && high_ && wide_ && (!which || high_ * wide_ == 1)),
        steps_(plane_),
        down_(high_),
        across_(wide_) {}

  bool exists() const { return exists_; }

  // The dequantised DC of a block, in Q2.
  int dc(int row, int column) const {
    int sum = 0;
    for (int y = 0; y < high_; ++y)
      for (int x = 0; x < wide_; ++x) sum += *plane_.block(row * high_ + y, column * wide_ + x);
    // The usual cases need no slow division.
    const int blocks = high_ * wide_, scaled = 4 * sum * plane_.steps[0];
    const int mean = blocks == 1   ? scaled
                     : blocks == 2 ? scaled / 2
                     : blocks == 4 ? scaled / 4
                                   : scaled / blocks;
    return std::clamp(mean, -8191, 8191);
  }

  void fetch_values(const Wavefront& wave, Lanes* target) {
    for (int y = 0; y < high_; ++y) {
      Lanes* const row = high_ > 1 ? rows_[y] : target;
      for (int x = 0; x < wide_; ++x) {
        Lanes* const block = wide_ > 1 ? blocks_[x] : row;
        wave.fetch_within(plane_.coefficients, high_, wide_, 0, 0, y, x, block);
        for (int band = 0; band < kBands; ++band) block[band] = steps_.of[band].value(block[band]);
      }
      for (int v = 0; wide_ > 1 && v < 8; ++v)
        across_.run([&](int i) { return blocks_[i / 8][8 * v + i % 8]; }, row + 8 * v);
    }
    for (int u = 0; high_ > 1 && u < 8; ++u) {
      Lanes column[8];
      down_.run([&](int i) { return rows_[i / 8][i % 8 * 8 + u]; }, column);
      for (int v = 0; v < 8; ++v) target[8 * v + u] = column[v];
    }
    target[0] = Lanes{};
  }

 private:
  static int ratio(int theirs, int ours) {
    return theirs % ours == 0 && theirs / ours <= kLargestRatio ? theirs / ours : 0;
  }

  const Plane& plane_;
  int high_, wide_;
  bool exists_;
  Steps steps_;
  Shrinker down_, across_;
  Lanes blocks_[kLargestRatio][kBands], rows_[kLargestRatio][kBands];
};

}  // namespace jsr::JSR_BACKEND::gen2
