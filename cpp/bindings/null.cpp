#include "bindings.hpp"

namespace scottknott::bindings {

void bind_null(py::module_&) {}

}  // namespace scottknott::bindings
