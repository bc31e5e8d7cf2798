// A binary range coder whose stream is that of constriction's RangeEncoder:
// 64-bit range, 32-bit little-endian words, 24-bit probabilities.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace jsr {

using Bytes = std::vector<uint8_t>;

struct ByteView {
  const uint8_t* data;
  size_t size;
};

constexpr uint32_t kCertain = 1u << 24;

// Both directions have the same `code`, so a model's traversal is written once.
// `zero_share` is the probability of a 0, from 1 to kCertain - 1.
class RangeEncoder {
 public:
  static constexpr bool kDecodes = false;

  bool code(bool bit, uint32_t zero_share) {
    const uint64_t scale = range_ >> 24;
    advance(bit ? scale * zero_share : 0);
    range_ = scale * (bit ? kCertain - zero_share : zero_share);
    if (range_ >> 32 == 0) {
      words_.push_back(uint32_t(lower_ >> 32));
      lower_ <<= 32;
      range_ <<= 32;
    }
    return bit;
  }

  Bytes finish() {
    if (range_ == UINT64_MAX) return {};
    const uint64_t upper_word = (lower_ + range_) >> 32;
    advance(UINT32_MAX);
    words_.push_back(uint32_t(lower_ >> 32));
    if (upper_word == words_.back()) words_.push_back(0);
    Bytes bytes(4 * words_.size());
    for (size_t i = 0; i < bytes.size(); ++i) bytes[i] = uint8_t(words_[i / 4] >> (i % 4 * 8));
    return bytes;
  }

 private:
  void advance(uint64_t amount) {
    if (__builtin_add_overflow(lower_, amount, &lower_))
      for (size_t i = words_.size(); i > 0 && ++words_[i - 1] == 0;) --i;
  }

  uint64_t lower_ = 0, range_ = UINT64_MAX;
  std::vector<uint32_t> words_;
};

// Reads zeros past the end: any bytes decode to something, and the file's hash judges it.
class RangeDecoder {
 public:
  static constexpr bool kDecodes = true;

  explicit RangeDecoder(ByteView stream) : next_(stream.data), end_(stream.data + stream.size) {
    offset_ = uint64_t(word()) << 32;
    offset_ |= word();
  }

  bool code(bool, uint32_t zero_share) {
    const uint64_t scale = range_ >> 24, split = scale * zero_share;
    const bool bit = offset_ >= split;
    // Masks, because a branch on a well-coded bit is one that no CPU can predict.
    const uint64_t mask = -uint64_t(bit);
    offset_ -= split & mask;
    range_ = split + (((scale << 24) - 2 * split) & mask);
    if (__builtin_expect(range_ >> 32 == 0, 0)) {
      offset_ = offset_ << 32 | word();
      range_ <<= 32;
    }
    return bit;
  }

 private:
  uint32_t word() {
    uint32_t value = 0;
    for (int shift = 0; shift < 32 && next_ != end_; shift += 8)
      value |= uint32_t(*next_++) << shift;
    return value;
  }

  const uint8_t *next_, *end_;
  uint64_t offset_, range_ = UINT64_MAX;
};

}  // namespace jsr
