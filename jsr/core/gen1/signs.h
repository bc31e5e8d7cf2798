// The AC signs: each block in zigzag order, with the evidence for each sign.
// A "size" is a dequantised magnitude, Q2. docs/format-models.md, "Signs".
#pragma once

#include <optional>

#include "context/edges.h"
#include "context/gradients.h"
#include "context/surroundings.h"
#include "gen1/sign_coders.h"
#include "gen1/sign_references.h"

namespace jsr::JSR_BACKEND::gen1 {

// The mean of a sign whose logit is i - 128 in Q4, in Q15.
inline constexpr auto kExpectedSign = tabulate<int16_t, 256>(
    [](int i) { return (int(logistic((i - 128) * 16)) - (1 << 29)) / 16384; });

// What a model reads. Each includes those before it.
enum class SignFeatures {
  kEdges,      // the edges, and the sibling plane
  kRetrieved,  // the retriever's logits, and the first plane
  kAll,        // gradients, patterns, and the levels of the blocks nearby
};

template <class Shape>
class SignPlane {
 public:
  SignPlane(const Planes& planes, int index, Projection& projection)
      : plane_(planes[index]),
        index_(index),
        earlier_planes_(planes, index, projection),
        quantiser_(plane_),
        scale_(plane_),
        cells_(plane_.columns, blank()) {
    if constexpr (kAllFeatures) surroundings_.emplace(planes, index);
    // Signs of faint, fine detail are nearly random, so the smaller models spend no time on them.
    for (int band = 0; band < kBands; ++band)
      largest_faint_[band] =
          int16_t(std::max(Shape::faint_limit(band / 8 + band % 8), 0) / plane_.steps[band]);
  }

  template <class Predictor>
  void code(Predictor& predictor) {
    predictor.begin_plane(index_, quantiser_.log_steps);
    for (int column = 0; column < plane_.columns; ++column)
      estimate(cells_.row(0)[column], 0, column);
    for (int row = 0; row < plane_.rows; ++row) {
      Cell *here = cells_.row(row), *up = cells_.row(row - 1), *down = cells_.row(row + 1);
      for (int column = 0; column < plane_.columns; ++column, ++here, ++up, ++down) {
        if (row + 1 < plane_.rows)
          estimate(*down, row + 1, column);
        else
          *down = blank();
        int16_t* block = plane_.block(row, column);
        for_each_bit(here->faint, [&](int band) {
          const bool positive = predictor.raw(block[band] > 0);
          if constexpr (Predictor::kDecodes)
            block[band] = int16_t(block[band] * (2 * positive - 1));
        });
        // Smaller models save the time of references where they gain least: in the first plane.
        if (!here->unknown)
          predictor.skip_block();
        else if (kAllFeatures || earlier_planes_.exist())
          code_block<true>(predictor, {here, up, down}, row, column);
        else
          code_block<kAllFeatures>(predictor, {here, up, down}, row, column);
      }
    }
  }

 private:
  static constexpr bool kRetrieves = Shape::kFeatures >= SignFeatures::kRetrieved,
                        kAllFeatures = Shape::kFeatures == SignFeatures::kAll;
  // The groups of the block inputs.
  enum Group { kOwnSizes, kWest, kNorth, kOwnEstimates, kFirstPlane };

  struct Cell {
    Edges edges;
    Values<kAllFeatures ? kBands : 16>
        levels;  // companded and signed: estimates at first, then the truth
    Values<kAllFeatures ? kBands : 16> pixels;
    Agreements agreements;
    uint64_t unknown;  // the zigzag positions whose signs are modelled
    uint64_t faint;    // the bands whose signs are not
  };

  // The cells of a block, and of those above and below it. Others lie to either side of these.
  struct Cells {
    Cell* here;
    const Cell *up, *down;
  };

  // A coefficient whose sign is being coded.
  struct Coefficient {
    int position, band, step;
    int magnitude, size, level;
    int logit, estimate;  // the retriever's opinion, and the value that it leads us to expect
    int first, second;    // the levels of the two references
  };

  static Cell blank() { return {Edges::unknown(), {}, {}, {}, 0, 0}; }

  JSR_INLINE int size_of(const int16_t* block, int band) const {
    return std::min(std::abs(block[band]) * plane_.steps[band] * 4, kLargestValue);
  }
  JSR_INLINE int logit_of(size_t offset, int band) const {
    return kRetrieves && plane_.logits ? plane_.logits[offset + band] : 0;
  }
  static JSR_INLINE int expected(int size, int logit) {
    return kRetrieves ? size * kExpectedSign[logit + 128] >> 15 : 0;
  }

  // A block as it is known before its signs.
  JSR_SHARED void estimate(Cell& cell, int row, int column) const {
    const size_t offset = plane_.offset(row, column);
    const int16_t* block = plane_.coefficients + offset;
    const int dc = std::clamp(block[0] * plane_.steps[0] * 4, -kLargestValue, kLargestValue);
    cell.edges.reset(dc);
    cell.agreements[0] = cell.agreements[1] = {};
    if constexpr (kAllFeatures) {
      cell.levels = cell.pixels = {};
      gradients_.add_to_pixels(cell.pixels, 0, dc);
    }
    uint64_t unknown = 0;
    const auto above = [&](const Bands& floors) {
      const auto excess = [&](int i) {
        return greater(absolute(load(block + 16 * i)) - floors.vectors[i], Shorts{});
      };
      return nonzero_bands(each_vector(excess)) & ~1ull;
    };
    const uint64_t modelled = above(largest_faint_);
    cell.faint = above({}) & ~modelled;
    for_each_bit(modelled, [&](int band) {
      const int size = size_of(block, band), logit = logit_of(offset, band);
      unknown |= 1ull << kZigzagPosition[band];
      cell.edges.add_unknown(band, size);
      if constexpr (kRetrieves) cell.edges.add_estimate(band, expected(size, logit));
      if constexpr (kAllFeatures) {
        cell.levels[band] = int16_t(expected(scale_.level_of(size), logit));
        gradients_.add_to_pixels(cell.pixels, band, expected(size, logit));
      }
    });
    cell.unknown = unknown;
  }

  JSR_SHARED void gather_block_inputs(const Cell* here, const Cell* up, int row, int column) {
    const Bands values = quantiser_.dequantise(plane_.block(row, column));
    inputs_.bands[kOwnSizes] =
        scale_.levels_of(each_vector([&](int i) { return absolute(values.vectors[i]); }));
    inputs_.bands[kWest] = here[-1].levels;
    inputs_.bands[kNorth] = up->levels;
    inputs_.bands[kOwnEstimates] = here->levels;
    if (index_) inputs_.bands[kFirstPlane] = references_[0];
    inputs_.scalars = surroundings_->at(row, column, true);
  }

  // Evidence from single coefficients: nearby bands of this block, and this band nearby.
  static JSR_SHARED Shorts patterns(const Cell* here, const Cell* up, const Cell& down, int band) {
    const int v = band / 8, u = band % 8;
    const auto own = [&](int less_v, int less_u) {
      return v >= less_v && u >= less_u ? here->levels[band - 8 * less_v - less_u] : 0;
    };
    // In a separable pattern, the four corners of a rectangle of bands multiply to a positive sign.
    const auto corner = [](int a, int b, int c) {
      const int weakest = std::min({std::abs(a), std::abs(b), std::abs(c)});
      return (a ^ b ^ c) < 0 ? -weakest : weakest;
    };
    const Ints inside = {own(0, 2),
                         own(2, 0),
                         own(1, 1),
                         u == v ? 0 : here->levels[8 * u + v],
                         corner(own(0, 1), own(1, 0), own(1, 1)),
                         corner(own(0, 2), own(1, 0), own(1, 2)),
                         corner(own(0, 1), own(2, 0), own(2, 1)),
                         corner(own(0, 2), own(2, 0), own(2, 2))};
    const Ints nearby = {
        here[-1].levels[band], up->levels[band],  up[-1].levels[band], up[1].levels[band],
        here[1].levels[band],  down.levels[band], own(0, 1),           own(1, 0)};
    return narrow(inside, nearby);
  }

  template <bool Referenced>
  JSR_INLINE void begin_block(const Cells& cells, int row, int column, Trust& trust) {
    const auto [here, up, down] = cells;
    // The first plane looks to the blocks on its left and above; the others to earlier planes.
    if constexpr (kAllFeatures) {
      if (index_ == 0) references_[0] = here[-1].levels, references_[1] = up->levels;
    }
    if constexpr (Referenced) {
      earlier_planes_.read(row, column, references_, here->agreements);
      trust.begin(here->agreements, here[-1].agreements, up->agreements);
    }
    if constexpr (kAllFeatures) {
      gather_block_inputs(here, up, row, column);
      gradients_.begin_block({&up[-1].pixels, &up->pixels, &up[1].pixels},
                             {&here[-1].pixels, &here->pixels, &here[1].pixels});
    }
  }

  template <bool Referenced>
  JSR_INLINE Coefficient coefficient_at(const int16_t* block, size_t offset, int position) const {
    const int band = kZigzag[position], size = size_of(block, band), logit = logit_of(offset, band);
    return {position,
            band,
            plane_.steps[band],
            std::abs(block[band]),
            size,
            scale_.level_of(size),
            logit,
            expected(size, logit),
            Referenced ? references_[0][band] : 0,
            Referenced ? references_[1][band] : 0};
  }

  template <bool Referenced>
  static JSR_INLINE void set_inputs(SignInputs& inputs, const Coefficient& c,
                                    const Edges::Reading& edges, const Trust& trust) {
    constexpr int kConstant = 256;
    const int retrieved = 16 * c.logit;
    const Ints others =
        Ints{retrieved, kConstant} + (Referenced ? trust.evidence(c.first, c.second) : Ints{});
    inputs.evidence = clamp(narrow(edges.evidence, others), SignInputs::kLargestEvidence);
    inputs.doubts = edges.doubts;
    if constexpr (kRetrieves)
      inputs.general =
          Shorts(Ints{pair(c.level, rough_log(c.magnitude | !c.magnitude)),
                      pair(std::abs(retrieved), std::abs(c.first) + std::abs(c.second))});
  }

  JSR_INLINE void add_more_inputs(SignInputs& inputs, const Coefficient& c, const Cells& cells,
                                  int signs_left) {
    const auto gradients = gradients_.read(c.band, c.size, c.estimate, c.step);
    const int left = rough_log(signs_left) >> 1, across = c.band % 8 * 64, down = c.band / 8 * 64;
    const Ints place = {0, 0, 0, 0, std::abs(c.second), left, across, down};
    inputs.general += narrow(place, gradients.activity);
    inputs.gradients = clamp(gradients.evidence, SignInputs::kLargestEvidence);
    inputs.patterns =
        clamp(patterns(cells.here, cells.up, *cells.down, c.band), SignInputs::kLargestEvidence);
  }

  // Puts the truth in place of the estimate.
  template <bool Referenced, class Predictor>
  JSR_INLINE void settle(Predictor& predictor, const Coefficient& c, int sign, Cell& here,
                         Trust& trust) {
    if constexpr (Referenced) {
      trust.own[0].observe(sign * c.level, c.first);
      trust.own[1].observe(sign * c.level, c.second);
    }
    if constexpr (kAllFeatures) {
      predictor.push(c.position, sign * c.level);
      here.levels[c.band] = int16_t(sign * c.level);
      gradients_.settle(c.band, sign * c.size);
      gradients_.add_to_pixels(here.pixels, c.band, sign * c.size - c.estimate);
    }
  }

  template <bool Referenced, class Predictor>
  JSR_SHARED void code_block(Predictor& predictor, Cells cells, int row, int column) {
    const size_t offset = plane_.offset(row, column);
    int16_t* block = plane_.coefficients + offset;
    Cell* here = cells.here;
    Trust trust{};
    begin_block<Referenced>(cells, row, column, trust);
    predictor.begin_block(inputs_);

    SignInputs inputs;
    for (uint64_t unknown = here->unknown; unknown; unknown &= unknown - 1) {
      const Coefficient c = coefficient_at<Referenced>(block, offset, __builtin_ctzll(unknown));
      const auto edges = here->edges.template read<kAllFeatures>(
          here[-1].edges, here[1].edges, cells.up->edges, cells.down->edges, c.band, c.size,
          c.estimate, c.step);
      set_inputs<Referenced>(inputs, c, edges, trust);
      if constexpr (kAllFeatures) add_more_inputs(inputs, c, cells, __builtin_popcountll(unknown));

      const bool positive = predictor.code(c.position, inputs, c.logit >= 0, block[c.band] > 0);
      const int sign = 2 * positive - 1;
      if constexpr (Predictor::kDecodes) block[c.band] = int16_t(sign * c.magnitude);
      here->edges.settle(c.band, edges, positive);
      settle<Referenced>(predictor, c, sign, *here, trust);
    }
    if constexpr (Referenced) trust.end(here->agreements);
  }

  const Plane& plane_;
  int index_;
  EarlierPlanes<kRetrieves> earlier_planes_;
  Quantiser quantiser_;
  LevelScale scale_;
  std::optional<Surroundings> surroundings_;
  RowRing<Cell> cells_;
  BlockInputs inputs_{};
  Bands references_[2]{}, largest_faint_;
  Gradients gradients_;
};

struct SignTraversal {
  template <class Shape, class Predictor>
  static void code(Predictor& predictor, const Planes& planes) {
    Projection projection(planes[0], true);
    for (int index = 0; index < int(planes.size()); ++index)
      SignPlane<Shape>(planes, index, projection).code(predictor);
  }
};

}  // namespace jsr::JSR_BACKEND::gen1
