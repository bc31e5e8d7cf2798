// Python's view of the sample coders of .nlc format 2.
#include "nlc2/nlc2.h"

#include "python/arrays.h"

namespace jsr {
namespace {

template <class Element>
using Planes = Array<Element, nb::ndim<3>>;
using Skipped = std::optional<Planes<const uint8_t>>;
using PlaneFields = std::tuple<int, int, int, int, int>;
enum Method { kQuick, kFitted, kDrawn };

// Archives supply most of these numbers, and the coders index with them.
struct Job {
  Grid grid;
  const GridCoder* coder;

  Job(int method, int setting, int tau, const std::vector<PlaneFields>& planes,
      const Planes<int32_t>& samples, const Planes<int8_t>& residuals, const Skipped& skipped)
      : grid{samples.shape(1),
             samples.shape(2),
             {},
             tau,
             samples.data(),
             residuals.data(),
             skipped ? skipped->data() : nullptr},
        coder(method == kQuick    ? &JSR_DISPATCH(kQuickCoder)
              : method == kFitted ? &JSR_DISPATCH(kFittedCoder)
                                  : &kDrawnCoder) {
    require(samples.size() > 0 && samples.shape(0) == planes.size() &&
                residuals.size() == samples.size() &&
                (!skipped || skipped->size() == samples.size()),
            "the arrays do not match the planes");
    require(0 <= tau && tau <= 65535, "tau is out of range");
    require(method == kDrawn ? 1 <= setting && setting <= 4 && planes.size() % setting == 0
                             : 0 <= setting && setting <= method && method <= kFitted,
            "the coder is unknown");
    const bool narrow = method == kQuick || (method == kDrawn && setting > 1);
    for (const auto& [lowest, highest, model, first, second] : planes) {
      require(0 <= lowest && lowest <= highest && !(highest >> (narrow ? 16 : Grid::kSampleBits)),
              "a plane's bounds are out of range");
      const int furthest = int(std::min<size_t>(grid.planes.size(), Grid::kFurthestReference));
      require(0 <= model && model < Grid::kModels && 0 <= std::min(first, second) &&
                  std::max(first, second) <= furthest && !first == !second,
              "a plane's references are out of range");
      grid.planes.push_back({lowest, highest, model, first, second});
    }
  }
};

nb::bytes encode(int method, int setting, int tau, const std::vector<PlaneFields>& planes,
                 const Planes<int32_t>& samples, const Planes<int8_t>& residuals,
                 const Skipped& skipped) {
  const Job job(method, setting, tau, planes, samples, residuals, skipped);
  return to_bytes(without_gil([&] { return job.coder->encode(job.grid, setting); }));
}

void decode(int method, int setting, int tau, const std::vector<PlaneFields>& planes,
            const Planes<int32_t>& samples, const Planes<int8_t>& residuals, const Skipped& skipped,
            const nb::bytes& stream) {
  const Job job(method, setting, tau, planes, samples, residuals, skipped);
  const ByteView bytes = view(stream);
  without_gil([&] { job.coder->decode(job.grid, setting, bytes); });
}

}  // namespace

void bind_nlc2(nb::module_& module) {
  const nb::arg any;
  const auto array = nb::arg().noconvert();
  const auto optional_array = nb::arg().noconvert().none();
  module.def("grid_encode", encode, any, any, any, any, array, array, optional_array);
  module.def("grid_decode", decode, any, any, any, any, array, array, optional_array, any);
}

}  // namespace jsr
