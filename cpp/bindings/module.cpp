#include <exception>

#include "binding.hpp"

namespace overchoice::python {

std::vector<std::pair<const char*, Submodule::Bind>>& Submodule::all() {
  static std::vector<std::pair<const char*, Bind>> submodules;
  return submodules;
}

void check_signals() {
  const py::gil_scoped_acquire acquired;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

namespace {

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    py::set_error(py::module_::import("overchoice.errors").attr("InputError"), error.what());
  }
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core. Private: the Python layer validates what it is given.";
  py::register_local_exception_translator(translate);
  module.attr("__version__") = OVERCHOICE_VERSION;
  module.def("instruction_set", instruction_set,
             "The instructions that the kernels use on this CPU: 'avx2' or 'baseline'.");
  for (const auto& [name, bind] : Submodule::all()) {
    py::module_ submodule = module.def_submodule(name);
    bind(submodule);
  }
}

}  // namespace overchoice::python
