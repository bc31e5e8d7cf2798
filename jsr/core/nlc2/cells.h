// Binary decisions whose logit is a sum of adaptive cells. docs/format-nlc2-coders.md, "Cells".
#pragma once

#include "base/fixed_point.h"

namespace jsr::nlc2 {

struct Cell {
  int32_t logit = 0;     // Q20
  int32_t evidence = 0;  // the sum of p * (1 - p) over its decisions, in Q16
};

// A Newton step: a cell moves far while it has seen little, also where one answer is near certain.
// `Prior` is the evidence that a new cell is credited with; `Most` keeps an old one learning.
template <int Prior, int Most, class Coder, class... Cells>
inline bool decide(Coder& coder, bool bit, Cells&... cells) {
  const int share = probability((cells.logit + ...));
  bit = code_bit(coder, bit, share);
  const int error = ((bit << 16) - share) * 8192;
  const int variance = int(uint32_t(share) * uint32_t(65536 - share) >> 16);
  const auto learn = [&](Cell& cell) {
    cell.evidence = std::min(cell.evidence + variance, Most);
    cell.logit += error / ((cell.evidence + Prior) >> 6);
  };
  (learn(cells), ...);
  return bit;
}

}  // namespace jsr::nlc2
