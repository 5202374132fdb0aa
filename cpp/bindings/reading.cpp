#include "bindings.hpp"

namespace scottknott::bindings {

void bind_reading(py::module_&) {}

}  // namespace scottknott::bindings
