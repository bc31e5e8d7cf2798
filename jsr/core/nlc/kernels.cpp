// The near-lossless traversal.
#include <memory>

#include "nlc/channel_coder.h"

namespace jsr::JSR_BACKEND {
namespace nlc1 {
namespace {

// A row of each channel in turn.
template <class Coder>
void code(const Raster& raster, Coder& coder) {
  std::vector<ChannelRows> states;
  for (const Channel& channel : raster.channels)
    states.push_back({{raster.width, (channel.lowest + channel.highest) / 2},
                      {raster.width, 0},
                      {raster.width, 0}});
  std::vector<std::unique_ptr<ChannelCoder>> coders;
  for (size_t index = 0; index < states.size(); ++index) {
    const Channel& channel = raster.channels[index];
    const int earlier = channel.stands_alone ? 0 : int(std::min<size_t>(index, 2));
    if (earlier)
      coders.push_back(std::make_unique<ChannelCoderOf<2, Coder>>(channel, raster.width,
                                                                  &states[index], earlier, coder));
    else
      coders.push_back(std::make_unique<ChannelCoderOf<1, Coder>>(channel, raster.width,
                                                                  &states[index], 0, coder));
  }
  for (size_t y = 0; y < raster.height; ++y)
    for (const auto& channel : coders) channel->code_row(y);
}

Bytes encode(const Raster& raster) {
  RangeEncoder coder;
  code(raster, coder);
  return coder.finish();
}

void decode(const Raster& raster, ByteView stream) {
  RangeDecoder coder(stream);
  code(raster, coder);
}

}  // namespace
}  // namespace nlc1

const NlcKernels kNlcKernels = {nlc1::encode, nlc1::decode};

}  // namespace jsr::JSR_BACKEND
