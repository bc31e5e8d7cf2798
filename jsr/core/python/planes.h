// Planes and training examples between Python and any generation of models.
#pragma once

#include <algorithm>

#include "base/plane.h"
#include "network/examples.h"
#include "python/arrays.h"

namespace jsr {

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

// `keep` has a flag for each block.
inline const uint8_t* to_flags(const Buffer& keep, const Planes& planes) {
  size_t blocks = 0;
  for (const Plane& plane : planes) blocks += plane.blocks();
  require(keep.size() == blocks, "there must be one flag for each block");
  return keep.data();
}

inline nb::tuple to_tuple(const Examples& examples) {
  return nb::make_tuple(to_bytes(examples.block_inputs), to_bytes(examples.pushed),
                        to_bytes(examples.blocks), to_bytes(examples.visit_inputs),
                        to_bytes(examples.positions), to_bytes(examples.decisions));
}

}  // namespace jsr
