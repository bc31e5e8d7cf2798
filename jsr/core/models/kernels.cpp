// Instantiates each stream's model at each size. Compiled once for each instruction set.
#include <memory>

#include "models/dc.h"
#include "models/magnitudes.h"
#include "models/signs.h"
#include "models/subband_input.h"

namespace jsr::JSR_PATH {
namespace {

// Released shapes never change: old archives need them. jsr/train/shapes.py mirrors them.
template <Size, class Coder>
struct Coders;
template <class Coder>
struct Coders<Size::kSmall, Coder> {
  using Dc = DcCoder<16, 0, 1, Coder>;
  using Magnitudes = ShallowMagnitudeCoder<16, Coder>;
  using Signs = LinearSignCoder<Coder>;
};
template <class Coder>
struct Coders<Size::kMedium, Coder> {
  using Dc = DcCoder<48, 32, 2, Coder>;
  using Magnitudes = ShallowMagnitudeCoder<80, Coder>;
  using Signs = GatedSignCoder<Coder>;
};
template <class Coder>
struct Coders<Size::kLarge, Coder> {
  using Dc = DcCoder<64, 64, 4, Coder>;
  using Magnitudes = DeepMagnitudeCoder<Coder>;
  using Signs = DeepSignCoder<Coder>;
};

// Calls `function` with the size as a compile-time constant.
template <class Function>
auto with_size(Size size, Function function) {
  switch (size) {
    case Size::kSmall:
      return function(std::integral_constant<Size, Size::kSmall>());
    case Size::kMedium:
      return function(std::integral_constant<Size, Size::kMedium>());
    case Size::kLarge:
      return function(std::integral_constant<Size, Size::kLarge>());
  }
  throw std::invalid_argument("unknown model size");
}

template <class Coder>
void code(const Model& model, const Planes& planes, Coder& coder) {
  with_size(Size(model.header().size), [&](auto size) {
    using Chosen = Coders<size, Coder>;
    switch (Stream(model.header().stream)) {
      case Stream::kDc:
        return code_dc(*std::make_unique<typename Chosen::Dc>(model, coder), planes);
      case Stream::kMagnitudes:
        return code_magnitudes<size>(*std::make_unique<typename Chosen::Magnitudes>(model, coder),
                                     planes);
      case Stream::kSigns:
        return code_signs<size>(*std::make_unique<typename Chosen::Signs>(model, coder), planes);
    }
    throw std::invalid_argument("unknown stream");
  });
}

Bytes encode(const Model& model, const Planes& planes) {
  RangeEncoder coder;
  code(model, planes, coder);
  return coder.finish();
}

void decode(const Model& model, const Planes& planes, ByteView stream) {
  RangeDecoder coder(stream);
  code(model, planes, coder);
}

Examples record(Stream stream, Size model_size, const Planes& planes, const uint8_t* keep) {
  return with_size(model_size, [&](auto size) {
    if (stream == Stream::kDc) {
      DcRecorder recorder(keep);
      code_dc(recorder, planes);
      return std::move(recorder.examples);
    }
    if (stream == Stream::kMagnitudes) {
      Recorder<size == Size::kLarge ? 32 : 16> recorder(keep);
      code_magnitudes<size>(recorder, planes);
      return std::move(recorder.examples);
    }
    SignRecorder<size> recorder(keep);
    code_signs<size>(recorder, planes);
    return std::move(recorder.examples);
  });
}

}  // namespace

const ModelKernels kModelKernels = {encode, decode, record, subband_input};

}  // namespace jsr::JSR_PATH
