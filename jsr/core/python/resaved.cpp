// Python's view of re-saved JPEGs.
#include "resaved/resaved.h"

#include <nanobind/stl/array.h>

#include "python/planes.h"

namespace jsr {
namespace {

// Hands the coefficients to numpy without a copy.
nb::object to_array(std::vector<int16_t>&& coefficients, const Plane& shape) {
  auto* owned = new std::vector<int16_t>(std::move(coefficients));
  const nb::capsule owner(
      owned, [](void* pointer) noexcept { delete static_cast<std::vector<int16_t>*>(pointer); });
  return nb::cast(nb::ndarray<nb::numpy, int16_t>(
      owned->data(), {size_t(shape.rows), size_t(shape.columns), kBands}, owner));
}

nb::object split(const std::vector<PlaneArrays<const int16_t>>& arrays) {
  const Planes planes = to_planes(arrays);
  auto found = without_gil([&] { return resaved::split(planes); });
  if (!found) return nb::none();
  nb::list first;
  for (size_t i = 0; i < planes.size(); ++i)
    first.append(to_array(std::move(found->coefficients[i]), planes[i]));
  return nb::make_tuple(first, to_bytes(found->rounding));
}

auto first_steps(const std::vector<PlaneArrays<const int16_t>>& arrays, const nb::bytes& rounding) {
  return resaved::first_steps(to_planes(arrays), view(rounding));
}

void join(const std::vector<PlaneArrays<int16_t>>& arrays, const nb::bytes& rounding) {
  const Planes planes = to_planes(arrays);
  const ByteView bytes = view(rounding);
  without_gil([&] { resaved::join(planes, bytes); });
}

}  // namespace

void bind_resaved(nb::module_& module) {
  module.def("resaved_split", split, nb::arg().noconvert());
  module.def("resaved_first_steps", first_steps, nb::arg().noconvert(), nb::arg());
  module.def("resaved_join", join, nb::arg().noconvert(), nb::arg());
}

}  // namespace jsr
