#include "overchoice/data/ids.hpp"

#include <algorithm>
#include <deque>
#include <memory>
#include <string>

#include "binding.hpp"

namespace overchoice::python {
namespace {

// The three structures of the Arrow C interface, whose layout is fixed by its specification.

struct ArrowSchema {
  const char *format, *name, *metadata;
  std::int64_t flags, n_children;
  ArrowSchema **children, *dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  std::int64_t length, null_count, offset, n_buffers, n_children;
  const void** buffers;
  ArrowArray **children, *dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};

struct ArrowArrayStream {
  int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
  int (*get_next)(ArrowArrayStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowArrayStream*);
  void (*release)(ArrowArrayStream*);
  void* private_data;
};

template <class T>
struct Owned {
  T value{};
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() {
    if (value.release != nullptr) value.release(&value);
  }
};

IdColumn::Type id_type(const std::string& format) {
  if (format == "vu") return IdColumn::Type::kText;
  if (format == "i" || format == "I") return IdColumn::Type::kInt32;
  require(format == "l" || format == "L", "ids must be text views, or integers of 32 or 64 bits");
  return IdColumn::Type::kInt64;
}

/// The memory of a polars Series, borrowed without a copy.
class Borrowed {
 public:
  explicit Borrowed(const py::object& series) {
    const py::capsule capsule = series.attr("__arrow_c_stream__")();
    auto* stream = capsule.get_pointer<ArrowArrayStream>();
    Owned<ArrowSchema> schema;
    require(stream->get_schema(stream, &schema.value) == 0, "the column has no Arrow type");
    column_.type = id_type(schema.value.format);
    while (true) {
      ArrowArray& array = arrays_.emplace_back().value;
      require(stream->get_next(stream, &array) == 0, "the column cannot be read");
      if (array.release == nullptr) break;
      const void* validity = array.null_count == 0 ? nullptr : array.buffers[0];
      column_.chunks.push_back({array.length, array.offset, array.buffers[1],
                                static_cast<const std::uint8_t*>(validity), array.buffers + 2});
    }
  }

  const IdColumn& column() const { return column_; }

 private:
  std::deque<Owned<ArrowArray>> arrays_;
  IdColumn column_;
};

py::tuple number(const py::object& series) {
  const Borrowed ids(series);
  Array<std::int32_t> codes(ids.column().size());
  std::int32_t* out = codes.mutable_data();
  auto first_rows =
      run_released(1, [&](Executor& executor) { return number_ids(ids.column(), out, executor); });
  return py::make_tuple(to_array(std::move(first_rows)), codes);
}

py::object rank(const py::object& series) {
  const Borrowed ids(series);
  Array<std::int32_t> codes(ids.column().size());
  std::int32_t* out = codes.mutable_data();
  auto labels = run_released(1, [&](Executor&) { return rank_ids(ids.column(), out); });
  if (!labels) return py::none();
  return py::make_tuple(to_array(std::move(*labels)), codes);
}

py::tuple group(const py::object& series) {
  const Borrowed ids(series);
  Groups groups =
      run_released(1, [&](Executor& executor) { return group_rows(ids.column(), executor); });
  py::object order = py::none();
  if (!groups.order.empty()) order = to_array(std::move(groups.order));
  return py::make_tuple(to_array(std::move(groups.bounds)), order);
}

Array<std::int64_t> repeats(const Array<std::int64_t>& bounds, const Array<std::int32_t>& codes,
                            Index n_codes) {
  const std::int64_t* first = bounds.data();
  const Index n_groups = bounds.size() - 1;
  require(n_groups >= 0 && n_codes >= 0 && first[0] >= 0 && first[n_groups] <= codes.size() &&
              std::is_sorted(first, first + n_groups + 1),
          "the bounds do not fit the codes");
  const std::int32_t* values = codes.data();
  return to_array(run_released(
      1, [&](Executor&) { return groups_with_repeats(first, n_groups, values, n_codes); }));
}

bool plain(const py::object& series, int threads) {
  const Borrowed text(series);
  return run_released(threads,
                      [&](Executor& executor) { return is_plain_text(text.column(), executor); });
}

const Submodule kIds("ids", [](py::module_& module) {
  module.def("number_ids", number, "ids"_a);
  module.def("rank_ids", rank, "ids"_a);
  module.def("group_rows", group, "ids"_a);
  module.def("groups_with_repeats", repeats, "bounds"_a, "codes"_a, "n_codes"_a);
  module.def("is_plain_text", plain, "text"_a, "threads"_a);
});

}  // namespace
}  // namespace overchoice::python
