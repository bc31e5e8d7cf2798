// Arithmetic-coded blocks (T.81 F.1.4 and G.1.3), written once for both directions.
#pragma once

#include <optional>

#include "jpeg/qm_coder.h"
#include "jpeg/quirks.h"

namespace jsr::jpeg {

template <class Coder>
class ArithmeticBlocks {
 public:
  using Block = std::conditional_t<Coder::kDecodes, int16_t*, const int16_t*>;

  ArithmeticBlocks(const Scan& scan, Coder initial) : coder(initial), scan_(scan) {}

  // False if the data does not describe a block.
  bool code(Block block, int component) {
    if (scan_.first == 0 && !code_dc(block, component)) return false;
    if (scan_.last == 0) return true;
    return code_ac(block, scan_.components[component].ac_table);
  }

  Coder coder;

 private:
  int conditioning(int table, int otherwise) const {
    return scan_.tables[table].empty() ? otherwise : scan_.tables[table][0];
  }
  bool code_evenly(bool bit) {
    Statistic fixed{kFixedState};
    return coder.code(fixed, bit);
  }

  // Codes magnitude - 1 (figures F.8 and F.9). The decision for 2 or more has the bin `second`.
  // Returns the magnitude, or 0 if it is too large.
  int code_magnitude(int magnitude, Statistic& first, Statistic& second, Statistic* wider) {
    const int value = magnitude - 1;
    if (!coder.code(first, value >= 1)) return 1;
    if (!coder.code(second, value >= 2)) return 2;
    int top = 2;
    for (; coder.code(*wider, value >= 2 * top); ++wider)
      if ((top *= 2) == 0x8000) return 0;
    int result = top;
    for (int bit = top / 2; bit; bit /= 2) result |= coder.code(wider[14], value & bit) ? bit : 0;
    return result + 1;
  }

  bool code_dc(Block block, int component) {
    const int value = block[0] >> scan_.shift;
    if (scan_.refines) {
      const bool bit = code_evenly(value & 1);
      if constexpr (Coder::kDecodes) block[0] |= int16_t(bit << scan_.shift);
      return true;
    }
    const int table = scan_.components[component].dc_table, bounds = conditioning(table, 0x10);
    Statistic *all = dc_[table], *bins = all + dc_contexts_[component];
    int difference = int16_t(value - predictions_[component]);
    dc_contexts_[component] = 0;
    if (coder.code(bins[0], difference != 0)) {
      const bool negative = coder.code(bins[1], difference < 0);
      const int magnitude =
          code_magnitude(std::abs(difference), bins[2 + negative], all[20], all + 21);
      if (!magnitude || magnitude > 32767) return false;
      if (magnitude > (1 << (bounds & 15)) / 2)
        dc_contexts_[component] = (magnitude > 1 << (bounds >> 4) ? 12 : 4) + 4 * negative;
      difference = negative ? -magnitude : magnitude;
    } else {
      difference = 0;
    }
    predictions_[component] = int16_t(predictions_[component] + difference);
    if constexpr (Coder::kDecodes) block[0] = int16_t(predictions_[component] * (1 << scan_.shift));
    return block[0] >> scan_.shift == predictions_[component];
  }

  bool code_ac(Block block, int table) {
    const auto magnitude_at = [&](int position) {
      return std::abs(block[kZigzag[position]]) >> scan_.shift;
    };
    const int first = std::max(scan_.first, 1), low_bands = conditioning(4 + table, 5);
    int end = scan_.last;
    while (end >= first && !magnitude_at(end)) --end;
    int known_end = scan_.refines ? end : 0;
    while (known_end >= first && magnitude_at(known_end) < 2) --known_end;

    for (int position = first; position <= scan_.last; ++position) {
      Statistic* bins = ac_[table] + 3 * (position - 1);
      if (position > known_end && coder.code(bins[0], position > end)) break;
      const auto known = [&] { return scan_.refines && magnitude_at(position) > 1; };
      for (; !known() && !coder.code(bins[1], magnitude_at(position) != 0); bins += 3)
        if (++position > scan_.last) return false;
      auto& value = block[kZigzag[position]];
      const bool corrects = known(), negative = corrects ? value < 0 : code_evenly(value < 0);
      int added = 1;
      if (corrects) {
        added = coder.code(bins[2], magnitude_at(position) & 1);
      } else if (!scan_.refines) {
        added = code_magnitude(magnitude_at(position), bins[2], bins[2],
                               ac_[table] + (position <= low_bands ? 189 : 217));
        if (!added || added << scan_.shift > 32767) return false;
      }
      if constexpr (Coder::kDecodes)
        value = int16_t(value + (negative ? -added : added) * (1 << scan_.shift));
    }
    return true;
  }

  const Scan& scan_;
  Statistic dc_[4][64], ac_[4][256];
  int predictions_[4] = {}, dc_contexts_[4] = {};
};

class ArithmeticWriter {
 public:
  ArithmeticWriter(const Scan& scan, Bytes& output) : scan_(scan), output_(output) {}

  void write(const int16_t* block, int component, const BlockEnding&) {
    if (!blocks_) blocks_.emplace(scan_, QmEncoder());
    blocks_->code(block, component);
  }

  void stop(const Ending& ending) {
    const size_t start = output_.size();
    if (blocks_) blocks_->coder.finish(output_);
    blocks_.reset();
    output_.resize(output_.size() - std::min<size_t>(ending.tail, output_.size() - start));
  }

 private:
  const Scan& scan_;
  Bytes& output_;
  std::optional<ArithmeticBlocks<QmEncoder>> blocks_;
};

// Encoders may end their code in many ways, so this writes all that it reads, and compares.
class ArithmeticReader {
 public:
  static constexpr bool kResynchronises = false;

  ArithmeticReader(const Scan& scan, ByteView data)
      : scan_(scan), data_(data), writer_(scan, written_) {}

  void start(size_t position) {
    start_ = position;
    blocks_.emplace(scan_, QmDecoder(data_, position));
  }

  bool read(int16_t* block, int component, BlockEnding& ending) {
    // Trailing zeros may be left out of the code, but this many mean that the file was cut.
    if (blocks_->coder.overrun() > 64 || !blocks_->code(block, component)) return false;
    writer_.write(block, component, ending);
    return true;
  }

  size_t failure_position() const { return blocks_->coder.position(); }

  size_t stop(Ending& ending) {
    written_.clear();
    writer_.stop({});
    const uint8_t* original = data_.data + start_;
    const size_t shared =
        std::mismatch(written_.begin(), written_.end(), original, data_.data + failure_position())
            .second -
        original;
    ending = {uint32_t(written_.size() - shared), 0};
    return start_ + shared;
  }

 private:
  const Scan& scan_;
  ByteView data_;
  size_t start_ = 0;
  std::optional<ArithmeticBlocks<QmDecoder>> blocks_;
  Bytes written_;
  ArithmeticWriter writer_;
};

}  // namespace jsr::jpeg
