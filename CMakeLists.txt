cmake_minimum_required(VERSION 3.18...3.30)
project(scottknott LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(SCOTTKNOTT_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS cpp/*.cpp cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_include_directories(_core PRIVATE cpp)

if(MSVC)
  target_compile_options(_core PRIVATE /W3 /bigobj)
else()
  # Without contraction, a processor that fuses multiply and add gives the same digits as one that
  # does not.
  target_compile_options(_core PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno)
endif()

if(SCOTTKNOTT_SANITIZE)
  target_compile_options(_core PRIVATE -g -fsanitize=${SCOTTKNOTT_SANITIZE}
                         -fno-sanitize-recover=all -fno-omit-frame-pointer)
  target_link_options(_core PRIVATE -fsanitize=${SCOTTKNOTT_SANITIZE})
endif()

install(TARGETS _core DESTINATION scottknott)
