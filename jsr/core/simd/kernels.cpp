// Each vector primitive by its name.
#include "simd/primitives.h"
#include "simd/simd.h"

namespace jsr::JSR_BACKEND {

namespace {

bool apply_primitive(std::string_view name, const int16_t* operands, int16_t* results) {
  Shorts s[8];
  Ints i[8];
  std::memcpy(s, operands, sizeof s);
  std::memcpy(i, operands, sizeof i);
  const auto is = [&](std::string_view candidate, const auto& result) {
    if (name == candidate) std::memcpy(results, &result, sizeof result);
    return name == candidate;
  };
  Shorts transposed[8];
  transpose(s, transposed);
  return is("multiply_pairs", multiply_pairs(s[0], s[1])) ||
         is("multiply_q15", multiply_q15(s[0], s[1])) || is("with_sign", with_sign(s[0], s[1])) ||
         is("lesser_shorts", lesser(s[0], s[1])) || is("lesser_ints", lesser(i[0], i[1])) ||
         is("greater_shorts", greater(s[0], s[1])) || is("greater_ints", greater(i[0], i[1])) ||
         is("absolute_shorts", absolute(s[0])) || is("absolute_ints", absolute(i[0])) ||
         is("narrow", narrow(i[0], i[1])) || is("widen_low", widen<0>(s[0])) ||
         is("widen_high", widen<1>(s[0])) || is("total", total(i[0])) || is("totals", totals(i)) ||
         is("rough_logs_shorts", rough_logs(s[0])) || is("rough_logs_ints", rough_logs(i[0])) ||
         is("curved_logs", curved_logs(i[0])) || is("nonzero_pairs", nonzero_pairs(s[0])) ||
         is("nonzero_lanes", nonzero_lanes(s[0], s[1])) || is("transpose", transposed);
}

}  // namespace

const PrimitiveKernels kPrimitiveKernels = {kBackendName, apply_primitive};

}  // namespace jsr::JSR_BACKEND
