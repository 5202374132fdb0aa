#include "bindings.hpp"

namespace scottknott::bindings {

void bind_fit(py::module_&) {}

}  // namespace scottknott::bindings
