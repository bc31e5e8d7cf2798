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

// Small enough for registers: loops work on a copy, which is also the way to go back.
class BitReader {
 public:
  BitReader(ByteView bytes, size_t start) : bytes_(bytes), start_(start), next_(start) {}

  // At least the next 56 bits, from the top down, with zeros for those behind a marker.
  uint64_t peek() {
    uint64_t word = ~0ull;
    if (next_ + 8 <= bytes_.size) std::memcpy(&word, bytes_.data + next_, 8);
    if (__builtin_expect(has_ff_byte(word), 0)) {
      for (; count_ < 56 && is_data(bytes_, next_); count_ += 8) {
        window_ |= uint64_t(bytes_.data[next_]) << (56 - count_);
        next_ += 1 + (bytes_.data[next_] == 0xFF);
      }
    } else {
      // Part of one more byte comes along. The next call puts the same bits there again.
      window_ |= __builtin_bswap64(word) >> count_;
      next_ += (count_ ^ 63) / 8;
      count_ |= 56;
    }
    return window_;
  }

  // Moves past bits of the last peek. False, and at the marker, if some of them are not data.
  bool skip(unsigned count) {
    if (__builtin_expect(count > count_, 0)) {
      count_ = 0;
      return false;
    }
    drop(count);
    return true;
  }

  // For loops that peek once for several codes.
  uint64_t window() const { return window_; }
  bool holds(unsigned count) const { return count_ >= count; }
  void drop(unsigned count) {
    window_ <<= count;
    count_ -= count;
  }

  // -1 at a marker.
  int next_bit() {
    const int bit = int((count_ ? window_ : peek()) >> 63);
    return skip(1) ? bit : -1;
  }

  size_t position() const { return before((count_ + 7) / 8); }
  // Where the next whole byte starts, and the bits before it, inverted.
  size_t aligned_position() const { return before(count_ / 8); }
  uint32_t inverted_padding() const { return uint32_t(~window_ >> 56 >> (8 - count_ % 8)); }

 private:
  // Where the last `count` bytes of the window came from.
  size_t before(unsigned count) const {
    size_t at = next_;
    for (; count; --count) at -= at >= start_ + 2 && bytes_.data[at - 2] == 0xFF ? 2 : 1;
    return at;
  }

  ByteView bytes_;
  size_t start_, next_;
  uint64_t window_ = 0;
  unsigned count_ = 0;  // of the window's bits, below 64
};

inline void put_stuffed(Bytes& bytes, uint8_t byte) {
  bytes.push_back(byte);
  if (byte == 0xFF) bytes.push_back(0);
}

// Up to 32 bits, below their number.
using BitField = uint64_t;
constexpr BitField bit_field(uint32_t bits, unsigned count) { return BitField(count) << 32 | bits; }

// Where the next field goes. Loops work on a copy, which stays in a register.
struct FieldQueue {
  BitField* next;

  void put(BitField field) { *next++ = field; }
  void put(uint32_t bits, unsigned count) { put(bit_field(bits, count)); }
};

// Queues the fields of many blocks, then packs them four at a time, then stuffs the bytes.
class BitWriter {
 public:
  explicit BitWriter(Bytes& bytes) : bytes_(bytes) {}
  BitWriter(const BitWriter&) = delete;

  // Afterwards the queue can take a whole block.
  void make_room() {
    if (queue.next > fields_ + kCapacity - kLongestBlock) drain();
  }

  void align(uint32_t inverted_padding) {
    drain();
    const unsigned count = -pending_count_ & 7;
    queue.put(~inverted_padding & ((1u << count) - 1), count);
    drain();
  }

  FieldQueue queue{fields_};

 private:
  // A refinement has two fields for each coefficient. Runs and quirks add fewer than 32.
  static constexpr size_t kCapacity = 768, kLongestBlock = 192;

  struct Halves {
    uint32_t bits, count;
  };

  __attribute__((noinline)) void drain() {
    uint8_t packed[4 * kCapacity + 16], *end = packed;
    uint64_t pending = pending_;
    unsigned count = pending_count_;
    const auto add = [&](Halves field) {
      pending = pending << field.count | field.bits;
      count += field.count;
    };
    const auto flush = [&] {
      const uint64_t word = __builtin_bswap64(pending << (-count & 63));
      std::memcpy(end, &word, 8);
      end += count / 8;
      count %= 8;
    };
    while ((queue.next - fields_) % 4) queue.put(0);
    for (const BitField *field = fields_, *last = queue.next; field < last; field += 4) {
      Halves four[4];
      for (int i = 0; i < 4; ++i) std::memcpy(four + i, field + i, sizeof(BitField));
      if (__builtin_expect(four[0].count + four[1].count + four[2].count + four[3].count <= 56,
                           1)) {
        for (const Halves halves : four) add(halves);
        flush();
      } else {
        for (const Halves halves : four) add(halves), flush();
      }
    }
    pending_ = pending;
    pending_count_ = count;
    queue.next = fields_;
    stuff(packed, end);
  }

  void stuff(const uint8_t* from, const uint8_t* end) {
    while (from < end) {
      const auto* found = static_cast<const uint8_t*>(std::memchr(from, 0xFF, size_t(end - from)));
      const uint8_t* stop = found ? found + 1 : end;
      bytes_.insert(bytes_.end(), from, stop);
      if (found) bytes_.push_back(0);
      from = stop;
    }
  }

  Bytes& bytes_;
  uint64_t pending_ = 0;
  unsigned pending_count_ = 0;  // below 8
  BitField fields_[kCapacity];
};

}  // namespace jsr::jpeg
