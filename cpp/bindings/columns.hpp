#pragma once

#include "binding.hpp"
#include "overchoice/likelihood/logit.hpp"

namespace overchoice::python {

/// Holds a formula's columns, in the pieces and the precision that their table has.
class ColumnKeeper : protected ArrayKeeper {
 public:
  DenseColumn keep_column(const py::handle& chunks) {
    DenseColumn column;
    for (const py::handle chunk : chunks) {
      const auto size = Index(py::len(chunk));
      if (py::isinstance<py::array_t<float>>(chunk)) {
        column.push_back({nullptr, keep<float>(chunk, size), size});
      } else {
        column.push_back({keep<double>(chunk, size), nullptr, size});
      }
    }
    return column;
  }

  std::vector<DenseColumn> keep_dense(const py::list& columns) {
    std::vector<DenseColumn> dense;
    for (const py::handle chunks : columns) dense.push_back(keep_column(chunks));
    return dense;
  }

  std::vector<SparseEntries> keep_sparse(const py::list& pairs, Index rows) {
    std::vector<SparseEntries> sparse;
    for (const py::handle item : pairs) {
      const auto pair = item.cast<py::tuple>();
      sparse.push_back({keep<std::int32_t>(pair[0], rows), keep_optional(pair[1], rows)});
    }
    return sparse;
  }
};

}  // namespace overchoice::python
