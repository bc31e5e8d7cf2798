// Sixteen 16-bit lanes, in as many registers as the CPU needs. Arithmetic wraps unless it says not.
#pragma once

#include <array>

#include "simd/registers.h"

namespace jsr::JSR_BACKEND::lanes {

constexpr int kLanes = 16, kParts = kLanes / kWidth;

struct alignas(32) Lanes {
  Register part[kParts];

  int16_t& operator[](int lane) { return reinterpret_cast<int16_t*>(part)[lane]; }
  int16_t operator[](int lane) const { return reinterpret_cast<const int16_t*>(part)[lane]; }
};
struct alignas(64) Pairs {
  RegisterPair part[kParts];
};
struct alignas(32) Sums {
  RegisterSums part[kParts];
};

// Where a lane's number lies among the 32-bit words of `Sums`.
constexpr int sum_index(int lane) {
  return kWidth == 8 ? lane : (lane & 3) | (lane & 4) << 1 | (lane & 8) >> 1;
}

#define JSR_EACH_PART(Result, expression)                       \
  Result result;                                                \
  for (int p = 0; p < kParts; ++p) result.part[p] = expression; \
  return result
#define JSR_OPERATOR(symbol)                                          \
  JSR_LANE_OP Lanes operator symbol(const Lanes& a, const Lanes& b) { \
    JSR_EACH_PART(Lanes, a.part[p] symbol b.part[p]);                 \
  }
#define JSR_FUNCTION(Result, name)                          \
  JSR_LANE_OP Result name(const Lanes& a, const Lanes& b) { \
    JSR_EACH_PART(Result, name(a.part[p], b.part[p]));      \
  }
// clang-format off
JSR_OPERATOR(+) JSR_OPERATOR(-) JSR_OPERATOR(*) JSR_OPERATOR(^) JSR_OPERATOR(&) JSR_OPERATOR(|)
// Comparisons give -1 or 0.
JSR_OPERATOR(>) JSR_OPERATOR(==)
JSR_FUNCTION(Lanes, add_saturating) JSR_FUNCTION(Lanes, subtract_saturating)
JSR_FUNCTION(Lanes, lesser) JSR_FUNCTION(Lanes, greater) JSR_FUNCTION(Lanes, multiply_high)
JSR_FUNCTION(Lanes, multiply_high_unsigned) JSR_FUNCTION(Pairs, pair_up)
JSR_LANE_OP Lanes all(int value) { JSR_EACH_PART(Lanes, Register{} + int16_t(value)); }
// clang-format on
JSR_LANE_OP Lanes operator>>(const Lanes& a, int bits) { JSR_EACH_PART(Lanes, a.part[p] >> bits); }
JSR_LANE_OP Lanes rough_log(const Lanes& a) { JSR_EACH_PART(Lanes, rough_log(a.part[p])); }
JSR_LANE_OP Lanes narrow(const Sums& a, int shift) {
  JSR_EACH_PART(Lanes, narrow(a.part[p], shift));
}
JSR_LANE_OP Lanes quotient(const Lanes& high, const Lanes& low, const Lanes& divisor) {
  JSR_EACH_PART(Lanes, quotient(high.part[p], low.part[p], divisor.part[p]));
}
JSR_LANE_OP Lanes low_halves(const Sums& a) {
  JSR_EACH_PART(Lanes, narrow(RegisterSums{a.part[p].low * 65536, a.part[p].high * 65536}, 16));
}
#undef JSR_FUNCTION
#undef JSR_OPERATOR
#undef JSR_EACH_PART

JSR_LANE_OP Lanes load_lanes(const int16_t* source) {
  Lanes result;
  for (int p = 0; p < kParts; ++p) std::memcpy(&result.part[p], source + p * kWidth, 2 * kWidth);
  return result;
}
JSR_LANE_OP void add_products(Sums& sums, const Pairs& a, const Pairs& b) {
  for (int p = 0; p < kParts; ++p) add_products(sums.part[p], a.part[p], b.part[p]);
}
// The first or second of the two inputs that `pair_up` took.
JSR_LANE_OP Lanes half_of(const Pairs& a, int which) {
  Sums sums{};
  add_products(sums, a, pair_up(all(!which), all(which)));
  return narrow(sums, 0);
}
// -1 in the lanes whose bit is set.
JSR_LANE_OP Lanes from_bits(uint32_t bits) {
  static constexpr auto kBits = [] {
    std::array<int16_t, kLanes> each{};
    for (int lane = 0; lane < kLanes; ++lane) each[lane] = int16_t(1 << lane);
    return each;
  }();
  return (all(bits) & load_lanes(kBits.data())) == load_lanes(kBits.data());
}
JSR_LANE_OP Lanes above_unsigned(const Lanes& a, const Lanes& b) {
  return (a ^ all(-32768)) > (b ^ all(-32768));
}
// Wraps at 16 bits.
JSR_LANE_OP int16_t total(const Lanes& a) {
  int16_t sum = 0;
  for (int lane = 0; lane < kLanes; ++lane) sum += a[lane];
  return sum;
}
JSR_LANE_OP Lanes clamp(const Lanes& a, int low, int high) {
  return lesser(greater(a, all(low)), all(high));
}
// Saturates, so that it is never negative.
JSR_LANE_OP Lanes absolute(const Lanes& a) { return greater(a, subtract_saturating(Lanes{}, a)); }
// Negates the lanes of `a` where `signs` is negative.
JSR_LANE_OP Lanes flip(const Lanes& a, const Lanes& signs) {
  return (a ^ signs >> 15) - (signs >> 15);
}
// Each lane takes the value of the one before it. Lane 0 keeps its own.
JSR_LANE_OP Lanes from_lane_before(const Lanes& a) {
  Lanes result;
  for (int p = 0; p < kParts; ++p)
    result.part[p] = shift_in(p ? a.part[p - 1] : Register{} + a.part[0][0], a.part[p]);
  return result;
}

// The lanes in which a comparison holds.
class LaneSet {
 public:
  JSR_LANE_OP explicit LaneSet(const Lanes& comparison) {
    for (int p = 0; p < kParts; ++p) pairs_ |= bit_pairs(comparison.part[p]) << 2 * kWidth * p;
  }
  bool empty() const { return !pairs_; }
  int size() const { return __builtin_popcount(pairs_) >> 1; }
  // Twice the size of a set that is known to be the first few lanes, but not all.
  size_t leading_bytes() const {
#ifdef __POPCNT__
    return __builtin_popcountll(pairs_);
#else
    return unsigned(__builtin_ctz(pairs_ + 1));
#endif
  }
  template <class Visit>
  JSR_LANE_OP void each(Visit visit) const {
    for (uint32_t left = pairs_ & 0x55555555; left; left &= left - 1)
      visit(__builtin_ctz(left) >> 1);
  }
  template <class Visit>
  JSR_LANE_OP void each_backwards(Visit visit) const {
    for (uint32_t left = pairs_ & 0x55555555; left;) {
      const int bit = 31 ^ __builtin_clz(left);
      left ^= 1u << bit;
      visit(bit >> 1);
    }
  }

 private:
  uint32_t pairs_ = 0;
};
JSR_LANE_OP LaneSet non_zero(const Lanes& a) { return LaneSet((a == Lanes{}) ^ all(-1)); }

// Deals words to the lanes in which `wanted` holds, in order, and moves past them. The other lanes
// are 0. Sixteen words must be readable.
JSR_LANE_OP Lanes expand(const int16_t*& words, const Lanes& wanted) {
#if defined(JSR_X86_LANES) && defined(__AVX2__)
  alignas(16) static constexpr auto kShuffles = [] {
    std::array<std::array<uint16_t, 8>, 256> shuffles{};
    for (int set = 0; set < 256; ++set)
      for (int lane = 0, taken = 0; lane < 8; ++lane)
        shuffles[set][lane] = set >> lane & 1 ? 0x0100 + 0x0202 * taken++ : 0x8080;
    return shuffles;
  }();
  const uint32_t sets =
      _mm256_movemask_epi8(_mm256_packs_epi16(__m256i(wanted.part[0]), __m256i{}));
  const auto both = [](const void* low, const void* high) JSR_LANE_LAMBDA {
    return _mm256_loadu2_m128i(static_cast<const __m128i*>(high), static_cast<const __m128i*>(low));
  };
  const __m256i dealt = _mm256_shuffle_epi8(both(words, words + __builtin_popcount(sets & 255)),
                                            both(&kShuffles[sets & 255], &kShuffles[sets >> 16]));
  words += __builtin_popcount(sets);
  return {Register(dealt)};
#else
  Lanes dealt{};
  LaneSet(wanted).each([&](int lane) { dealt[lane] = *words++; });
  return dealt;
#endif
}

// Transposes each 8x8 square of lanes.
JSR_LANE_OP void transpose(Register (&rows)[8]) {
  for (int round = 0; round < 3; ++round) {
    Register mixed[8];
    for (int i = 0; i < 4; ++i) {
      mixed[2 * i] = zip_low(rows[i], rows[i + 4]);
      mixed[2 * i + 1] = zip_high(rows[i], rows[i + 4]);
    }
    for (int i = 0; i < 8; ++i) rows[i] = mixed[i];
  }
}

typedef int16_t Octet __attribute__((vector_size(16)));

template <class Element>
JSR_LANE_OP Octet load_octet(const Element* source) {
  typedef Element Elements __attribute__((vector_size(8 * sizeof(Element))));
  Elements values;
  std::memcpy(&values, source, sizeof values);
  return __builtin_convertvector(values, Octet);
}

// target[i][lane] = sources[lane][i]. `count` is a multiple of eight.
template <class Element>
void gather(const Element* const (&sources)[kLanes], int count, Lanes* target) {
  for (int start = 0; start < count; start += 8)
    for (int p = 0; p < kParts; ++p) {
      Register rows[8];
      for (int i = 0; i < 8; ++i) {
        const Octet low = load_octet(sources[p * kWidth + i] + start);
#if defined(JSR_X86_LANES) && defined(__AVX2__)
        rows[i] =
            Register(_mm256_set_m128i(__m128i(load_octet(sources[8 + i] + start)), __m128i(low)));
#else
        rows[i] = low;
#endif
      }
      transpose(rows);
      for (int i = 0; i < 8; ++i) target[start + i].part[p] = rows[i];
    }
}

// The inverse of `gather`.
inline void scatter(const Lanes* source, int count, int16_t* const (&targets)[kLanes]) {
  for (int start = 0; start < count; start += 8)
    for (int p = 0; p < kParts; ++p) {
      Register rows[8];
      for (int i = 0; i < 8; ++i) rows[i] = source[start + i].part[p];
      transpose(rows);
      for (int i = 0; i < 8; ++i) {
        std::memcpy(targets[p * kWidth + i] + start, &rows[i], sizeof(Octet));
#if defined(JSR_X86_LANES) && defined(__AVX2__)
        _mm_storeu_si128(reinterpret_cast<__m128i*>(targets[8 + i] + start),
                         _mm256_extracti128_si256(__m256i(rows[i]), 1));
#endif
      }
    }
}

}  // namespace jsr::JSR_BACKEND::lanes
