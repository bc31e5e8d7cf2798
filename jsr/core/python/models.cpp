// Python's view of the stream models and the range coder.
#include "models/models.h"

#include <algorithm>

#include "dispatch.h"
#include "python/arrays.h"

namespace jsr {
namespace {

using Steps = Array<const int16_t, nb::shape<kBands>>;
template <class Element>
using PlaneArrays = std::tuple<Blocks<Element>, Steps, std::optional<Blocks<const int8_t>>>;

template <class Element>
Plane to_plane(const PlaneArrays<Element>& arrays) {
  const auto& [blocks, steps, logits] = arrays;
  require(blocks.size() > 0 && std::max(blocks.shape(0), blocks.shape(1)) <= 65536,
          "a plane is empty or too large");
  require(std::all_of(steps.data(), steps.data() + kBands,
                      [](int step) { return step >= 1 && step <= 255; }),
          "steps must be from 1 to 255");
  require(!logits || logits->size() == blocks.size(), "logits and coefficients differ in size");
  return {const_cast<int16_t*>(blocks.data()), int(blocks.shape(0)), int(blocks.shape(1)),
          steps.data(), logits ? logits->data() : nullptr};
}

template <class Element>
Planes to_planes(const std::vector<PlaneArrays<Element>>& arrays) {
  require(!arrays.empty(), "there are no planes");
  Planes planes;
  for (const auto& plane : arrays) planes.push_back(to_plane(plane));
  return planes;
}

nb::bytes encode(const Model& model, const std::vector<PlaneArrays<const int16_t>>& arrays) {
  const Planes planes = to_planes(arrays);
  return to_bytes(without_gil([&] { return JSR_DISPATCH(kModelKernels).encode(model, planes); }));
}

void decode(const Model& model, const std::vector<PlaneArrays<int16_t>>& arrays,
            const nb::bytes& stream) {
  const Planes planes = to_planes(arrays);
  const ByteView bytes = view(stream);
  without_gil([&] { JSR_DISPATCH(kModelKernels).decode(model, planes, bytes); });
}

nb::tuple record(int stream, int size, const std::vector<PlaneArrays<const int16_t>>& arrays,
                 const Buffer& keep) {
  const Planes planes = to_planes(arrays);
  size_t blocks = 0;
  for (const Plane& plane : planes) blocks += plane.blocks();
  require(keep.size() == blocks, "there must be one flag for each block");
  const Examples examples =
      JSR_DISPATCH(kModelKernels).record(Stream(stream), Size(size), planes, keep.data());
  return nb::make_tuple(to_bytes(examples.block_inputs), to_bytes(examples.pushed),
                        to_bytes(examples.blocks), to_bytes(examples.step_inputs),
                        to_bytes(examples.positions), to_bytes(examples.decisions));
}

void subband_input(const Blocks<const int16_t>& blocks, const Steps& steps, size_t first_row,
                   const Array<uint8_t, nb::shape<-1, -1, 80>>& target) {
  const Plane plane = to_plane<const int16_t>({blocks, steps, std::nullopt});
  require(first_row <= blocks.shape(0) && target.shape(0) <= blocks.shape(0) - first_row &&
              target.shape(1) == blocks.shape(1),
          "the target does not fit the plane");
  without_gil([&] {
    JSR_DISPATCH(kModelKernels)
        .subband_input(plane, int(first_row), int(target.shape(0)), target.data());
  });
}

template <class Coder>
void code_bits(Coder& coder, const std::vector<uint32_t>& zero_shares, std::vector<bool>& bits) {
  require(bits.size() == zero_shares.size(), "there must be one probability for each bit");
  for (size_t i = 0; i < bits.size(); ++i) {
    require(zero_shares[i] > 0 && zero_shares[i] < kCertain, "a probability is out of range");
    bits[i] = coder.code(bits[i], zero_shares[i]);
  }
}

}  // namespace

void bind_models(nb::module_& module) {
  // noconvert: a silent copy would swallow what a decoder writes.
  nb::class_<Model>(module, "Model")
      .def("__init__", [](Model* model, const nb::bytes& file) { new (model) Model(view(file)); })
      .def("encode", encode)
      .def("decode", decode, nb::arg().noconvert(), nb::arg());
  module.def("record_examples", record);
  module.def("subband_input", subband_input, nb::arg(), nb::arg(), nb::arg(),
             nb::arg().noconvert());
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
