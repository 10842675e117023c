#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <memory>
#include <utility>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/types.hpp"

namespace overchoice::python {

namespace py = pybind11;
using namespace pybind11::literals;

/// A C-ordered array of T; anything else is converted on the way in.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

/// Hands a vector's memory to NumPy.
template <class T>
Array<T> to_array(std::vector<T> values) {
  using Values = std::vector<T>;
  auto owned = std::make_unique<Values>(std::move(values));
  const py::capsule owner(owned.get(), [](void* held) { delete static_cast<Values*>(held); });
  const Values* held = owned.release();
  return Array<T>(static_cast<py::ssize_t>(held->size()), held->data(), owner);
}

/// Holds the arrays that a view in the core reads.
class ArrayKeeper {
 protected:
  template <class T>
  const T* keep(const py::handle& values, Index size) {
    const auto array = values.cast<Array<T>>();
    require(array.size() == size, "the arrays of a log differ in length");
    kept_.append(array);
    return array.data();
  }

  const double* keep_optional(const py::handle& values, Index size) {
    return values.is_none() ? nullptr : keep<double>(values, size);
  }

 private:
  py::list kept_;
};

/// Each binding file defines one of these, and becomes `overchoice._core.<name>`.
struct Submodule {
  using Bind = void (*)(py::module_&);
  Submodule(const char* name, Bind bind) { all().emplace_back(name, bind); }
  static std::vector<std::pair<const char*, Bind>>& all();
};

/// Takes the GIL and raises the pending Python signal, if there is one.
void check_signals();

/// Runs `work(executor)` with the GIL released and Ctrl-C honored.
template <class Work>
auto run_released(int threads, const Work& work) {
  const py::gil_scoped_release released;
  Executor executor(threads, check_signals);
  return work(executor);
}

}  // namespace overchoice::python
