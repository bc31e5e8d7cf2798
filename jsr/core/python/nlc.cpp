// Python's view of the near-lossless coder.
#include "nlc/nlc.h"

#include "python/arrays.h"

namespace jsr {
namespace {

template <class Element>
using Cube = Array<Element, nb::ndim<3>>;
using ChannelFields = std::tuple<uint16_t, uint16_t, uint16_t, bool>;

Raster to_raster(const Cube<uint16_t>& samples, const std::vector<ChannelFields>& channels,
                 const std::optional<Cube<int8_t>>& residuals) {
  require(samples.size() > 0 && samples.shape(0) == channels.size(),
          "the samples do not match the channels");
  require(!residuals || residuals->size() == samples.size(),
          "residuals and samples differ in size");
  Raster raster{samples.shape(1), samples.shape(2), {}};
  for (const auto& [tau, lowest, highest, stands_alone] : channels) {
    require(lowest <= highest, "a channel's bounds are reversed");
    const size_t offset = raster.channels.size() * raster.height * raster.width;
    raster.channels.push_back({samples.data() + offset,
                               residuals ? residuals->data() + offset : nullptr, tau, lowest,
                               highest, stands_alone});
  }
  return raster;
}

nb::bytes encode(const Cube<uint16_t>& samples, const std::vector<ChannelFields>& channels,
                 const std::optional<Cube<int8_t>>& residuals) {
  const Raster raster = to_raster(samples, channels, residuals);
  return to_bytes(without_gil([&] { return JSR_DISPATCH(kNlcKernels).encode(raster); }));
}

void decode(const Cube<uint16_t>& samples, const std::vector<ChannelFields>& channels,
            const std::optional<Cube<int8_t>>& residuals, const nb::bytes& stream) {
  const Raster raster = to_raster(samples, channels, residuals);
  const ByteView bytes = view(stream);
  without_gil([&] { JSR_DISPATCH(kNlcKernels).decode(raster, bytes); });
}

}  // namespace

void bind_nlc(nb::module_& module) {
  module.def("nlc_encode", encode, nb::arg().noconvert(), nb::arg(), nb::arg().noconvert().none());
  module.def("nlc_decode", decode, nb::arg().noconvert(), nb::arg(), nb::arg().noconvert().none(),
             nb::arg());
}

}  // namespace jsr
