// One assortment of the rank-one and low-rank models, in a few passes over the products.

#include "models/kernels.hpp"
#include "pack.hpp"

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
  Index j = 0;
  for (; j + 8 <= size; j += 8) {
    std::uint64_t bytes = 0;
    std::memcpy(&bytes, offered + j, sizeof bytes);
    // The top bit of each nonzero byte, gathered into one byte. Every target is little-endian.
    constexpr std::uint64_t kLow = 0x7f7f7f7f7f7f7f7f;
    const std::uint64_t bits = ((((bytes & kLow) + kLow) | bytes) & ~kLow) * 0x2040810204081 >> 56;
    use(j, load(kFlags.lanes[bits & 15]), load(kFlags.lanes[bits >> 4]));
  }
  return j;
}

/// out[r] = Σ_j rows[r][j] · values(j), with `count` rounded up to whole groups of kDotsAtOnce.
template <class Values>
void dots(const double* rows, Index count, Index width, const Values& values, double* out) {
  for (Index first = 0; first < count; first += kDotsAtOnce) {
    Pack sums[kDotsAtOnce];
    for (Pack& sum : sums) sum.setZero();
    for (Index j = 0; j < width; j += kLanes) {
      const Pack x = values(j);
      for (Index r = 0; r < kDotsAtOnce; ++r) sums[r] += x * load(rows + (first + r) * width + j);
    }
    for (Index r = 0; r < kDotsAtOnce; ++r) out[first + r] = sums[r].sum();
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
  double *shown = scratch, *stop = shown + width, *flow = stop + width, *column = flow + rank + 1;

  Index rest = for_each_eight(offered, model.size, [&](Index j, const Pack& low, const Pack& high) {
    store(shown + j, low);
    store(shown + j + kLanes, high);
  });
  for (; rest < model.size; ++rest) shown[rest] = kFlags.lanes[offered[rest] != 0][0];
  dots(into, rank, width, [&](Index j) { return load(shown + j); }, column);
  combine(out_of, rank, width, column, [&](Index j, const Pack& sum) { store(stop + j, sum); });
  load_to_stop(shown, exit, model.alpha, width, stop);

  // Column l of the factors' chain is what each factor, and the arrival, passes on to factor l.
  // The last column is the slack: what is bought or leaves.
  for (Index l = 0; l <= rank; ++l) {
    const double* row = out_of + l * width;
    const double bought = l == rank ? 1.0 : 0.0;
    const auto passed = [&](Index j) -> Pack {
      return load(row + j) + load(stop + j) * (bought - load(row + j));
    };
    dots(into, rank + 1, width, passed, column);
    for (Index k = 0; k < rank; ++k) factors.row(k)[l < rank ? l : factors.padded] = column[k];
    flow[l] = column[rank];
  }
  factor_panel(factors, {0, factors.padded});
  solve_transposed(factors, flow);
  flow[rank] = 1.0;
  combine(into, rank + 1, width, flow,
          [&](Index j, const Pack& looks) { store(out + j, looks * load(stop + j)); });
}

}  // namespace overchoice::OVERCHOICE_ISA
