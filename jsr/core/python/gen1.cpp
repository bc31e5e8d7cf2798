// Python's view of the first generation of models.
#include "gen1/gen1.h"

#include "python/planes.h"

namespace jsr {
namespace {

struct Gen1Model {
  WeightsFile file;
};

nb::bytes encode(const Gen1Model& model, const std::vector<PlaneArrays<const int16_t>>& arrays) {
  const Planes planes = to_planes(arrays);
  return to_bytes(
      without_gil([&] { return gen1::kernels_of(model.file).encode(model.file, planes); }));
}

void decode(const Gen1Model& model, const std::vector<PlaneArrays<int16_t>>& arrays,
            const nb::bytes& stream) {
  const Planes planes = to_planes(arrays);
  const ByteView bytes = view(stream);
  without_gil([&] { gen1::kernels_of(model.file).decode(model.file, planes, bytes); });
}

nb::tuple record(int stream, int size, const std::vector<PlaneArrays<const int16_t>>& arrays,
                 const Buffer& keep) {
  const Planes planes = to_planes(arrays);
  return to_tuple(gen1::kernels_of(gen1::Stream(stream))
                      .record(gen1::Size(size), planes, to_flags(keep, planes)));
}

}  // namespace

void bind_gen1(nb::module_& module) {
  // noconvert: a silent copy would swallow what a decoder writes.
  nb::class_<Gen1Model>(module, "Gen1Model")
      .def("__init__",
           [](Gen1Model* model, const nb::bytes& file) {
             new (model) Gen1Model{WeightsFile(view(file))};
           })
      .def("encode", encode)
      .def("decode", decode, nb::arg().noconvert(), nb::arg());
  module.def("gen1_examples", record);
}

}  // namespace jsr
