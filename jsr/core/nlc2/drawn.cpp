// The drawn coder, for screenshots, text, masks and maps of classes. It is lossless. A pixel is
// usually one of a few candidates: what followed the same neighbours before, or a neighbour.
// docs/format-nlc2-coders.md, "Drawn".
#include <array>

#include "nlc2/cells.h"
#include "nlc2/nlc2.h"
#include "nlc2/padded_plane.h"

namespace jsr {
namespace {

using nlc2::Cell;
// Up to four channels of 16 bits, the first lowest, or one channel of any depth.
using Colour = uint64_t;

constexpr uint64_t mix(uint64_t hash, uint64_t value) {
  const uint64_t product = (hash + value + 1) * 0x9E3779B97F4A7C15u;
  return product ^ product >> 32;
}

// What last followed a neighbourhood.
struct Memory {
  Colour colour = 0;
  uint32_t check = 0;
  uint32_t streak = 0;  // 0 if it is unused, else from 1 to 3
};

constexpr int kOrders = 4, kSources = kOrders + 4;
constexpr size_t kRun = 16;

template <class Coder>
class DrawnTraversal {
 public:
  DrawnTraversal(const Grid& grid, int channels, Coder& coder)
      : grid_(grid),
        channels_(channels),
        coder_(coder),
        table_bits_(std::clamp(bit_length(grid.area() * grid.planes.size()) - 1, 10, 18)),
        memories_(size_t(kOrders) << table_bits_),
        hashed_(size_t(4) << table_bits_),
        colours_(1, grid.width, 0) {}

  void code() {
    for (first_plane_ = 0; first_plane_ < grid_.planes.size(); first_plane_ += channels_) {
      before_ = std::move(colours_);
      colours_ = {grid_.height, grid_.width, 0};
      for (size_t y = 0; y < grid_.height; ++y) code_row(y);
    }
    std::fill_n(grid_.residuals, grid_.area() * grid_.planes.size(), 0);
  }

 private:
  int channel_of(Colour colour, int channel) const {
    return int(channels_ == 1 ? colour : colour >> 16 * channel & 65535);
  }

  template <class... Cells>
  bool decide(bool bit, Cells&... cells) {
    return nlc2::decide<12288, 1 << 19>(coder_, bit, cells...);
  }
  Cell& hashed(uint64_t hash) { return hashed_[hash >> (62 - table_bits_)]; }

  // The encoder's row holds the true colours from the start; nothing reads ahead of a pixel.
  void code_row(size_t y) {
    const size_t width = grid_.width, area = grid_.area();
    int32_t* const samples = grid_.samples + first_plane_ * area + y * width;
    colours_.begin_row(y);
    Colour* const row = colours_.row(y);
    const Colour* const before = before_.row(first_plane_ ? y : 0);
    for (int channel = 0; !Coder::kDecodes && channel < channels_; ++channel)
      for (size_t x = 0; x < width; ++x)
        row[x] |= Colour(samples[channel * area + x]) << 16 * channel;
    for (size_t left = 0; left < width; left += kRun) {
      if (left + kRun <= width && code_flat_run(row + left, before + left)) continue;
      for (size_t x = left; x < std::min(left + kRun, width); ++x)
        row[x] = code_pixel(row + x, before + x, row[x]);
    }
    for (int channel = 0; Coder::kDecodes && channel < channels_; ++channel)
      for (size_t x = 0; x < width; ++x) samples[channel * area + x] = channel_of(row[x], channel);
    colours_.finish_row(y);
  }

  static bool all_are(Colour colour, const Colour* first, const Colour* last) {
    Colour differences = 0;
    for (; first != last; ++first) differences |= *first ^ colour;
    return !differences;
  }

  // Under a flat stretch, one decision says whether a whole run goes on with it.
  bool code_flat_run(Colour* here, const Colour* before) {
    const Colour *up = here - colours_.stride(), west = here[-1];
    if (!all_are(west, up - 2, up + kRun + 2)) return false;
    const int context = all_are(west, before, before + kRun) + 2 * last_run_was_flat_;
    last_run_was_flat_ = decide(all_are(west, here, here + kRun), flat_runs_[context]);
    if (last_run_was_flat_) std::fill_n(here, kRun, west);
    return last_run_was_flat_;
  }

  Colour code_pixel(const Colour* here, const Colour* before, Colour colour) {
    const Colour *up = here - colours_.stride(), *further = up - colours_.stride(), west = here[-1];
    const bool flat = !((west ^ here[-2]) | (west ^ here[-3]) | (west ^ up[-2]) | (west ^ up[-1]) |
                        (west ^ up[0]) | (west ^ up[1]) | (west ^ up[2]) | (west ^ further[0]));
    // Many pixels end here, without a look at any large table.
    if (flat) {
      const int context = (*before == before[-1]) + 2 * (*before == west) + 4 * (up[3] == west) +
                          8 * (up[4] == west) + 16 * (further[-2] == west) +
                          32 * (further[2] == west);
      if (decide(colour == west, flat_[context])) return west;
    }
    const auto hashes = hash_neighbours(here);
    Memory* memories[kOrders];
    for (int order = 0; order < kOrders; ++order) {
      Memory& memory =
          memories_[size_t(order) << table_bits_ | hashes[order] >> (64 - table_bits_)];
      if (memory.check != uint32_t(hashes[order])) memory = {0, uint32_t(hashes[order]), 0};
      memories[order] = &memory;
    }
    if (!choose(here, before, memories, hashes[2], flat, colour)) colour = spell(here, colour);
    for (Memory* memory : memories) {
      memory->streak = memory->colour == colour ? std::min(memory->streak + 1, 3u) : 1;
      memory->colour = colour;
    }
    return colour;
  }

  // Of 24, 10, 4 and 2 neighbours.
  std::array<uint64_t, kOrders> hash_neighbours(const Colour* here) const {
    const ptrdiff_t stride = colours_.stride();
    const auto with = [](uint64_t hash, const Colour* row, std::initializer_list<int> places) {
      for (const int place : places) hash = mix(hash, row[place]);
      return hash;
    };
    const Colour *up = here - stride, *further = up - stride;
    const uint64_t two = mix(mix(0, here[-1]), up[0]), four = with(two, up, {-1, 1});
    const uint64_t ten = with(with(mix(four, here[-2]), up, {-2, 2}), further, {-1, 0, 1});
    const uint64_t wide = with(with(ten, here, {-3, -4}), up, {-4, -3, 3, 4});
    return {with(with(wide, further, {-3, -2, 2, 3}), further - stride, {-1, 0, 1, 2}), ten, four,
            two};
  }

  // Offers each candidate once. Returns whether one was the colour.
  bool choose(const Colour* here, const Colour* before, Memory* const* memories, uint64_t hash,
              bool not_west, Colour& colour) {
    const Colour *up = here - colours_.stride(), west = here[-1];
    Colour candidates[kSources] = {0, 0, 0, 0, west, up[0], up[1], *before};
    int usable = first_plane_ ? 0xF0 : 0x70, streaks = 0;
    for (int order = 0; order < kOrders; ++order) {
      candidates[order] = memories[order]->colour;
      usable |= (memories[order]->streak != 0) << order;
      streaks |= int(memories[order]->streak) << 2 * order;
    }
    const auto backers = [&](Colour candidate) {
      int mask = 0;
      for (int source = 0; source < kSources; ++source)
        mask |= (candidates[source] == candidate) << source;
      return mask & usable;
    };
    const int shape = (west == up[0]) + 2 * (west == up[-1]) + 4 * (up[0] == up[-1]) +
                      8 * (up[0] == up[1]) + 16 * (west == here[-2]) +
                      32 * (up[0] == up[-colours_.stride()]) + 64 * (*before == before[-1]);
    int left = not_west ? usable & ~backers(west) : usable;
    for (int tries = not_west; left; ++tries) {
      const Colour candidate = candidates[__builtin_ctz(unsigned(left))];
      const int mask = backers(candidate), rank = std::min(tries, 2);
      if (decide(colour == candidate, by_backers_[rank][mask],
                 by_streaks_[rank > 0][mask & 15][streaks], by_shape_[rank][mask >> 4][shape],
                 by_history_[rank][mask & 15][history_], hashed(mix(hash, candidate)))) {
        colour = candidate;
        history_ = (4 * history_ + std::min(tries - not_west, 2)) & 63;
        return true;
      }
      left &= ~mask;
    }
    history_ = (4 * history_ + 3) & 63;
    return false;
  }

  // A colour that no candidate has: each channel from its top bit down.
  Colour spell(const Colour* here, Colour colour) {
    const Colour* up = here - colours_.stride();
    Colour result = 0;
    int miss = 0;
    for (int channel = 0; channel < channels_; ++channel) {
      const GridPlane& plane = grid_.planes[first_plane_ + channel];
      const int west = channel_of(here[-1], channel), north = channel_of(up[0], channel),
                corner = channel_of(up[-1], channel), wanted = channel_of(colour, channel);
      const int smooth = median_prediction(west, north, corner), prediction = smooth + miss;
      const int activity = std::min(
          bit_length(uint32_t(channel ? std::abs(miss)
                                      : std::abs(west - corner) + std::abs(north - corner))),
          7);
      const uint64_t known = mix(uint64_t(channel), result), by_west = mix(known, here[-1]),
                     by_north = mix(known + 1, up[0]);
      int value = 0;
      for (int index = bit_length(uint32_t(plane.highest)) - 1; index >= 0; --index) {
        const int middle = value | 1 << index;
        if (middle > plane.highest) continue;
        const int gap = 2 * (prediction - middle) + 1;
        const int distance = std::min(rough_log(uint32_t(std::abs(gap))) >> 7, 19);
        const uint64_t node = uint64_t(middle);
        if (middle <= plane.lowest ||
            decide(wanted >= middle,
                   by_gap_[channel][activity][std::min(index, 7)][2 * distance + (gap > 0)],
                   hashed(mix(known, node)), hashed(mix(by_west, node)),
                   hashed(mix(by_north, node))))
          value = middle;
      }
      miss = value - smooth;
      result |= Colour(value) << 16 * channel;
    }
    return result;
  }

  const Grid& grid_;
  const int channels_;
  Coder& coder_;
  const int table_bits_;
  std::vector<Memory> memories_;
  std::vector<Cell> hashed_;
  nlc2::PaddedPlane<Colour> colours_, before_;
  size_t first_plane_ = 0;
  int history_ = 0;  // how the last three pixels that were not flat ended
  bool last_run_was_flat_ = false;
  Cell flat_runs_[4], flat_[64], by_backers_[3][256], by_streaks_[2][16][256],
      by_shape_[3][16][128], by_history_[3][16][64], by_gap_[4][8][8][40];
};

}  // namespace

constexpr GridCoder kDrawnCoder = grid_coder<DrawnTraversal>();

}  // namespace jsr
