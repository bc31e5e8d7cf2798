// Walks a scan's blocks and restart intervals, and gets past damage.
#include "jpeg/arithmetic.h"
#include "jpeg/huffman_reader.h"
#include "jpeg/huffman_writer.h"

namespace jsr::jpeg {
namespace {

constexpr uint8_t kFirstRestart = 0xD0;
// The blocks that are written between two looks at the limit.
constexpr size_t kLongestStretch = 1024;

void validate(const Scan& scan) {
  const auto within = [](auto value, size_t low, size_t high) {
    return size_t(value) >= low && size_t(value) <= high;
  };
  bool good = within(scan.components.size(), 1, 4) && within(scan.mcus_across, 1, 8192) &&
              within(scan.mcus_down, 1, 8192) && within(scan.last, 0, 63) &&
              within(scan.first, 0, scan.last) && within(scan.shift, 0, 13) &&
              scan.restart_interval <= 65535;
  if (scan.progressive)
    good &= scan.first == 0 ? scan.last == 0 : scan.components.size() == 1;
  else
    good &= scan.first == 0 && scan.last == 63 && !scan.refines && scan.shift == 0;
  for (const ScanComponent& part : scan.components)
    good &= within(part.across, 1, 4) && within(part.down, 1, 4) && within(part.dc_table, 0, 3) &&
            within(part.ac_table, 0, 3) && scan.mcus_across * part.across <= part.columns &&
            scan.mcus_down * part.down <= part.rows;
  if (!good) throw std::invalid_argument("a scan does not fit its frame");
}

// The blocks of a scan in coding order (T.81 A.2).
class Cursor {
 public:
  explicit Cursor(const Scan& scan) : scan_(scan) {
    for (size_t component = 0; component < scan.components.size(); ++component) {
      const ScanComponent& part = scan.components[component];
      for (int i = 0; i < part.across * part.down; ++i)
        members_.push_back(
            {part.coefficients + (i / part.across * part.columns + i % part.across) * kBands,
             part.down * part.columns * kBands, size_t(part.across) * kBands, int(component)});
    }
  }

  size_t index() const { return index_; }
  size_t count() const { return scan_.mcus_across * scan_.mcus_down * members_.size(); }
  size_t interval() const { return scan_.restart_interval * members_.size(); }
  size_t row() const { return row_; }
  int component() const { return members_[member_].component; }
  int16_t* block() const {
    const Member& member = members_[member_];
    return member.origin + row_ * member.row_stride + column_ * member.column_stride;
  }

  // Asks for a block that comes soon. The address may lie past the plane, which does no harm.
  void prefetch() const {
    const auto ahead = reinterpret_cast<uintptr_t>(block()) + 16 * kBands * sizeof(int16_t);
    __builtin_prefetch(reinterpret_cast<const void*>(ahead));
    __builtin_prefetch(reinterpret_cast<const void*>(ahead + 64));
  }

  void next() {
    ++index_;
    if (++member_ < members_.size()) return;
    member_ = 0;
    if (++column_ < scan_.mcus_across) return;
    column_ = 0;
    ++row_;
  }
  void skip(size_t blocks) {
    index_ += blocks;
    member_ = index_ % members_.size();
    column_ = index_ / members_.size() % scan_.mcus_across;
    row_ = index_ / members_.size() / scan_.mcus_across;
  }

 private:
  struct Member {
    int16_t* origin;
    size_t row_stride, column_stride;
    int component;
  };
  const Scan& scan_;
  std::vector<Member> members_;
  size_t index_ = 0, member_ = 0, column_ = 0, row_ = 0;
};

size_t next_boundary(size_t block, size_t interval) {
  return interval ? (block / interval + 1) * interval : SIZE_MAX;
}
uint8_t tidy_restart(size_t block, size_t interval) {
  return uint8_t(kFirstRestart + (block / interval - 1) % 8);
}

template <class Reader>
class ScanParser {
 public:
  ScanParser(const Scan& scan, ByteView data)
      : scan_(scan),
        data_(data),
        reader_(scan, data),
        cursor_(scan),
        interval_(cursor_.interval()) {}

  ScanReading run() {
    const size_t count = cursor_.count();
    if (interval_ && interval_ < count && next_restart(0) == data_.size) {
      quirks_.add({0, QuirkKind::kNoRestarts});
      interval_ = 0;
    }
    size_t position = 0, rows = 0;
    while (cursor_.index() < count) {
      reader_.start(position);
      const bool complete = read_until(std::min(next_boundary(cursor_.index(), interval_), count));
      rows = std::min(cursor_.row() + 1, scan_.mcus_down);
      Quirk quirk{cursor_.index(), QuirkKind::kGap};
      const size_t end = reader_.stop(quirk.ending);
      position = !complete                 ? recover(quirk, end)
                 : cursor_.index() < count ? restart(quirk, end)
                                           : end;
      quirk.literal = {data_.data + end, position - end};
      const bool tidy_literal =
          quirk.kind == QuirkKind::kGap
              ? complete
              : quirk.literal.size == 2 &&
                    quirk.literal.data[1] == tidy_restart(quirk.block, interval_);
      if (!tidy_literal || !quirk.ending.tidy()) quirks_.add(quirk);
      cursor_.skip(quirk.skipped);
    }
    return {std::move(quirks_.bytes), position, rows};
  }

 private:
  bool read_until(size_t stop) {
    for (; cursor_.index() < stop; cursor_.next()) {
      cursor_.prefetch();
      BlockEnding ending;
      if (!reader_.read(cursor_.block(), cursor_.component(), ending)) {
        forget(cursor_.block());
        return false;
      }
      if (!ending.tidy()) quirks_.add({cursor_.index(), QuirkKind::kBlock, {}, 0, {}, ending});
    }
    return true;
  }

  // Clears the bits that this scan codes. No other scan has set them.
  void forget(int16_t* block) const {
    for (int position = scan_.first; position <= scan_.last; ++position) {
      int16_t& value = block[kZigzag[position]];
      const int kept = scan_.refines ? -(2 << scan_.shift) : 0;
      value = int16_t(position && value < 0 ? -(-value & kept) : value & kept);
    }
  }

  // The position of the next restart marker, or the end. `from` never goes back.
  size_t next_restart(size_t from) {
    for (marker_ = std::max(marker_, from); marker_ + 1 < data_.size; ++marker_)
      if (data_.data[marker_] == 0xFF && (data_.data[marker_ + 1] & 0xF8) == kFirstRestart)
        return marker_;
    return data_.size;
  }
  size_t pass_restart(size_t marker) {
    expected_ = (data_.data[marker + 1] + 1) % 8;
    return marker + 2;
  }

  // Returns where the next interval's data starts.
  size_t restart(Quirk& quirk, size_t end) {
    quirk.kind = QuirkKind::kRestart;
    const size_t marker = next_restart(end);
    if (marker < data_.size && (!Reader::kResynchronises || !is_data(data_, end) ||
                                data_.data[marker + 1] % 8 == expected_))
      return pass_restart(marker);
    // An arithmetic decoder finds blocks even in no data, and would fill a cut file with them.
    if (!Reader::kResynchronises) {
      quirk.skipped = cursor_.count() - quirk.block;
      return end;
    }
    // Data goes on, and the next marker is not this interval's: that one is missing.
    expected_ = (expected_ + 1) % 8;
    return end;
  }

  // Returns where reading goes on after a block that does not parse.
  size_t recover(Quirk& quirk, size_t end) {
    if (const size_t marker = interval_ ? next_restart(end) : data_.size; marker < data_.size) {
      quirk.skipped = next_boundary(quirk.block, interval_) - quirk.block;
      return pass_restart(marker);
    }
    size_t resume = std::max(end, reader_.failure_position());
    while (resume + 1 < data_.size && data_.data[resume] == 0xFF && data_.data[resume + 1] == 0xFF)
      ++resume;
    resume += resume < data_.size && data_.data[resume] == 0xFF ? 2 : 1;
    // A progressive scan that is out of step would only add noise to good coefficients.
    if (Reader::kResynchronises && !scan_.progressive && resume < data_.size &&
        ++failures_ < 256 + quirk.block / 4)
      return resume;
    quirk.skipped = cursor_.count() - quirk.block;
    return end;
  }

  const Scan& scan_;
  ByteView data_;
  Reader reader_;
  Cursor cursor_;
  QuirkWriter quirks_;
  size_t interval_, marker_ = 0, failures_ = 0;
  int expected_ = 0;
};

template <class Writer>
Bytes write_blocks(const Scan& scan, QuirkReader quirks, size_t limit) {
  Bytes output;
  Writer writer(scan, output);
  Cursor cursor(scan);
  size_t interval = cursor.interval();
  if (quirks.has(0, QuirkKind::kNoRestarts)) {
    quirks.take();
    interval = 0;
  }
  const size_t count = cursor.count();
  // Room for nearly any scan, which spares the copies of growing. Unused pages are never touched.
  output.reserve(std::min(limit, count * kBands));
  size_t boundary = next_boundary(0, interval);
  const auto interrupt = [&](const Quirk& quirk) {
    writer.stop(quirk.ending);
    output.insert(output.end(), quirk.literal.data, quirk.literal.data + quirk.literal.size);
    cursor.skip(quirk.skipped);
    boundary = next_boundary(cursor.index(), interval);
  };
  while (output.size() <= limit) {
    const size_t block = cursor.index();
    if (block == boundary && block < count) {
      const uint8_t marker[2] = {0xFF, tidy_restart(block, interval)};
      interrupt(quirks.has(block, QuirkKind::kRestart)
                    ? quirks.take()
                    : Quirk{block, QuirkKind::kRestart, {}, 0, {marker, 2}});
    } else if (block <= count && quirks.has(block, QuirkKind::kGap)) {
      interrupt(quirks.take());
    } else if (block < count) {
      BlockEnding ending =
          quirks.has(block, QuirkKind::kBlock) ? quirks.take().block_ending : BlockEnding{};
      const size_t stop = std::min({boundary, count, quirks.next_block(), block + kLongestStretch});
      do {
        cursor.prefetch();
        writer.write(cursor.block(), cursor.component(), std::exchange(ending, {}));
        cursor.next();
      } while (cursor.index() < stop);
    } else {
      writer.stop({});
      break;
    }
  }
  if (output.size() > limit) throw std::invalid_argument("a scan is longer than its file");
  if (!quirks.exhausted()) throw std::invalid_argument("a scan's quirks do not fit it");
  return output;
}

}  // namespace

ScanReading read_scan(const Scan& scan, ByteView data) {
  validate(scan);
  if (scan.arithmetic) return ScanParser<ArithmeticReader>(scan, data).run();
  return scan.progressive ? ScanParser<HuffmanReader<true>>(scan, data).run()
                          : ScanParser<HuffmanReader<false>>(scan, data).run();
}

Bytes write_scan(const Scan& scan, ByteView quirks, size_t limit) {
  validate(scan);
  const auto write = scan.arithmetic    ? write_blocks<ArithmeticWriter>
                     : scan.progressive ? write_blocks<HuffmanWriter<true>>
                                        : write_blocks<HuffmanWriter<false>>;
  return write(scan, QuirkReader(quirks), limit);
}

}  // namespace jsr::jpeg
