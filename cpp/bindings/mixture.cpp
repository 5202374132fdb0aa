#include "bindings.hpp"

namespace scottknott::bindings {

void bind_mixture(py::module_&) {}

}  // namespace scottknott::bindings
