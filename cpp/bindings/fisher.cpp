#include "bindings.hpp"

namespace scottknott::bindings {

void bind_fisher(py::module_&) {}

}  // namespace scottknott::bindings
