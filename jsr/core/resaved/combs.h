// Finds the first JPEG's steps. Its values were multiples of them, so each band's histogram is a
// comb. Only the encoder does this, in integers, so that every machine writes the same archive.
#pragma once

#include "resaved/recipe.h"

namespace jsr::resaved {

// Calls `visit` with about `count` blocks from all over a plane, never the first.
template <class Visit>
void sample_blocks(const Plane& plane, size_t count, Visit visit) {
  // An odd stride does not keep to the same few columns.
  const size_t stride = plane.blocks() / count | 1;
  for (size_t block = 1; block < plane.blocks(); block += stride)
    visit(plane.coefficients + block * kBands);
}

// The test that every picture pays for. In an ordinary band, larger magnitudes are ever rarer.
inline bool shows_combs(const Plane& plane) {
  // Low bands have the most values, but higher ones the widest combs.
  constexpr int kPositions[] = {1, 2, 3, 4, 5, 6, 9, 10, 14, 15, 20, 21};
  constexpr int kTested = int(std::size(kPositions)), kBins = 32;
  int counts[kTested][kBins + 1] = {};
  sample_blocks(plane, std::clamp<size_t>(plane.blocks() / 8, 512, 2048),
                [&](const int16_t* block) {
                  for (int i = 0; i < kTested; ++i)
                    ++counts[i][std::min(std::abs(block[kZigzag[kPositions[i]]]), kBins)];
                });
  int combs = 0;
  for (const auto& bins : counts) {
    // Some cameras leave ripples, so a tooth must stand well above the valley before it.
    int evidence = 0, valley = bins[1];
    for (int bin = 2; bin < kBins; ++bin) {
      const int rise = bins[bin] - valley, total = bins[bin] + valley;
      const bool tooth = rise > 2 * valley && rise * rise > 4 * total;
      if (tooth) evidence += rise * rise / total;
      valley = tooth ? bins[bin] : std::min(valley, bins[bin]);
    }
    combs += evidence >= 12;
  }
  return combs >= 3;
}

// The most common magnitudes of each band but 0. For DC they are those of differences.
class Histograms {
 public:
  struct Bin {
    int count, magnitude;
  };

  Histograms(const Plane* planes, size_t count) {
    std::vector<std::array<int, kMagnitudes + 1>> counts(kBands);
    for (const Plane* plane = planes; plane < planes + count; ++plane)
      sample_blocks(*plane, 4096, [&](const int16_t* block) {
        ++blocks;
        ++counts[0][std::min(std::abs(block[0] - block[-kBands]), kMagnitudes)];
        for (int band = 1; band < kBands; ++band)
          if (block[band]) ++counts[band][std::min(std::abs(block[band]), kMagnitudes)];
      });
    for (int band = 0; band < kBands; ++band) {
      std::vector<Bin>& kept = bins[band];
      for (int magnitude = 1; magnitude < kMagnitudes; ++magnitude)
        if (counts[band][magnitude]) kept.push_back({counts[band][magnitude], magnitude});
      std::stable_sort(kept.begin(), kept.end(), [](Bin a, Bin b) { return a.count > b.count; });
      kept.resize(std::min<size_t>(kept.size(), 20));
    }
  }

  std::vector<Bin> bins[kBands];
  int blocks = 0;

 private:
  static constexpr int kMagnitudes = 256;
};

// For each band and first step, about the bits in Q8 that the sampled blocks would save.
class CombScores {
 public:
  CombScores(const Histograms& histograms, const int16_t* second, const StepTable& gains)
      : second_(second), blocks_(histograms.blocks), scores_(kBands) {
    for (int band = 0; band < kBands; ++band) {
      int largest = 0;
      for (const auto bin : histograms.bins[band]) largest = std::max(largest, bin.magnitude);
      for (int step = second[band] + 1; step < 256; ++step) {
        const int spacing = step * gains[band] / 16;
        // Once every value rounds to 0, larger steps change nothing.
        const bool same =
            step > second[band] + 1 && (step - 1) * gains[band] > 512 * largest * second[band] + 32;
        scores_[band][step] =
            same ? scores_[band][step - 1] : score(histograms.bins[band], band, spacing);
      }
    }
  }

  // Each band's best step, where there is evidence. A silent band goes by its neighbours.
  StepTable best_steps() const {
    StepTable steps;
    for (int band = 0; band < kBands; ++band) {
      int likely = 0;
      for (const int other : {band % 8 ? band - 1 : -1, band - 8})
        if (other >= 0 && steps[other] != second_[other])
          likely = std::max<int>(likely, steps[other]);
      int step = best_step(band, second_[band]);
      if (scores_[band][step] < kPrice) {
        step = likely > second_[band] ? best_step(band, likely) : second_[band];
        // It is not silent if more than about one block in 16 speaks against that.
        if (scores_[band][step] < -64 * blocks_) step = second_[band];
      }
      steps[band] = int16_t(step);
    }
    return steps;
  }

  // libjpeg's quality whose luma table explains nearly as much as the best steps, or 0.
  int standard_quality() const {
    int64_t best[kBands], possible = 0;
    for (int band = 0; band < kBands; ++band) {
      best[band] = scores_[band][best_step(band, second_[band])];
      possible += std::max<int64_t>(best[band] - kPrice, 0);
    }
    std::pair<int64_t, int> winner{possible * 3 / 4, 0};
    for (int quality = 1; quality < 100 && possible; ++quality) {
      const StepTable steps = standard_steps(quality, 0, second_);
      int64_t total = 0;
      for (int band = 0; band < kBands; ++band)
        total += std::max<int64_t>(scores_[band][steps[band]], -best[band]);
      winner = std::max(winner, {total, quality});
    }
    return winner.second;
  }

 private:
  // What a step must save to be believed.
  static constexpr int kPrice = 10 * 256;

  int best_step(int band, int smallest) const {
    const auto& scores = scores_[band];
    return int(std::max_element(scores.begin() + smallest, scores.end()) - scores.begin());
  }

  // The odds of the histogram as teeth with logistic noise, against a smooth one. Lengths are Q4.
  int32_t score(const std::vector<Histograms::Bin>& bins, int band, int spacing) const {
    // A difference of DCs was rounded twice.
    const int width = 16 * second_[band], extra = band ? 0 : width / 8;
    const int slopes[3] = {(1 << 20) / (2 + extra), (1 << 20) / (6 + extra),
                           (1 << 20) / (16 + extra)};
    int32_t totals[3] = {};
    for (const auto [count, magnitude] : bins) {
      const int tooth = (magnitude * width + spacing / 2) / spacing;
      const int offset = std::abs(magnitude * width - tooth * spacing);
      // In Q8. Only a value that gets smaller gets cheaper.
      const int worth = tooth ? std::min(256 * spacing / width, 256 * magnitude / tooth) : 2048;
      for (int i = 0; i < 3; ++i) {
        const auto below = [&](int edge) {
          return probability(std::clamp(edge, -2048, 2048) * slopes[i]);
        };
        const int64_t share = below(width / 2 - offset) - below(-width / 2 - offset);
        const int64_t odds = std::min<int64_t>(share * worth >> 8, tooth ? INT32_MAX : 65536);
        // One value in 16 may be anywhere.
        totals[i] += count * (table_log(15 * odds + 65536) - 20 * 256);
      }
    }
    return *std::max_element(totals, totals + 3);
  }

  const int16_t* second_;
  int blocks_;
  std::vector<std::array<int32_t, 256>> scores_;
};

}  // namespace jsr::resaved
