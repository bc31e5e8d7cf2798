#include "dispatch.h"
#include "python/arrays.h"

NB_MODULE(_core, module) {
  module.doc() = "jsr's inner loops. Internal: jsr/_core.pyi describes it.";
  module.def("uses_avx2", jsr::uses_avx2);
  jsr::bind_models(module);
  jsr::bind_jpeg(module);
  jsr::bind_nlc(module);
}
