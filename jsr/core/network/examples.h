// Training examples, as the core hands them to Python.
#pragma once

#include <cstdint>
#include <vector>

namespace jsr {

// What a network would see and be asked, for training. Blocks own visits; visits own decisions.
struct Examples {
  std::vector<int16_t> block_inputs;  // a row for each block
  std::vector<int16_t> pushed;        // 64 for each block, by zigzag position
  std::vector<int32_t> blocks;        // (plane, visits, decisions) for each block
  std::vector<int16_t> visit_inputs;  // a row for each visit
  std::vector<int16_t> positions;     // one for each visit
  std::vector<int32_t> decisions;     // (visit in its block, decision, outcome) for each
};

}  // namespace jsr
