#include "likelihood/tally_blocks.hpp"

#include <vector>

namespace overchoice {
namespace {

constexpr double kOperationsWorthAThread = 1e6;
constexpr double kOverheadRatio = 30;
constexpr double kMaxBlocks = 64;  // each holds a gradient of its own

}  // namespace

ChainLikelihood sum_blocks(const ChoiceTally& tally, TallyCost cost, Index gradient_size,
                           Executor& executor,
                           const std::function<void(TallyBlock&, ChainLikelihood&)>& add) {
  const Index count = tally.n_assortments();
  const double least_work = std::max(kOperationsWorthAThread, kOverheadRatio * cost.each_block);
  const double wanted = std::min({cost.each_assortment * count / least_work, kMaxBlocks});
  const Index n_blocks = std::max<Index>(1, std::min(count, static_cast<Index>(wanted)));

  ChainLikelihood total;
  total.purchase.resize(tally.n_slots());
  total.no_purchase.resize(count);
  std::vector<TallyBlock> blocks(n_blocks);
  executor.for_each(n_blocks, [&](Index b, int) {
    // Summed on the stack: neighbors in `blocks` share cache lines.
    TallyBlock block{count * b / n_blocks, count * (b + 1) / n_blocks, 0,
                     Vector::Zero(gradient_size)};
    add(block, total);
    blocks[b] = std::move(block);
  });
  total.gradient = Vector::Zero(gradient_size);
  for (const TallyBlock& block : blocks) {
    total.value += block.value;
    total.gradient += block.gradient;
  }
  return total;
}

}  // namespace overchoice
