// The list of places where a scan differs from what a tidy encoder would write.
#pragma once

#include "jpeg/scan.h"

namespace jsr::jpeg {

static_assert(sizeof(size_t) == 8, "block indexes in quirks need more than 32 bits");

enum class QuirkKind : uint8_t { kRestart, kGap, kBlock, kNoRestarts };

// How a stretch of entropy-coded data ends. All zeros is the tidy way.
struct Ending {
  uint32_t tail = 0;       // Huffman: the padding bits, inverted. Arithmetic: final bytes to drop.
  uint32_t overshoot = 0;  // blocks that an end-of-band run claims past the end

  bool tidy() const { return !tail && !overshoot; }
};

// How a Huffman block ends, after its last coefficient. All zeros is the tidy way.
struct BlockEnding {
  uint32_t zero_runs = 0;  // ZRL symbols that lead to no coefficient
  // Sequential or first scans: 1 + (symbol | bits << 8) of an odd last symbol.
  uint32_t odd_symbol = 0;
  uint32_t splits_run = 0;  // an end-of-band run starts here though the last had room

  bool tidy() const { return !zero_runs && !odd_symbol && !splits_run; }
};

struct Quirk {
  size_t block;  // in scan order
  QuirkKind kind;
  Ending ending{};
  size_t skipped = 0;  // blocks that a gap stands in for
  ByteView literal{};
  BlockEnding block_ending{};
};

class QuirkWriter {
 public:
  void add(const Quirk& quirk) {
    put((quirk.block - block_) * 4 + size_t(quirk.kind));
    block_ = quirk.block;
    if (quirk.kind == QuirkKind::kBlock) {
      put(quirk.block_ending.zero_runs * 2 + quirk.block_ending.splits_run);
      put(quirk.block_ending.odd_symbol);
    } else if (quirk.kind != QuirkKind::kNoRestarts) {
      for (size_t value : {size_t(quirk.ending.tail), size_t(quirk.ending.overshoot), quirk.skipped,
                           quirk.literal.size})
        put(value);
      bytes.insert(bytes.end(), quirk.literal.data, quirk.literal.data + quirk.literal.size);
    }
  }

  Bytes bytes;

 private:
  void put(size_t value) {
    for (; value >= 128; value >>= 7) bytes.push_back(uint8_t(value | 128));
    bytes.push_back(uint8_t(value));
  }

  size_t block_ = 0;
};

class QuirkReader {
 public:
  explicit QuirkReader(ByteView bytes) : rest_(bytes) { advance(); }

  bool has(size_t block, QuirkKind kind) const {
    return next_.block == block && next_.kind == kind;
  }
  size_t next_block() const { return next_.block; }
  bool exhausted() const { return next_.block == SIZE_MAX; }
  Quirk take() {
    const Quirk quirk = next_;
    advance();
    return quirk;
  }

 private:
  [[noreturn]] static void fail() { throw std::invalid_argument("a scan's quirks are malformed"); }

  size_t get(size_t limit = size_t(1) << 40) {
    size_t value = 0;
    for (int shift = 0; shift < 49 && rest_.size; shift += 7) {
      const uint8_t byte = *rest_.data++;
      --rest_.size;
      value |= size_t(byte & 127) << shift;
      if (byte < 128 && value <= limit) return value;
    }
    fail();
  }

  void advance() {
    if (!rest_.size) {
      next_.block = SIZE_MAX;
      return;
    }
    const size_t head = get();
    next_ = {next_.block + head / 4, QuirkKind(head % 4)};
    if (next_.kind == QuirkKind::kBlock) {
      const auto runs = uint32_t(get(9));
      next_.block_ending = {runs / 2, uint32_t(get(1 << 23)), runs % 2};
    } else if (next_.kind != QuirkKind::kNoRestarts) {
      next_.ending = {uint32_t(get(UINT32_MAX)), uint32_t(get(32767))};
      next_.skipped = get();
      const size_t length = get();
      if (length > rest_.size) fail();
      next_.literal = {rest_.data, length};
      rest_ = {rest_.data + length, rest_.size - length};
    }
  }

  ByteView rest_;
  Quirk next_{0, QuirkKind::kGap};
};

}  // namespace jsr::jpeg
