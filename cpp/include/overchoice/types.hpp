#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

namespace overchoice {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using VectorView = Eigen::Ref<const Vector>;
using MatrixView = Eigen::Ref<const Matrix>;

/// One byte a product: 1 where it is offered, 0 where it is not.
using Mask = std::vector<std::uint8_t>;
/// The products of a ranked list, in slot order.
using Order = std::vector<Index>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// A request that cannot be served as given. Python raises it as `overchoice.InputError`.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

inline void require(bool condition, const char* message) {
  if (!condition) throw InputError(message);
}

}  // namespace overchoice
