// Python's view of JPEG segments and scans.
#include "jpeg/scan.h"
#include "jpeg/segments.h"
#include "python/arrays.h"

namespace jsr {
namespace {

using ComponentArrays = std::tuple<Blocks<int16_t>, int, int, int, int>;

// Holds on to the arrays that its scan points into.
struct BoundScan {
  std::vector<ComponentArrays> arrays;
  jpeg::Scan scan;
};

void construct(BoundScan* target, const std::vector<ComponentArrays>& components,
               size_t mcus_across, size_t mcus_down, bool progressive, bool arithmetic, int first,
               int last, bool refines, int shift, size_t restart_interval,
               const std::vector<nb::bytes>& tables) {
  require(tables.size() == 8, "there must be eight tables");
  jpeg::Scan scan{{},   mcus_across, mcus_down, progressive,      arithmetic, first,
                  last, refines,     shift,     restart_interval, {}};
  for (const auto& [blocks, across, down, dc_table, ac_table] : components)
    scan.components.push_back(
        {blocks.data(), blocks.shape(0), blocks.shape(1), across, down, dc_table, ac_table});
  for (size_t i = 0; i < 8; ++i)
    scan.tables[i].assign(view(tables[i]).data, view(tables[i]).data + tables[i].size());
  new (target) BoundScan{components, std::move(scan)};
}

void bind_segments(nb::module_& module) {
  using jpeg::Segments;
  module.def("find_marker", [](const nb::bytes& data, size_t start) {
    return jpeg::find_marker(view(data), start);
  });
  nb::class_<Segments>(module, "Segments")
      .def(nb::init<>())
      .def("next_header",
           [](Segments& segments, const nb::bytes& data, size_t position, bool has_frame) {
             const auto header = segments.next_header(view(data), position, has_frame);
             return nb::make_tuple(header.marker, header.start, header.end);
           })
      .def("restart_interval", &Segments::restart_interval)
      .def("steps", &Segments::steps)
      .def("tables", [](const Segments& segments, bool arithmetic) {
        nb::list tables;
        for (const Bytes& table : segments.tables(arithmetic)) tables.append(to_bytes(table));
        return tables;
      });
}

}  // namespace

void bind_jpeg(nb::module_& module) {
  using namespace nb::literals;
  bind_segments(module);
  nb::class_<BoundScan>(module, "Scan")
      .def("__init__", construct, "components"_a.noconvert(), "mcus_across"_a, "mcus_down"_a,
           "progressive"_a, "arithmetic"_a, "first"_a, "last"_a, "refines"_a, "shift"_a,
           "restart_interval"_a, "tables"_a)
      .def("read",
           [](const BoundScan& bound, const Buffer& data) {
             const auto reading =
                 without_gil([&] { return jpeg::read_scan(bound.scan, view(data)); });
             return nb::make_tuple(to_bytes(reading.quirks), reading.length, reading.mcu_rows);
           })
      .def("write", [](const BoundScan& bound, const nb::bytes& quirks, size_t limit) {
        const ByteView bytes = view(quirks);
        return to_bytes(without_gil([&] { return jpeg::write_scan(bound.scan, bytes, limit); }));
      });
}

}  // namespace jsr
