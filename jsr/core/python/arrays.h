// Conversions between Python buffers and the core's views.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "base/block.h"
#include "base/range_coder.h"

namespace jsr {

namespace nb = nanobind;

template <class Element, class Shape>
using Array = nb::ndarray<Element, Shape, nb::c_contig, nb::device::cpu>;
template <class Element>
using Blocks = Array<Element, nb::shape<-1, -1, kBands>>;
using Buffer = Array<const uint8_t, nb::ndim<1>>;

inline ByteView view(const Buffer& buffer) { return {buffer.data(), buffer.size()}; }
inline ByteView view(const nb::bytes& bytes) {
  return {static_cast<const uint8_t*>(bytes.data()), bytes.size()};
}

template <class Element>
nb::bytes to_bytes(const std::vector<Element>& values) {
  return nb::bytes(values.data(), values.size() * sizeof(Element));
}

template <class Function>
auto without_gil(Function function) {
  const nb::gil_scoped_release released;
  return function();
}

inline void require(bool condition, const char* message) {
  if (!condition) throw nb::value_error(message);
}

}  // namespace jsr
