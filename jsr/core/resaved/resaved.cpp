#include "resaved/resaved.h"

#include <deque>
#include <utility>

#include "resaved/combs.h"
#include "resaved/cost.h"
#include "resaved/recovery.h"
#include "resaved/rounding.h"

namespace jsr::resaved {
namespace {

int64_t model_cost(const Plane& plane) {
  ModelCost cost;
  sample_blocks(plane, 2048, [&](const int16_t* block) { cost.add(block); });
  return cost.bits() * int64_t(plane.blocks()) / std::max<int64_t>(cost.blocks(), 1);
}

// A few squares of units along a group's diagonal, on which to try recipes.
std::vector<OwnedGroup> trial_squares(const Group& group) {
  constexpr int kSquares = 3, kSide = 6;
  const int rows = std::min(group.rows(), kSide), columns = std::min(group.columns(), kSide);
  std::vector<OwnedGroup> squares;
  for (int i = 1; i <= kSquares; ++i) {
    const int top = (group.rows() - rows) * i / (kSquares + 1),
              left = (group.columns() - columns) * i / (kSquares + 1);
    const OwnedGroup& square = squares.emplace_back(group, rows, columns);
    for (int unit = 0; unit < rows * columns; ++unit)
      for (int index = 0; index < group.members(); ++index)
        std::copy_n(group.block(group.member(top + unit / columns, left + unit % columns, index)),
                    kBands, square.block(square.member(unit / columns, unit % columns, index)));
  }
  return squares;
}

struct Trial {
  int64_t models = 0, rounding = 0;  // bits in Q8

  int64_t total() const { return models + rounding; }
};

Trial try_recipe(const std::vector<OwnedGroup>& squares, const Recipe& recipe) {
  Trial trial;
  ModelCost costs[3];
  for (const Group& square : squares) {
    Recovery recovery(square, recipe);
    recovery.refine();
    // The outer units lack their true neighbours.
    const int border = std::min(square.rows(), square.columns()) > 2;
    for (int row = border; row < square.rows() - border; ++row)
      for (int column = border; column < square.columns() - border; ++column) {
        trial.rounding += 256 * recovery.cost(row, column);
        for (int index = 0; index < square.members(); ++index) {
          const Group::Member member = square.member(row, column, index);
          costs[member.plane].add(recovery.first().block(member));
        }
      }
  }
  for (const ModelCost& cost : costs) trial.models += cost.bits();
  return trial;
}

StepTable table_of(const Plane& plane) {
  return tabulate<int16_t, kBands>([&](int band) { return plane.steps[band]; });
}

Recipe choose_recipe(const Group& group) {
  const Plane &luma = group.planes[0], &chroma = group.planes.back();
  const CombScores scores(Histograms(&luma, 1), luma.steps, gains(group, Route::kDirect, 0));
  Recipe best{
      Route::kBlended, 0, 0, scores.standard_quality(), {scores.best_steps(), table_of(chroma)}};
  if (best.quality)
    for (const int table : {0, 1})
      best.steps[table] = standard_steps(best.quality, table, (table ? chroma : luma).steps);

  const std::vector<OwnedGroup> squares = trial_squares(group);
  Trial lowest = try_recipe(squares, best);
  // The usual case: libjpeg's tables and defaults explain nearly everything.
  if (best.quality && 16 * lowest.rounding < lowest.models) return best;
  const auto consider = [&](Route route, const StepTable& chroma_steps) {
    Recipe recipe = best;
    recipe.route = route;
    recipe.steps[1] = chroma_steps;
    if (const Trial trial = try_recipe(squares, recipe); trial.total() < lowest.total())
      lowest = trial, best = recipe;
  };
  if (group.planes.size() == 3) {
    const StepTable usual = best.steps[1];
    const Histograms histograms(&group.planes[1], 2);
    if (best.quality) consider(Route::kBlended, table_of(chroma));
    for (const Route route : {Route::kBlended, Route::kRepeated}) {
      if (route == Route::kRepeated && group.across == 1) break;
      if (route == Route::kRepeated) consider(route, usual);
      consider(route, CombScores(histograms, chroma.steps, gains(group, route, 1)).best_steps());
    }
  }
  consider(Route::kDirect, best.steps[1]);
  return best;
}

template <class Coder>
void code_recipes(Coder& coder, const std::vector<Group>& groups, std::vector<Recipe>& recipes) {
  recipes.resize(groups.size());
  for (size_t i = 0; i < groups.size(); ++i) code_recipe(coder, groups[i], recipes[i]);
}

}  // namespace

std::optional<Split> split(const Planes& planes) {
  if (!shows_combs(planes[0])) return std::nullopt;
  const std::vector<Group> groups = groups_of(planes);
  std::deque<Recovery> recoveries;
  std::vector<Recipe> recipes;
  for (const Group& group : groups) {
    const Recipe recipe = choose_recipe(group);
    if (recipes.empty() && recipe.steps[0] == table_of(planes[0])) return std::nullopt;
    Recovery& recovery = recoveries.emplace_back(group, recipe);
    recovery.find_margins();
    recovery.refine();
    recipes.push_back(recovery.recipe());
  }

  RangeEncoder coder;
  code_recipes(coder, groups, recipes);
  Split result;
  int64_t before = 0, after = 0;
  for (size_t i = 0; i < groups.size(); ++i) {
    Recovery& recovery = recoveries[i];
    RoundingCoder(coder, groups[i], recipes[i]).code(recovery.predictor());
    for (const Plane& plane : groups[i].planes) before += model_cost(plane);
    for (const Plane& plane : recovery.first().planes) after += model_cost(plane);
    for (auto& coefficients : recovery.first().storage)
      result.coefficients.push_back(std::move(coefficients));
  }
  result.rounding = coder.finish();
  after += 8 * 256 * int64_t(result.rounding.size());
  // The estimate is rough, and a small gain is not worth the time that joining takes.
  if (after > before - before / 64) return std::nullopt;
  return result;
}

std::vector<StepTable> first_steps(const Planes& planes, ByteView rounding) {
  const std::vector<Group> groups = groups_of(planes);
  RangeDecoder coder(rounding);
  std::vector<Recipe> recipes;
  code_recipes(coder, groups, recipes);
  std::vector<StepTable> steps;
  for (size_t i = 0; i < groups.size(); ++i)
    for (int plane = 0; plane < int(groups[i].planes.size()); ++plane)
      steps.push_back(recipes[i].steps_of(plane));
  return steps;
}

void join(const Planes& planes, ByteView rounding) {
  const std::vector<Group> groups = groups_of(planes);
  RangeDecoder coder(rounding);
  std::vector<Recipe> recipes;
  code_recipes(coder, groups, recipes);
  for (size_t i = 0; i < groups.size(); ++i)
    RoundingCoder(coder, groups[i], recipes[i]).code(Predictor(groups[i], recipes[i]));
}

}  // namespace jsr::resaved
