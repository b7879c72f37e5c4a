// Two lanes, which the compiler turns into SSE2 or NEON.
#include "graph/backend.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define EPIPAL_ISA portable
#define EPIPAL_LANES 2
#include "graph/backend_body.h"

namespace epipal {

const Backend& active_backend() {
#if EPIPAL_X86
  if (active_isa() == Isa::avx512) return avx512::backend();
  if (active_isa() == Isa::avx2) return avx2::backend();
#endif
  return portable::backend();
}

}  // namespace epipal
