// The entropy-coded data of one JPEG scan: bytes to coefficients, and exactly back.
//
// Writing gives what a tidy encoder would write. Wherever the original differs, reading records a
// "quirk", so that any bytes come back as they were. docs/format.md lists the quirks.
#pragma once

#include <stdexcept>

#include "base/block.h"
#include "base/range_coder.h"

namespace jsr::jpeg {

struct ScanComponent {
  int16_t* coefficients;  // rows x columns x 64
  size_t rows, columns;
  int across, down;  // blocks in one MCU
  int dc_table, ac_table;
};

struct Scan {
  std::vector<ScanComponent> components;
  size_t mcus_across, mcus_down;
  bool progressive, arithmetic;
  int first, last;  // zigzag positions: Ss and Se in T.81
  bool refines;     // Ah is not 0
  int shift;        // Al
  size_t restart_interval;
  // DC tables 0-3, then AC tables 0-3. Huffman: 16 counts and the symbols. Arithmetic: the DAC
  // byte.
  std::array<Bytes, 8> tables;
};

struct ScanReading {
  Bytes quirks;
  size_t length;    // of the data that write_scan gives back; the rest was not modelled
  size_t mcu_rows;  // how many the scan reached
};

// Both throw std::invalid_argument if the scan does not fit its planes.
ScanReading read_scan(const Scan& scan, ByteView data);
// Also throws if the quirks are malformed or the result passes `limit` bytes.
Bytes write_scan(const Scan& scan, ByteView quirks, size_t limit);

}  // namespace jsr::jpeg
