// Chooses among the builds of the inner loops, which all give the same bytes.
//
// CMakeLists.txt lists the back ends, best first, and compiles each *kernels.cpp once for each.
// Such a file defines a constant table of functions in the namespace jsr::JSR_BACKEND. Nothing in
// it may run when the program loads, because the CPU has not been asked yet.
#pragma once

#include <array>
#include <cstdlib>

#include "backend_list.h"  // Generated: JSR_BACKENDS(X, ...) is X(name, is supported, ...) for each.

#define JSR_DECLARE_IN(backend, supported, Table, table) \
  namespace backend {                                    \
  extern const Table table;                              \
  }
#define JSR_ADDRESS_IN(backend, supported, table) &jsr::backend::table,
#define JSR_SUPPORTED(backend, supported, unused) bool(supported),

// Use in the namespace jsr.
#define JSR_DECLARE_KERNELS(Table, table) JSR_BACKENDS(JSR_DECLARE_IN, Table, table)
#define JSR_KERNELS_OF(index, table) (*std::array{JSR_BACKENDS(JSR_ADDRESS_IN, table)}[index])
#define JSR_DISPATCH(table) JSR_KERNELS_OF(jsr::chosen_backend(), table)

namespace jsr {

// Whether this CPU can run each back end. The last, portable, it always can.
inline auto supported_backends() { return std::array{JSR_BACKENDS(JSR_SUPPORTED, )}; }

// The index of the best. Setting the environment variable JSR_PORTABLE forces the last.
inline size_t chosen_backend() {
  static const size_t chosen = [] {
    const auto supported = supported_backends();
    size_t index = std::getenv("JSR_PORTABLE") ? supported.size() - 1 : 0;
    while (!supported[index]) ++index;
    return index;
  }();
  return chosen;
}

}  // namespace jsr
