// Picks the coders and the walk for each kind of model, the same in both directions.
#include "gen2/dc.h"
#include "gen2/gen2.h"
#include "gen2/mixture_head.h"
#include "gen2/recorder.h"
#include "gen2/signs.h"
#include "gen2/table_head.h"

namespace jsr::JSR_BACKEND {
namespace gen2 {
namespace {

template <class Coder>
Coder open(ByteView stream) {
  if constexpr (Coder::kDecodes)
    return Coder(stream);
  else
    return Coder();
}

template <class Coder>
Bytes close(Coder& coder) {
  if constexpr (Coder::kDecodes)
    return {};
  else
    return coder.finish();
}

// Decoders read `streams`, and encoders return theirs.
template <class Tokens, class Flags, class Range>
Streams<Bytes> code(const Model& model, const Planes& planes, size_t first,
                    Streams<ByteView> streams) {
  const Kind kind = model.header.kind;
  if (kind == Kind::kSigns || kind == Kind::kMixture) {
    Range values = open<Range>(streams.values), signs = open<Range>(streams.signs);
    if (kind == Kind::kSigns)
      code_sign_residual<SignShapes>(signs, model.network(0), planes);
    else
      code_ac<MixtureHead<Range>, ShapeList<>>(model, planes, first, values, signs);
    return {close(values), close(signs)};
  }
  Tokens values = open<Tokens>(streams.values);
  Flags signs = open<Flags>(streams.signs);
  if (kind == Kind::kDc)
    code_dc<DcShapes>(values, model, planes, first);
  else
    code_ac<TableHead<Tokens, Flags>, TableShapes>(model, planes, first, values, signs);
  return {close(values),
          model.network(planes.size() - 1).kind == Kind::kSigned ? close(signs) : Bytes()};
}

Streams<Bytes> encode(const Model& model, const Planes& planes, size_t first) {
  return code<TokenEncoder, LaneEncoder, RangeEncoder>(model, planes, first, {});
}

void decode(const Model& model, const Planes& planes, size_t first, Streams<ByteView> streams) {
  code<TokenDecoder, LaneDecoder, RangeDecoder>(model, planes, first, streams);
}

Bytes encode_slices(const int16_t* slices, size_t groups) {
  LaneEncoder coder;
  for (; groups--; slices += 2 * kLanes) {
    coder.start_group();
    coder.code({load_lanes(slices), load_lanes(slices + kLanes)});
  }
  return coder.finish();
}

}  // namespace
}  // namespace gen2

const jsr::gen2::Kernels kGen2Kernels = {gen2::encode, gen2::decode, gen2::record,
                                         gen2::encode_slices};

}  // namespace jsr::JSR_BACKEND
