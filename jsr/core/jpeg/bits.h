// Bits in JPEG's entropy-coded bytes, where each 0xFF is followed by a stuffed 0x00 (T.81 B.1.1.5).
#pragma once

#include <algorithm>
#include <cstring>

#include "base/range_coder.h"

namespace jsr::jpeg {

constexpr bool has_ff_byte(uint64_t word) {
  return (~word - 0x0101010101010101) & word & 0x8080808080808080;
}

// Whether the byte at `at` is data, not the start of a marker or the end.
inline bool is_data(ByteView bytes, size_t at) {
  return at < bytes.size &&
         (bytes.data[at] != 0xFF || (at + 1 < bytes.size && bytes.data[at + 1] == 0));
}

// Its whole state is a position, so a copy of it can go back to there.
class BitReader {
 public:
  BitReader(ByteView bytes, size_t start) : bytes_(bytes), byte_(start) {}

  // The next 32 bits, with zeros for those behind a marker.
  uint32_t peek() {
    uint64_t word = ~0ull;
    if (byte_ + 8 <= bytes_.size) std::memcpy(&word, bytes_.data + byte_, 8);
    plain_ = !has_ff_byte(word);
    if (plain_) return uint32_t(__builtin_bswap64(word) << bit_ >> 32);
    word = 0;
    for (size_t at = byte_, count = 0; count < 5 && is_data(bytes_, at); ++count) {
      word |= uint64_t(bytes_.data[at]) << (56 - 8 * count);
      at = after(at);
    }
    return uint32_t(word << bit_ >> 32);
  }

  // Moves past bits of the last peek. False, and at the marker, if some of them are not data.
  bool skip(int count) {
    bit_ += count;
    if (plain_) {
      byte_ += bit_ / 8;
      bit_ %= 8;
      return true;
    }
    for (; bit_ >= 8 && is_data(bytes_, byte_); bit_ -= 8) byte_ = after(byte_);
    if (bit_ == 0 || is_data(bytes_, byte_)) return true;
    bit_ = 0;
    return false;
  }

  size_t position() const { return byte_; }
  // Where the next whole byte starts, and the bits before it, inverted.
  size_t aligned_position() const { return bit_ ? after(byte_) : byte_; }
  uint32_t inverted_padding() const { return bit_ ? ~bytes_.data[byte_] & (0xFF >> bit_) : 0; }

 private:
  size_t after(size_t at) const { return at + 1 + (bytes_.data[at] == 0xFF); }

  ByteView bytes_;
  size_t byte_;
  unsigned bit_ = 0;
  bool plain_ = false;
};

inline void put_stuffed(Bytes& bytes, uint8_t byte) {
  bytes.push_back(byte);
  if (byte == 0xFF) bytes.push_back(0);
}

class BitWriter {
 public:
  explicit BitWriter(Bytes& bytes) : bytes_(bytes) {}

  // At most 32 bits, with none set above them.
  void put(uint32_t bits, int count) {
    pending_ = pending_ << count | bits;
    count_ += count;
    if (count_ < 32) return;
    count_ -= 32;
    const auto word = uint32_t(pending_ >> count_);
    if (has_ff_byte(word)) {
      for (int shift = 24; shift >= 0; shift -= 8) {
        buffer_[used_++] = uint8_t(word >> shift);
        if (uint8_t(word >> shift) == 0xFF) buffer_[used_++] = 0;
      }
    } else {
      const uint32_t swapped = __builtin_bswap32(word);
      std::memcpy(buffer_ + used_, &swapped, 4);
      used_ += 4;
    }
    if (used_ > sizeof buffer_ - 8) drain();
  }

  void align(uint32_t inverted_padding) {
    const int count = -count_ & 7;
    put(~inverted_padding & ((1u << count) - 1), count);
    drain();
    for (; count_ > 0; count_ -= 8) put_stuffed(bytes_, uint8_t(pending_ >> (count_ - 8)));
  }

 private:
  __attribute__((noinline)) void drain() {
    bytes_.insert(bytes_.end(), buffer_, buffer_ + used_);
    used_ = 0;
  }

  Bytes& bytes_;
  uint64_t pending_ = 0;
  int count_ = 0;
  size_t used_ = 0;
  uint8_t buffer_[1024];
};

}  // namespace jsr::jpeg
