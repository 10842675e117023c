#pragma once

#include <cstddef>
#include <cstdint>

#include "simd.hpp"

namespace overchoice {

/// exp(−600) is the least stop probability of an offered product. Underflow to zero would turn a
/// customer with no exit, who must buy in the end, into a trapped one.
inline constexpr double kLeastStopExponent = -600.0;

/// The factors (D − L)(I − U) of an absorbing chain, built in place: see Absorption.
struct Factors {
  double* entries;        ///< `padded` rows of `stride()`; column `padded` holds the slack
  double* inverse_pivot;  ///< `padded`
  std::uint8_t* trapped;  ///< `padded`
  std::ptrdiff_t size;
  std::ptrdiff_t padded;  ///< `size`, rounded up to a multiple of four

  std::ptrdiff_t stride() const { return padded + 4; }
  double* row(std::ptrdiff_t i) const { return entries + i * stride(); }
};

/// A half-open range of rows or columns.
struct Span {
  std::ptrdiff_t first, last;
};

/// A row-major matrix with no gaps between its rows.
struct DenseRows {
  const double* entries;
  std::ptrdiff_t rows, columns;
};

inline constexpr std::ptrdiff_t kProductsAtOnce = 8, kDotsAtOnce = 5;

/// A low-rank chain with each factor scaled so that its column of V sums to one. The factors are
/// then the states of a chain of their own.
struct LowRankLayout {
  /// Vᵀ, the arrival, Uᵀ, the exit, and kDotsAtOnce rows of zeros.
  const double* rows;
  std::ptrdiff_t rank, size;
  std::ptrdiff_t width;  ///< `size`, padded with zeros to a multiple of kProductsAtOnce
  double alpha;
};

struct OfferedSums {
  double first, second;
};

/// Row i becomes (1 − stop_i) times that of the transitions, with its slack.
OVERCHOICE_DECLARE_KERNEL(void load_rows(const Factors& factors, const double* transitions,
                                         const double* exit, const double* stop));
/// Eliminates the states of `panel` from the panel's own rows. Spans end on multiples of four.
OVERCHOICE_DECLARE_KERNEL(void factor_panel(const Factors& factors, Span panel));
/// Eliminates the states of a factored `panel` from later `rows`.
OVERCHOICE_DECLARE_KERNEL(void update_rows(const Factors& factors, Span panel, Span rows));
OVERCHOICE_DECLARE_KERNEL(void solve(const Factors& factors, double* values));
OVERCHOICE_DECLARE_KERNEL(void solve_transposed(const Factors& factors, double* values));

/// out[rows] = (matrix · x)[rows]
OVERCHOICE_DECLARE_KERNEL(void multiply(const DenseRows& matrix, Span rows, const double* x,
                                        double* out));
/// out = matrix[rows]ᵀ · x[rows]
OVERCHOICE_DECLARE_KERNEL(void multiply_transposed(const DenseRows& matrix, Span rows,
                                                   const double* x, double* out));
/// load_i becomes offered_i · exp(−α (exit_i + load_i))
OVERCHOICE_DECLARE_KERNEL(void load_to_stop(const double* offered, const double* exit, double alpha,
                                            std::ptrdiff_t size, double* load));
OVERCHOICE_DECLARE_KERNEL(double dot(const double* left, const double* right, std::ptrdiff_t size));

/// The sums of two arrays over the offered products.
OVERCHOICE_DECLARE_KERNEL(OfferedSums offered_sums(const std::uint8_t* offered, const double* first,
                                                   const double* second, std::ptrdiff_t size));
/// out = factor · values where offered, and 0 elsewhere
OVERCHOICE_DECLARE_KERNEL(void scale_offered(const std::uint8_t* offered, const double* values,
                                             double factor, std::ptrdiff_t size, double* out));
/// `factors` is of size K, `out` has `width` values, and `scratch` starts as
/// 2(width + K + 1) zeros. The flow through each factor is left at 2·width.
OVERCHOICE_DECLARE_KERNEL(void low_rank_probabilities(const LowRankLayout& model,
                                                      const std::uint8_t* offered,
                                                      const Factors& factors, double* scratch,
                                                      double* out));

}  // namespace overchoice
