// Cells of a file, and the numbers that they spell.
#include <pybind11/stl.h>

#include <string_view>
#include <vector>

#include "bindings.hpp"
#include "delimited.hpp"
#include "numerals.hpp"

namespace scottknott::bindings {
namespace {

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

Texts texts_after_blank(const std::vector<std::string>& items) {
  Texts texts;
  for (const std::string& item : items) texts.append(item);
  return texts;
}

py::str to_str(std::string_view text) { return {text.data(), text.size()}; }

py::list take_texts(const Texts& texts, const Array<std::int32_t>& codes) {
  require_indices("codes", codes, texts.size());
  py::list taken;
  for (py::ssize_t i = 0; i < codes.size(); ++i) {
    taken.append(to_str(texts[static_cast<std::size_t>(codes.data()[i])]));
  }
  return taken;
}

py::tuple read_numerals(const Texts& texts, char decimal_mark) {
  const auto size = static_cast<py::ssize_t>(texts.size());
  Array<double> values(size);
  Array<std::uint8_t> styles(size), decimals(size);
  double* value = values.mutable_data();
  std::uint8_t *style = styles.mutable_data(), *places = decimals.mutable_data();
  {
    const py::gil_scoped_release released;
    Interrupt interrupt = keyboard_interrupt();
    for (std::size_t code = 0; code < texts.size(); ++code) {
      const Numeral numeral = read_numeral(texts[code], decimal_mark);
      value[code] = numeral.value;
      style[code] = numeral.style;
      places[code] = numeral.decimals;
      interrupt.advance(32);
    }
  }
  return py::make_tuple(values, styles, decimals);
}

py::dict split_text(const py::bytes& data, char separator, std::size_t max_columns,
                    std::size_t max_cells) {
  const auto text = static_cast<std::string_view>(data);
  if (text.size() >= INT32_MAX) throw py::value_error("too much text to split");
  Cells cells;
  {
    const py::gil_scoped_release released;
    Interrupt interrupt = keyboard_interrupt();
    cells = split_delimited(text, separator, {max_columns, max_cells}, interrupt);
  }
  py::list columns;
  for (CellColumn& stored : cells.columns) {
    CellColumn column = std::move(stored);  // freed as soon as it is copied
    columns.append(
        py::make_tuple(std::move(column.texts), to_array(column.codes), to_array(column.bare)));
  }
  py::dict result;
  result["columns"] = columns;
  result["row_numbers"] = to_array(cells.row_numbers);
  result["field_counts"] = to_array(cells.field_counts);
  result["swallowing_row"] = cells.swallowing_row;
  result["open_quote_row"] = cells.fault == SplitFault::kOpenQuote ? cells.fault_row : 0;
  result["too_large"] = cells.fault == SplitFault::kTooLarge;
  return result;
}

}  // namespace

void bind_reading(py::module_& module) {
  py::class_<Texts>(module, "Texts")
      .def(py::init(&texts_after_blank))
      .def("__len__", &Texts::size)
      .def("take", &take_texts)
      .def("numerals", &read_numerals);
  module.def("split_text", &split_text);
  module.def("trim", [](std::string_view text) { return to_str(trim(text)); });
}

}  // namespace scottknott::bindings
