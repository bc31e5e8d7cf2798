// Each other NAME.cpp in this folder defines `bind_NAME`, and the build finds it.
#include <nanobind/nanobind.h>

#include "binding_list.h"  // Generated: JSR_BINDINGS(X) is X(NAME) for each.

#define JSR_DECLARE_BINDING(name) void bind_##name(nanobind::module_& module);
#define JSR_BIND(name) jsr::bind_##name(module);

namespace jsr {
JSR_BINDINGS(JSR_DECLARE_BINDING)
}

NB_MODULE(_core, module) {
  module.doc() = "jsr's inner loops. Internal: jsr/_core.pyi describes it.";
  JSR_BINDINGS(JSR_BIND)
}
