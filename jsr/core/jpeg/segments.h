// Walks marker segments (T.81 annex B) and keeps the tables that they define. A few bytes of an
// archive can stand for millions of segments, so only frames and scans are left to the caller.
#pragma once

#include <algorithm>
#include <cstring>
#include <optional>

#include "jpeg/scan.h"

namespace jsr::jpeg {

// The offset of the next marker that is neither a restart nor reserved, or the size.
inline size_t find_marker(ByteView bytes, size_t from) {
  for (size_t at = from; at < bytes.size && at + 1 < bytes.size; ++at) {
    const void* found = std::memchr(bytes.data + at, 0xFF, bytes.size - 1 - at);
    if (!found) break;
    at = size_t(static_cast<const uint8_t*>(found) - bytes.data);
    const uint8_t marker = bytes.data[at + 1];
    if (marker >= 0xC0 && marker != 0xFF && (marker & 0xF8) != 0xD0) return at;
  }
  return bytes.size;
}

class Segments {
 public:
  // A frame or scan header, whose body lies from `start` to `end`. Marker 0: the image is over.
  struct Header {
    uint8_t marker;
    size_t start, end;
  };

  Header next_header(ByteView bytes, size_t position, bool has_frame) {
    for (size_t at; (at = find_marker(bytes, position)) < bytes.size;) {
      const uint8_t marker = bytes.data[at + 1];
      if (has_frame && (marker == kSoi || starts_frame(marker))) return {0, at, at};
      position = at + 2;
      if (has_frame && marker == kEoi) return {0, position, position};
      const size_t left = bytes.size - position, length = number({bytes.data + position, left}, 2);
      if (marker == kSoi || marker == kEoi || length < 2 || length > left) continue;
      if (marker == kSos || starts_frame(marker)) return {marker, position + 2, position + length};
      define(marker, {bytes.data + position + 2, length - 2});
      position += length;
    }
    return {0, bytes.size, bytes.size};
  }

  size_t restart_interval() const { return restart_interval_; }

  // As in Scan::tables. Those that no segment has defined are empty.
  const std::array<Bytes, 8>& tables(bool arithmetic) const {
    return arithmetic ? conditioning_ : huffman_;
  }

  // In zigzag order.
  std::optional<std::vector<size_t>> steps(size_t table) const {
    if (table >= quantisation_.size() || quantisation_[table].empty()) return std::nullopt;
    const ByteView definition{quantisation_[table].data(), quantisation_[table].size()};
    const size_t size = entry_size(definition);
    std::vector<size_t> result(kBands);
    for (size_t i = 0; i < kBands; ++i) result[i] = number(after(definition, 1 + i * size), size);
    return result;
  }

 private:
  static constexpr uint8_t kDht = 0xC4, kReserved = 0xC8, kDac = 0xCC, kSoi = 0xD8, kEoi = 0xD9,
                           kSos = 0xDA, kDqt = 0xDB, kDri = 0xDD, kDhp = 0xDE, kJpegLs = 0xF7;

  static bool starts_frame(uint8_t marker) {
    return marker < 0xD0 ? marker != kDht && marker != kReserved && marker != kDac
                         : marker == kDhp || marker == kJpegLs;
  }
  static ByteView after(ByteView bytes, size_t count) {
    count = std::min(count, bytes.size);
    return {bytes.data + count, bytes.size - count};
  }
  // Big-endian, from as many of its bytes as are there.
  static size_t number(ByteView bytes, size_t size) {
    size_t value = 0;
    for (size_t i = 0; i < size && i < bytes.size; ++i) value = value << 8 | bytes.data[i];
    return value;
  }
  static size_t entry_size(ByteView definition) { return definition.data[0] >> 4 ? 2 : 1; }

  // Keeps the table at the front of `body`, if a scan could name it, and returns what follows.
  static ByteView take_table(std::array<Bytes, 8>& tables, ByteView body, size_t size) {
    const ByteView rest = after(body, size);
    if (const uint8_t name = body.data[0]; (name & ~0x13) == 0)
      tables[name / 16 * 4 + name % 4].assign(body.data + 1, rest.data);
    return rest;
  }

  void define(uint8_t marker, ByteView body) {
    if (marker == kDri) restart_interval_ = number(body, 2);
    while (marker == kDac && body.size >= 2) body = take_table(conditioning_, body, 2);
    while (marker == kDht && body.size >= 17) {
      size_t size = 17;
      for (int length = 1; length <= 16; ++length) size += body.data[length];
      body = take_table(huffman_, body, size);
    }
    while (marker == kDqt && body.size >= 2) {
      const ByteView rest = after(body, 1 + kBands * entry_size(body));
      quantisation_[body.data[0] & 15].assign(body.data, rest.data);
      body = rest;
    }
  }

  std::array<Bytes, 8> huffman_, conditioning_;
  std::array<Bytes, 16> quantisation_;
  size_t restart_interval_ = 0;
};

}  // namespace jsr::jpeg
