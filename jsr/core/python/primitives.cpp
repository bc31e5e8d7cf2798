// Python's view of the range coder and the vector primitives, for the tests.
#include "simd/primitives.h"

#include <nanobind/stl/string_view.h>

#include "python/arrays.h"

namespace jsr {
namespace {

template <class Coder>
void code_bits(Coder& coder, const std::vector<uint32_t>& zero_shares, std::vector<bool>& bits) {
  require(bits.size() == zero_shares.size(), "there must be one probability for each bit");
  for (size_t i = 0; i < bits.size(); ++i) {
    require(zero_shares[i] > 0 && zero_shares[i] < kCertain, "a probability is out of range");
    bits[i] = coder.code(bits[i], zero_shares[i]);
  }
}

std::vector<std::string_view> backends() {
  std::vector<std::string_view> names;
  for (size_t index = 0; index < supported_backends().size(); ++index)
    if (supported_backends()[index])
      names.push_back(JSR_KERNELS_OF(index, kPrimitiveKernels).backend);
  return names;
}

nb::bytes apply_primitive(std::string_view backend, std::string_view name,
                          const Array<const int16_t, nb::shape<kPrimitiveLanes>>& operands) {
  std::vector<int16_t> results(kPrimitiveLanes);
  for (size_t index = 0; index < supported_backends().size(); ++index) {
    const PrimitiveKernels& kernels = JSR_KERNELS_OF(index, kPrimitiveKernels);
    if (supported_backends()[index] && kernels.backend == backend &&
        kernels.apply(name, operands.data(), results.data()))
      return to_bytes(results);
  }
  throw nb::value_error("this CPU has no such back end or primitive");
}

}  // namespace

void bind_primitives(nb::module_& module) {
  module.def("backend", [] { return JSR_DISPATCH(kPrimitiveKernels).backend; });
  module.def("backends", backends);
  module.def("apply_primitive", apply_primitive);
  module.def("encode_bits", [](std::vector<bool> bits, const std::vector<uint32_t>& zero_shares) {
    RangeEncoder coder;
    code_bits(coder, zero_shares, bits);
    return to_bytes(coder.finish());
  });
  module.def("decode_bits", [](const nb::bytes& stream, const std::vector<uint32_t>& zero_shares) {
    RangeDecoder coder(view(stream));
    std::vector<bool> bits(zero_shares.size());
    code_bits(coder, zero_shares, bits);
    return bits;
  });
}

}  // namespace jsr
