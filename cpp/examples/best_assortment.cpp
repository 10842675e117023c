// Fifteen interchangeable products at one price: with α = 2 it is best to show eight.

#include <iostream>
#include <overchoice/optimize/chain_search.hpp>

int main() {
  using namespace overchoice;
  const Index n = 15;
  const MarkovChain model(Vector::Constant(n, 1.0 / 16),
                          Transitions(Matrix::Constant(n, n, 1.0 / 16)), /*alpha=*/2.0);
  Executor executor(/*threads=*/2);
  const Solution best = chain_exact(model, Vector::Ones(n), Constraints(n), {}, executor);

  int shown = 0;
  for (const auto offered : best.mask) shown += offered;
  std::cout << "show " << shown << ", earn " << best.revenue << ", bound " << best.upper_bound
            << " (" << instruction_set() << ")\n";
}
