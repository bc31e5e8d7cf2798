// A stream of tokens: the length of its raw bits in four bytes, those bits, and the rANS words.
#pragma once

#include "gen2/lane_coder.h"

namespace jsr::JSR_BACKEND::gen2 {

class TokenEncoder : public LaneEncoder {
 public:
  // `count` is at most 16.
  JSR_LANE_OP uint32_t code_bits(uint32_t value, int count) {
    pending_ |= uint64_t(value) << held_;
    if ((held_ += count) >= 32) {
      raw_.push_back(uint32_t(pending_));
      pending_ >>= 32;
      held_ -= 32;
    }
    return value;
  }

  Bytes finish() {
    raw_[0] = uint32_t(4 * (raw_.size() - 1) + (held_ + 7) / 8);
    raw_.push_back(uint32_t(pending_));
    const auto* const first = reinterpret_cast<const uint8_t*>(raw_.data());
    Bytes bytes = LaneEncoder::finish();
    bytes.insert(bytes.begin(), first, first + 4 + raw_[0]);
    return bytes;
  }

 private:
  std::vector<uint32_t> raw_{0};  // the length comes first
  uint64_t pending_ = 0;
  int held_ = 0;
};

class TokenDecoder : public LaneDecoder {
 public:
  explicit TokenDecoder(ByteView stream) : TokenDecoder(stream, raw_part(stream)) {}

  JSR_LANE_OP uint32_t code_bits(uint32_t, int count) {
    uint32_t window;
    std::memcpy(&window, raw_.data() + position_ / 8, sizeof window);
    window >>= position_ % 8;
    position_ = std::min(position_ + count, end_);
    return window & ((1u << count) - 1);
  }

 private:
  TokenDecoder(ByteView stream, ByteView raw)
      : LaneDecoder({raw.data + raw.size, stream.size - (raw.data - stream.data) - raw.size}),
        raw_(raw.size + sizeof(uint32_t)),
        end_(8 * raw.size) {
    std::copy_n(raw.data, raw.size, raw_.data());
  }

  static ByteView raw_part(ByteView stream) {
    uint32_t length;
    if (stream.size < sizeof length) return {stream.data + stream.size, 0};
    std::memcpy(&length, stream.data, sizeof length);
    return {stream.data + sizeof length, std::min<size_t>(length, stream.size - sizeof length)};
  }

  Bytes raw_;
  size_t position_ = 0, end_;
};

}  // namespace jsr::JSR_BACKEND::gen2
