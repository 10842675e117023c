#pragma once

// Run-time choice of instruction set.
//
// A file named *.simd.cpp defines its kernels in namespace overchoice::OVERCHOICE_ISA and is
// compiled once for the platform's baseline and, on x86-64, once more for AVX2 with FMA. The second
// copy sees Eigen under another name, and so too the `std::fill_n` that Eigen calls and MSVC does
// not inline, so that the linker cannot hand AVX2 code to a baseline caller. For the same reason a
// kernel's arguments are pointers and plain structs, a *.simd.cpp includes no project header that
// mentions Eigen, and its helpers live in an unnamed namespace. The test `avx2.exports` checks it.
//
// On a dynamic-size Map, Eigen treats the entries before the first aligned address as scalars, so
// `map.sum()` and `map = x.exp()` round by where the buffer lies, which varies with the thread.
// Dot products and fixed-size arrays do not.
//
//   OVERCHOICE_DECLARE_KERNEL(double total(const double* values, std::ptrdiff_t count));
//   const double sum = OVERCHOICE_KERNEL(total)(values, count);

#ifndef OVERCHOICE_ISA
#define OVERCHOICE_ISA baseline
#endif

#ifdef OVERCHOICE_HAS_AVX2
namespace overchoice {
bool use_avx2();
}
#define OVERCHOICE_KERNEL(name) (use_avx2() ? avx2::name : baseline::name)
#else
#define OVERCHOICE_KERNEL(name) baseline::name
#endif

#define OVERCHOICE_DECLARE_KERNEL(...) \
  namespace baseline {                 \
  __VA_ARGS__;                         \
  }                                    \
  namespace avx2 {                     \
  __VA_ARGS__;                         \
  }                                    \
  static_assert(true)
