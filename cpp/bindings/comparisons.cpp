#include "bindings.hpp"

namespace scottknott::bindings {

void bind_comparisons(py::module_&) {}

}  // namespace scottknott::bindings
