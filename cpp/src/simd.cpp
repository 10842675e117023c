#include "simd.hpp"

#include <cstdlib>
#include <cstring>

#include "overchoice/executor.hpp"

#if defined(OVERCHOICE_HAS_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace overchoice {

#ifdef OVERCHOICE_HAS_AVX2
namespace {

bool cpu_has_avx2() {
#ifdef _MSC_VER
  int info[4];
  __cpuid(info, 1);
  const bool fma = (info[2] >> 12) & 1;
  const bool os_saves_registers = ((info[2] >> 27) & 1) && (_xgetbv(0) & 6) == 6;
  __cpuidex(info, 7, 0);
  return fma && os_saves_registers && ((info[1] >> 5) & 1);
#else
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
}

}  // namespace

bool use_avx2() {
  static const bool chosen = [] {
    const char* request = std::getenv("OVERCHOICE_SIMD");
    return (request == nullptr || std::strcmp(request, "baseline") != 0) && cpu_has_avx2();
  }();
  return chosen;
}

const char* instruction_set() { return use_avx2() ? "avx2" : "baseline"; }
#else
const char* instruction_set() { return "baseline"; }
#endif

}  // namespace overchoice
