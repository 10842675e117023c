#include "optimize/rank_one/knapsack_row.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace overchoice::OVERCHOICE_ISA {

void knapsack_row(const double* source, double* target, std::ptrdiff_t words, std::ptrdiff_t weight,
                  double value, std::uint64_t* taken) {
  // Downward, so that in place every cell is read before it is overwritten.
  for (std::ptrdiff_t word = words - 1; word >= weight / 64; --word) {
    const double* from = source + (64 * word - weight);
    double* to = target + 64 * word;
    std::uint64_t bits = 0;
#ifdef __AVX2__
    for (int cell = 60; cell >= 0; cell -= 4) {
      const __m256d with = _mm256_add_pd(_mm256_loadu_pd(from + cell), _mm256_set1_pd(value));
      const __m256d without = _mm256_loadu_pd(to + cell);
      _mm256_storeu_pd(to + cell, _mm256_max_pd(with, without));
      const int wins = _mm256_movemask_pd(_mm256_cmp_pd(with, without, _CMP_GT_OQ));
      bits = bits << 4U | static_cast<std::uint64_t>(wins);
    }
#else
    for (int cell = 63; cell >= 0; --cell) {
      const double with = from[cell] + value, without = to[cell];
      to[cell] = with > without ? with : without;
      bits = bits << 1U | static_cast<std::uint64_t>(with > without);
    }
#endif
    taken[word] = bits;
  }
}

}  // namespace overchoice::OVERCHOICE_ISA
