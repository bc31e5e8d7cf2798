// Python's view of the sub-band retrievers' input.
#include "context/subband.h"

#include "python/planes.h"

namespace jsr {
namespace {

void subband_input(const Blocks<const int16_t>& blocks, const Steps& steps, size_t first_row,
                   const Array<uint8_t, nb::shape<-1, -1, kSubbandChannels>>& target) {
  const Plane plane = to_plane<const int16_t>({blocks, steps, std::nullopt});
  require(first_row <= blocks.shape(0) && target.shape(0) <= blocks.shape(0) - first_row &&
              target.shape(1) == blocks.shape(1),
          "the target does not fit the plane");
  without_gil([&] {
    JSR_DISPATCH(kSubbandKernels).input(plane, int(first_row), int(target.shape(0)), target.data());
  });
}

}  // namespace

void bind_subband(nb::module_& module) {
  module.def("subband_input", subband_input, nb::arg(), nb::arg(), nb::arg(),
             nb::arg().noconvert());
}

}  // namespace jsr
