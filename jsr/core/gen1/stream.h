// Makes a stream's kernels from its traversal and its three shapes.
#pragma once

#include <memory>

#include "gen1/gen1.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND::gen1 {

// A shape names its `Predictor<Coder>` and its `Recorder`. `Traversal` walks planes with either.
template <class Traversal, class Small, class Medium, class Large>
class StreamOf {
 public:
  static constexpr jsr::gen1::StreamKernels kernels() { return {encode, decode, record}; }

 private:
  using Size = jsr::gen1::Size;

  template <class Function>
  static auto with_shape(Size size, Function function) {
    switch (size) {
      case Size::kSmall:
        return function(Small());
      case Size::kMedium:
        return function(Medium());
      case Size::kLarge:
        return function(Large());
    }
    throw std::invalid_argument("unknown model size");
  }

  template <class Coder>
  static void code(const WeightsFile& model, const Planes& planes, Coder& coder) {
    with_shape(Size(model.header().size), [&](auto shape) {
      using Predictor = typename decltype(shape)::template Predictor<Coder>;
      Traversal::template code<decltype(shape)>(*std::make_unique<Predictor>(model, coder), planes);
    });
  }

  static Bytes encode(const WeightsFile& model, const Planes& planes) {
    RangeEncoder coder;
    code(model, planes, coder);
    return coder.finish();
  }

  static void decode(const WeightsFile& model, const Planes& planes, ByteView stream) {
    RangeDecoder coder(stream);
    code(model, planes, coder);
  }

  static Examples record(Size size, const Planes& planes, const uint8_t* keep) {
    return with_shape(size, [&](auto shape) {
      typename decltype(shape)::Recorder recorder(keep);
      Traversal::template code<decltype(shape)>(recorder, planes);
      return std::move(recorder.examples);
    });
  }
};

}  // namespace jsr::JSR_BACKEND::gen1
