// The sub-band CNN's input: 80 bytes a block, 32 to an octave.
#include "context/bands.h"
#include "context/subband.h"

namespace jsr::JSR_BACKEND {
namespace {

constexpr int kAcKnee = 16, kDcKnee = 8;

// The coarseness of the steps, 63 magnitudes, then the DC's rise and fall to eight neighbours.
void subband_input(const Plane& plane, int first_row, int rows, uint8_t* target) {
  const auto octaves = [](Ints values, int knee) {
    return (log_bits(values + knee) - log_bits(ints(knee))) >> 18;
  };
  const auto write = [&](Ints low, Ints high) {
    typedef uint8_t Octets __attribute__((vector_size(16)));
    const Octets octets = __builtin_convertvector(lesser(narrow(low, high), shorts(255)), Octets);
    std::memcpy(target, &octets, sizeof octets);
    target += sizeof octets;
  };
  const auto dc = [&](int row, int column) {
    const int value =
        *plane.block(std::clamp(row, 0, plane.rows - 1), std::clamp(column, 0, plane.columns - 1));
    return std::clamp(value * plane.steps[0], -32767, 32767);
  };
  const auto coarseness = uint8_t(octaves(ints(plane.steps[1] + plane.steps[8]), kAcKnee)[0]);
  for (int y = first_row; y < first_row + rows; ++y)
    for (int x = 0; x < plane.columns; ++x) {
      for (int band = 0; band < kBands; band += 16) {
        const Shorts values = load(plane.block(y, x) + band), steps = load(plane.steps + band);
        write(octaves(absolute(multiply_pairs(widen<0>(values), widen<0>(steps))), kAcKnee),
              octaves(absolute(multiply_pairs(widen<1>(values), widen<1>(steps))), kAcKnee));
      }
      target[-kBands] = coarseness;
      const Ints rises =
          Ints{dc(y - 1, x - 1), dc(y - 1, x),     dc(y - 1, x + 1), dc(y, x - 1),
               dc(y, x + 1),     dc(y + 1, x - 1), dc(y + 1, x),     dc(y + 1, x + 1)} -
          dc(y, x);
      write(octaves(greater(rises, Ints{}), kDcKnee), octaves(greater(-rises, Ints{}), kDcKnee));
    }
}

}  // namespace

const SubbandKernels kSubbandKernels = {subband_input};

}  // namespace jsr::JSR_BACKEND
