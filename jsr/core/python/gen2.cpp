// Python's view of the second generation of models, and of its entropy coder.
#include "gen2/gen2.h"

#include "python/planes.h"

namespace jsr {
namespace {

template <class Element>
Planes planes_for(gen2::Kind kind, const std::vector<PlaneArrays<Element>>& arrays, size_t first) {
  const Planes planes = to_planes(arrays);
  require(first < planes.size(), "there is no such plane");
  if (kind == gen2::Kind::kSigns)
    require(planes.size() == 1 && planes[0].logits, "a sign model needs one plane, with logits");
  return planes;
}

nb::tuple encode(const gen2::Model& model, const std::vector<PlaneArrays<const int16_t>>& arrays,
                 size_t first) {
  const Planes planes = planes_for(model.header.kind, arrays, first);
  const auto streams =
      without_gil([&] { return JSR_DISPATCH(kGen2Kernels).encode(model, planes, first); });
  return nb::make_tuple(to_bytes(streams.values), to_bytes(streams.signs));
}

void decode(const gen2::Model& model, const std::vector<PlaneArrays<int16_t>>& arrays, size_t first,
            const nb::bytes& values, const nb::bytes& signs) {
  const Planes planes = planes_for(model.header.kind, arrays, first);
  const gen2::Streams<ByteView> streams{view(values), view(signs)};
  without_gil([&] { JSR_DISPATCH(kGen2Kernels).decode(model, planes, first, streams); });
}

nb::bytes record(unsigned kind, const std::vector<PlaneArrays<const int16_t>>& arrays, size_t index,
                 const Buffer& keep) {
  require(kind <= unsigned(gen2::Kind::kMixture), "unknown kind of model");
  const Planes planes = planes_for(gen2::Kind(kind), arrays, index);
  const uint8_t* flags = to_flags(keep, {planes[index]});
  return to_bytes(JSR_DISPATCH(kGen2Kernels).record(gen2::Kind(kind), planes, index, flags));
}

nb::bytes encode_slices(
    const nb::ndarray<const int16_t, nb::shape<-1, 2, 16>, nb::c_contig, nb::device::cpu>& slices) {
  return to_bytes(JSR_DISPATCH(kGen2Kernels).encode_slices(slices.data(), slices.shape(0)));
}

}  // namespace

void bind_gen2(nb::module_& module) {
  // noconvert: a silent copy would swallow what a decoder writes.
  nb::class_<gen2::Model>(module, "Gen2Model")
      .def("__init__",
           [](gen2::Model* model, const nb::bytes& file) { new (model) gen2::Model(view(file)); })
      .def("encode", encode)
      .def("decode", decode, nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg());
  module.def("gen2_examples", record);
  module.def("encode_slices", encode_slices);
}

}  // namespace jsr
