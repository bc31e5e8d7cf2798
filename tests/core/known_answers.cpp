// Codes fixed inputs with every part of the core and prints a hash of each stream.
// The output must equal known_answers.txt on every CPU. Usage: known_answers MODELS_FOLDER
#include <cstdio>
#include <fstream>
#include <iterator>
#include <string>

#include "context/subband.h"
#include "gen1/gen1.h"
#include "gen2/gen2.h"
#include "jpeg/scan.h"
#include "nlc/nlc.h"

namespace {

using namespace jsr;

// From -2^bits to 2^bits, mostly small.
int random_value(int bits) {
  static uint64_t state = 1;
  state = state * 6364136223846793005 + 1442695040888963407;
  const int size = int(state >> 49) >> (15 - bits) >> (state >> 40) % (bits + 3);
  return state >> 39 & 1 ? size : -size;
}

int failures = 0;

void report(const std::string& name, const Bytes& stream, const char* verdict = "") {
  uint32_t hash = 2166136261;
  for (const uint8_t byte : stream) hash = (hash ^ byte) * 16777619;
  std::printf("%s %zu %08x%s\n", name.c_str(), stream.size(), hash, verdict);
}

void report(const std::string& name, const Bytes& stream, bool decodes) {
  failures += !decodes;
  report(name, stream, decodes ? " decodes" : " FAILS");
}

ByteView view(const Bytes& bytes) { return {bytes.data(), bytes.size()}; }

std::vector<int16_t> random_blocks(size_t count, int bits) {
  std::vector<int16_t> blocks(count * kBands);
  for (size_t i = 0; i < blocks.size(); ++i)
    blocks[i] = int16_t(random_value(std::max(bits - int(i % 8 + i / 8 % 8) / 2, 0)));
  return blocks;
}

// What a decoder knows once it has read `stream`.
std::vector<int16_t> known_after(const std::string& stream, std::vector<int16_t> blocks) {
  for (size_t i = 0; i < blocks.size(); ++i)
    if (i % kBands && stream != "signs")
      blocks[i] = stream == "dc" ? 0 : int16_t(std::abs(blocks[i]));
  return blocks;
}

Bytes read_weights(const std::string& folder, const std::string& name) {
  std::ifstream file(folder + "/" + name + ".weights", std::ios::binary);
  return Bytes(std::istreambuf_iterator<char>(file), {});
}

void check_models(const std::string& folder, const std::string& size, int bits) {
  auto original = random_blocks(150, bits);
  std::vector<int16_t> decoded(original.size()), steps(kBands);
  std::vector<int8_t> logits(original.size());
  for (auto& logit : logits) logit = int8_t(random_value(7));
  for (int band = 0; band < kBands; ++band) steps[band] = int16_t(1 + band * bits / 4);
  const auto planes = [&](int16_t* blocks) {
    return Planes{{blocks, 10, 10, steps.data(), logits.data()},
                  {blocks + 100 * kBands, 5, 5, steps.data(), logits.data()},
                  {blocks + 125 * kBands, 5, 5, steps.data(), logits.data()}};
  };
  for (const std::string stream : {"dc", "magnitudes", "signs"}) {
    const std::string name = stream + "-" + size + "-1";
    const WeightsFile model(view(read_weights(folder, name)));
    const Bytes bytes = gen1::kernels_of(model).encode(model, planes(original.data()));
    gen1::kernels_of(model).decode(model, planes(decoded.data()), view(bytes));
    report(name, bytes, decoded == known_after(stream, original));
  }
  Bytes inputs(100 * kSubbandChannels);
  JSR_DISPATCH(kSubbandKernels).input(planes(original.data())[0], 0, 10, inputs.data());
  report("subband-input", inputs);
}

void check_wavefront(const std::string& folder, int bits) {
  constexpr int kRows = 18, kColumns = 10, kLuma = kRows * kColumns;
  auto original = random_blocks(kLuma * 3 / 2, bits);
  std::vector<int16_t> steps(kBands);
  std::vector<int8_t> logits(original.size());
  for (auto& logit : logits) logit = int8_t(random_value(7));
  for (int band = 0; band < kBands; ++band) steps[band] = int16_t(1 + band * bits / 4);
  const auto& kernels = JSR_DISPATCH(kGen2Kernels);
  // Codes the planes from `first` to `end`, into `decoded`.
  const auto code = [&](const std::string& name, size_t first, size_t end,
                        std::vector<int16_t>& decoded) {
    const auto planes = [&](int16_t* blocks) {
      Planes all{{blocks, kRows, kColumns, steps.data(), logits.data()}};
      for (const int start : {kLuma, kLuma * 5 / 4})
        all.push_back({blocks + start * kBands, kRows / 2, kColumns / 2, steps.data(), nullptr});
      all.resize(end);
      return all;
    };
    const gen2::Model model(view(read_weights(folder, "wave-" + name + "-1")));
    auto [values, signs] = kernels.encode(model, planes(original.data()), first);
    kernels.decode(model, planes(decoded.data()), first, {view(values), view(signs)});
    values.insert(values.end(), signs.begin(), signs.end());
    return values;
  };
  std::vector<int16_t> decoded(original.size());
  const Bytes dc = code("dc", 0, 3, decoded);
  report("wave-dc", dc, decoded == known_after("dc", original));
  for (const std::string name : {"signed", "mixture"}) {
    decoded = known_after("dc", original);
    const Bytes bytes = code(name, 0, 3, decoded);
    report("wave-" + name, bytes, decoded == original);
  }
  decoded = known_after("dc", original);
  report("wave-magnitudes", code("magnitudes", 0, 1, decoded));
  report("wave-signs", code("signs", 0, 1, decoded));
  const Bytes bytes = code("magnitudes", 1, 3, decoded);
  report("wave-later-planes", bytes, decoded == original);
}

void check_near_lossless(int bits, int tau) {
  constexpr size_t kSide = 45, kArea = kSide * kSide;
  std::vector<uint16_t> samples(3 * kArea), decoded(samples.size());
  for (size_t i = 0; i < samples.size(); ++i)
    samples[i] = uint16_t(32768 + i % kSide * 9 + random_value(bits));
  const auto raster = [&](uint16_t* values) {
    Raster result{kSide, kSide, {}};
    for (size_t i = 0; i < 3; ++i)
      result.channels.push_back({values + i * kArea, nullptr, tau, 0, 65535, false});
    return result;
  };
  const Bytes bytes = JSR_DISPATCH(kNlcKernels).encode(raster(samples.data()));
  JSR_DISPATCH(kNlcKernels).decode(raster(decoded.data()), view(bytes));
  report("nlc", bytes, decoded == samples);
}

void check_scan(bool arithmetic) {
  auto original = random_blocks(60, 9);
  std::vector<int16_t> decoded(original.size());
  Bytes table(16);
  table[7] = table[8] = 128;
  for (int symbol = 0; symbol < 256; ++symbol) table.push_back(uint8_t(symbol));
  jpeg::Scan scan{
      {{original.data(), 6, 10, 1, 1, 0, 0}}, 10, 6, false, arithmetic, 0, 63, false, 0, 7, {}};
  if (!arithmetic) scan.tables[0] = scan.tables[4] = table;
  const Bytes bytes = jpeg::write_scan(scan, {nullptr, 0}, SIZE_MAX);
  scan.components[0].coefficients = decoded.data();
  const bool tidy = jpeg::read_scan(scan, view(bytes)).quirks.empty();
  report("scan", bytes, tidy && decoded == original);
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2) return 2;
  for (const int bits : {5, 15}) {
    for (const char* size : {"small", "medium", "large"}) check_models(arguments[1], size, bits);
    for (const int tau : {0, 3}) check_near_lossless(bits, tau);
  }
  for (const bool arithmetic : {false, true}) check_scan(arithmetic);
  for (const int bits : {5, 15}) check_wavefront(arguments[1], bits);
  return failures != 0;
}
