// One assortment of the rank-one and low-rank models, in a few passes over the products.

#include "models/kernels.hpp"
#include "pack.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Index = std::ptrdiff_t;

struct FlagTable {
  alignas(32) double lanes[16][kLanes];
};

constexpr FlagTable kFlags = [] {
  FlagTable table{};
  for (int bits = 0; bits < 16; ++bits) {
    for (int lane = 0; lane < kLanes; ++lane) table.lanes[bits][lane] = (bits >> lane) & 1;
  }
  return table;
}();

/// Calls `use(j, low, high)` with the 0/1 flags of products j to j + 7, for the whole eights of
/// `size`, and returns where those end.
template <class Use>
EIGEN_ALWAYS_INLINE Index for_each_eight(const std::uint8_t* offered, Index size, const Use& use) {
  const auto use_bits = [&](Index j, std::uint64_t bits) {
    use(j, load(kFlags.lanes[bits & 15]), load(kFlags.lanes[(bits >> 4) & 15]));
  };
  Index j = 0;
#ifdef __AVX2__
  for (; j + 32 <= size; j += 32) {
    const __m256i bytes = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(offered + j));
    const auto bits = ~static_cast<std::uint32_t>(
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_setzero_si256())));
    for (int shift = 0; shift < 32; shift += 8) use_bits(j + shift, bits >> shift);
  }
#endif
  for (; j + 8 <= size; j += 8) {
    std::uint64_t bytes = 0;
    std::memcpy(&bytes, offered + j, sizeof bytes);
    // The top bit of each nonzero byte, gathered into one byte. Every target is little-endian.
    constexpr std::uint64_t kLow = 0x7f7f7f7f7f7f7f7f;
    use_bits(j, ((((bytes & kLow) + kLow) | bytes) & ~kLow) * 0x2040810204081 >> 56);
  }
  return j;
}

/// Calls `use(r, c, Σ_j rows[r][j] · values(j, c))` for each r below `count` and c below `Columns`.
/// The rows are read in whole groups of kDotsAtOnce.
template <int Columns, class Values, class Use>
void dots(const double* rows, Index count, Index width, const Values& values, const Use& use) {
  for (Index first = 0; first < count; first += kDotsAtOnce) {
    Pack sums[kDotsAtOnce][Columns];
    for (auto& row : sums) {
      for (Pack& sum : row) sum.setZero();
    }
    for (Index j = 0; j < width; j += kLanes) {
      Pack x[Columns];
      for (int c = 0; c < Columns; ++c) x[c] = values(j, c);
      for (Index r = 0; r < kDotsAtOnce; ++r) {
        const Pack entries = load(rows + (first + r) * width + j);
        for (int c = 0; c < Columns; ++c) sums[r][c] += x[c] * entries;
      }
    }
    double totals[kDotsAtOnce][Columns];
    for (Index r = 0; r < kDotsAtOnce; ++r) {
      for (int c = 0; c < Columns; ++c) totals[r][c] = sums[r][c].sum();
    }
    for (Index r = 0; r < kDotsAtOnce && first + r < count; ++r) {
      for (int c = 0; c < Columns; ++c) use(first + r, c, totals[r][c]);
    }
  }
}

/// Calls `use(j, Σ_r weights[r] · rows[r][j])` for each pack of products.
template <class Use>
void combine(const double* rows, Index count, Index width, const double* weights, const Use& use) {
  for (Index j = 0; j < width; j += kProductsAtOnce) {
    Pack first = Pack::Zero(), second = Pack::Zero();
    for (Index r = 0; r < count; ++r) {
      first += weights[r] * load(rows + r * width + j);
      second += weights[r] * load(rows + r * width + j + kLanes);
    }
    use(j, first);
    use(j + kLanes, second);
  }
}

}  // namespace

OfferedSums offered_sums(const std::uint8_t* offered, const double* first, const double* second,
                         Index size) {
  Pack sums[4] = {Pack::Zero(), Pack::Zero(), Pack::Zero(), Pack::Zero()};
  Index j = for_each_eight(offered, size, [&](Index at, const Pack& low, const Pack& high) {
    sums[0] += low * load(first + at);
    sums[1] += high * load(first + at + kLanes);
    sums[2] += low * load(second + at);
    sums[3] += high * load(second + at + kLanes);
  });
  OfferedSums result{(sums[0] + sums[1]).sum(), (sums[2] + sums[3]).sum()};
  for (; j < size; ++j) {
    const double flag = kFlags.lanes[offered[j] != 0][0];
    result.first += flag * first[j];
    result.second += flag * second[j];
  }
  return result;
}

void scale_offered(const std::uint8_t* offered, const double* values, double factor, Index size,
                   double* out) {
  Index j = for_each_eight(offered, size, [&](Index at, const Pack& low, const Pack& high) {
    store(out + at, low * load(values + at) * factor);
    store(out + at + kLanes, high * load(values + at + kLanes) * factor);
  });
  for (; j < size; ++j) out[j] = kFlags.lanes[offered[j] != 0][0] * values[j] * factor;
}

void low_rank_probabilities(const LowRankLayout& model, const std::uint8_t* offered,
                            const Factors& factors, double* scratch, double* out) {
  const Index width = model.width, rank = model.rank;
  const double *into = model.rows, *out_of = into + (rank + 1) * width;
  const double* exit = out_of + rank * width;
  double *shown = scratch, *stop = shown + width, *flow = stop + width, *loads = flow + rank + 1;

  Index rest = for_each_eight(offered, model.size, [&](Index j, const Pack& low, const Pack& high) {
    store(shown + j, low);
    store(shown + j + kLanes, high);
  });
  for (; rest < model.size; ++rest) shown[rest] = kFlags.lanes[offered[rest] != 0][0];
  dots<1>(
      into, rank, width, [&](Index j, int) { return load(shown + j); },
      [&](Index k, int, double sum) { loads[k] = sum; });
  const double alpha = model.alpha;
  combine(out_of, rank, width, loads, [&](Index j, const Pack& crowding) {
    store(stop + j, (-alpha * (crowding + load(exit + j))).max(kLeastStopExponent));
  });
  for (Index j = 0; j < width; ++j) stop[j] = shown[j] * bounded_exp(stop[j]);

  // Column l of the factors' chain is what each factor, and the arrival, passes on to factor l.
  for (Index l = 0; l < rank; l += 2) {
    const auto passed = [&](Index j, int c) -> Pack {
      const Pack row = load(out_of + (l + c) * width + j);
      return row - load(stop + j) * row;
    };
    dots<2>(into, rank + 1, width, passed, [&](Index k, int c, double sum) {
      if (l + c < rank) (k < rank ? factors.row(k) : flow)[l + c] = sum;
    });
  }
  // The slack is what a factor does not pass on. A small one would lose digits to the subtraction,
  // and is summed from what is bought or leaves.
  bool small_slack = false;
  for (Index k = 0; k < rank; ++k) {
    double slack = 1.0;
    for (Index l = 0; l < rank; ++l) slack -= factors.row(k)[l];
    factors.row(k)[factors.padded] = slack;
    small_slack = small_slack || slack < 0.05;
  }
  if (small_slack) {
    const auto ended = [&](Index j, int) -> Pack {
      return load(exit + j) + load(stop + j) * (1.0 - load(exit + j));
    };
    dots<1>(into, rank, width, ended,
            [&](Index k, int, double sum) { factors.row(k)[factors.padded] = sum; });
  }
  factor_panel(factors, {0, factors.padded});
  solve_transposed(factors, flow);
  flow[rank] = 1.0;
  combine(into, rank + 1, width, flow,
          [&](Index j, const Pack& looks) { store(out + j, looks * load(stop + j)); });
}

}  // namespace overchoice::OVERCHOICE_ISA
