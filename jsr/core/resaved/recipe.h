// What is known of a group's first JPEG, and of the way from it to the second.
#pragma once

#include "resaved/decisions.h"
#include "resaved/group.h"
#include "resaved/resaved.h"

namespace jsr::resaved {

enum class Route {
  kDirect,    // the coefficients were only quantised again
  kRepeated,  // through libjpeg's pixels, with each chroma sample repeated
  kBlended,   // the same with its "fancy" upsampling, which is its default
};

struct Recipe {
  Route route = Route::kDirect;
  // The pixels of the last units that lie outside the picture.
  int right_margin = 0, bottom_margin = 0;
  // libjpeg's quality whose tables `steps` resemble, or 0.
  int quality = 0;
  // Luma and chroma. A band with the second JPEG's step keeps its values.
  StepTable steps[2] = {};

  const StepTable& steps_of(int plane) const { return steps[plane > 0]; }
};

// T.81 tables K.1 and K.2.
inline constexpr uint8_t kExampleSteps[2][kBands] = {
    {16, 11, 10, 16, 24,  40,  51,  61,  12, 12, 14, 19, 26,  58,  60,  55,
     14, 13, 16, 24, 40,  57,  69,  56,  14, 17, 22, 29, 51,  87,  80,  62,
     18, 22, 37, 56, 68,  109, 103, 77,  24, 35, 55, 64, 81,  104, 113, 92,
     49, 64, 78, 87, 103, 121, 120, 101, 72, 92, 95, 98, 112, 100, 103, 99},
    {17, 18, 24, 47, 99, 99, 99, 99, 18, 21, 26, 66, 99, 99, 99, 99, 24, 26, 56, 99, 99, 99,
     99, 99, 47, 66, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99,
     99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99}};

// libjpeg's steps at a quality from 1 up, but none below the second JPEG's.
inline StepTable standard_steps(int quality, int table, const int16_t* second) {
  const int scale = quality < 50 ? 5000 / quality : 200 - 2 * quality;
  return tabulate<int16_t, kBands>([&](int band) {
    return std::clamp<int>((kExampleSteps[table][band] * scale + 50) / 100, second[band], 255);
  });
}

// By band in Q8, what is left of a plane's coefficient after the route. Blending chroma and
// averaging it again is the filter (1, 6, 1) / 8, whose gain is (3 + cos(frequency * pi / 8)) / 4.
inline StepTable gains(const Group& group, Route route, int plane) {
  constexpr int kGains[8] = {256, 251, 237, 216, 192, 168, 147, 133};
  const bool blurred = route == Route::kBlended && plane > 0;
  return tabulate<int16_t, kBands>([&](int band) {
    return kGains[blurred && group.across == 2 ? band % 8 : 0] *
               kGains[blurred && group.down == 2 ? band / 8 : 0] >>
           8;
  });
}

template <class Coder>
void code_recipe(Coder& coder, const Group& group, Recipe& recipe) {
  recipe.route = Route(std::min(code_plain(coder, int(recipe.route), 2), 2));
  recipe.right_margin = code_plain(coder, recipe.right_margin, 2 + group.across);
  recipe.bottom_margin = code_plain(coder, recipe.bottom_margin, 2 + group.down);
  recipe.quality = code_plain(coder, recipe.quality, 7);
  for (int table = 0; table < std::min(int(group.planes.size()), 2); ++table) {
    const int16_t* second = group.planes[table].steps;
    const StepTable standard = standard_steps(std::max(recipe.quality, 1), table, second);
    Weight expected_weight, kept_weight;
    int previous = 1;
    for (const int band : kZigzag) {
      int16_t& step = recipe.steps[table][band];
      const int expected = recipe.quality ? standard[band] : previous;
      if (decide(coder, step == expected, {&expected_weight}))
        step = int16_t(expected);
      else if (decide(coder, step == second[band], {&kept_weight}))
        step = second[band];
      else
        step = int16_t(std::max(code_plain(coder, step, 8), 1));
      previous = step;
    }
  }
}

}  // namespace jsr::resaved
