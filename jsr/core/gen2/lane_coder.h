// Sixteen rANS coders in the lanes of a vector, which share one stream of 16-bit words.
//
// A state is `high` * 65536 + `low`, both unsigned, and `high` is never 0 between symbols. rANS
// encodes backwards, so symbols wait in memory until their chunk ends.
#pragma once

#include <utility>

#include "base/range_coder.h"
#include "gen2/wavefront.h"

namespace jsr::JSR_BACKEND::gen2 {

// Bounds what an encoder holds.
constexpr size_t kGroupsInChunk = 1024;

// Each lane's symbol, as a part of the range from 0 to 65535. Both numbers are unsigned, and a size
// of 0 stands for the whole range, which codes nothing.
struct Slices {
  Lanes start, size;
};

class LaneEncoder {
 public:
  static constexpr bool kDecodes = false;

  void start_group() {
    if (groups_ && groups_ % kGroupsInChunk == 0) end_chunk();
    ++groups_;
  }

  JSR_LANE_OP void code(const Slices& slices) {
    if (__builtin_expect(count_ == waiting_.size(), 0)) waiting_.resize(2 * count_ + 64);
    waiting_[count_].start = slices.start;
    waiting_[count_++].size = slices.size;
  }

  Bytes finish() {
    end_chunk();
    return std::move(bytes_);
  }

 private:
  void end_chunk() {
    Lanes high = all(1), low{};
    // Last word first.
    std::vector<int16_t> words;
    const auto emit = [&](const Lanes& values, LaneSet lanes) JSR_LANE_LAMBDA {
      lanes.each_backwards([&](int lane) { words.push_back(values[lane]); });
    };
    for (size_t i = std::exchange(count_, 0); i-- > 0;) {
      const Slices& slices = waiting_[i];
      const Lanes full = above_unsigned(high, slices.size - all(1));
      emit(low, LaneSet(full));
      low = low ^ ((low ^ high) & full);
      high = quotient(high & (full ^ all(-1)), low, slices.size);
      low = low - high * slices.size + slices.start;
    }
    emit(low, LaneSet(all(-1)));
    emit(high, LaneSet(all(-1)));
    std::reverse(words.begin(), words.end());
    const auto* const first = reinterpret_cast<const uint8_t*>(words.data());
    bytes_.insert(bytes_.end(), first, first + 2 * words.size());
  }

  std::vector<Slices> waiting_;
  size_t count_ = 0, groups_ = 0;
  Bytes bytes_;
};

// Reads zeros past the end: any bytes decode to something, and the file's hash judges it.
class LaneDecoder {
 public:
  static constexpr bool kDecodes = true;

  explicit LaneDecoder(ByteView stream) : words_(stream.size / 2 + kLanes) {
    std::copy_n(stream.data, stream.size / 2 * 2, reinterpret_cast<uint8_t*>(words_.data()));
    next_ = words_.data();
    end_ = next_ + stream.size / 2;
  }
  LaneDecoder(const LaneDecoder&) = delete;

  void start_group() {
    if (groups_++ % kGroupsInChunk) return;
    high_ = read(all(-1));
    low_ = read(all(-1));
  }

  // Where in the range each lane's next symbol lies.
  const Lanes& slots() const { return low_; }

  // Moves past the symbols that hold the slots.
  JSR_LANE_OP void code(const Slices& slices) {
    const Lanes product = high_ * slices.size, low = product + (low_ - slices.start);
    const Lanes high = multiply_high_unsigned(high_, slices.size) +
                       (high_ & (slices.size == Lanes{})) - above_unsigned(product, low);
    const Lanes empty = high == Lanes{};
    high_ = high | (low & empty);
    low_ = (low & (empty ^ all(-1))) | read(empty);
  }

 private:
  JSR_LANE_OP Lanes read(const Lanes& wanted) {
    const Lanes words = expand(next_, wanted);
    next_ = std::min(next_, end_);
    return words;
  }

  Lanes high_, low_;
  std::vector<int16_t> words_;
  const int16_t *next_, *end_;
  size_t groups_ = 0;
};

// Codes a flag, -1 or 0, in each `wanted` lane. `shares` are those of a set flag, from 1 to 65535.
template <class Coder>
JSR_LANE_OP Lanes code_flags(Coder& coder, const Lanes& wanted, const Lanes& shares, Lanes flags) {
  if constexpr (Coder::kDecodes) flags = above_unsigned(shares, coder.slots());
  const Lanes clear = flags ^ all(-1), own = shares & wanted;
  coder.code({own & clear, (own ^ clear) - clear});
  return flags & wanted;
}

}  // namespace jsr::JSR_BACKEND::gen2
