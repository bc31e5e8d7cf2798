cmake_minimum_required(VERSION 3.18)
project(jsr LANGUAGES CXX)

option(JSR_WERROR "Treat warnings as errors" OFF)
option(JSR_KNOWN_ANSWERS "Build the core's known-answer program" OFF)
option(JSR_PYTHON "Build the Python module" ON)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

# The format defines integer overflow as wrapping, and vectors alias their lanes.
add_library(jsr_options INTERFACE)
target_include_directories(jsr_options INTERFACE jsr/core)
target_compile_options(jsr_options INTERFACE -fwrapv -fno-strict-aliasing -Wall -Wextra -Wno-psabi
                                             $<$<BOOL:${JSR_WERROR}>:-Werror>
                                             $<$<CXX_COMPILER_ID:Clang,AppleClang>:-flax-vector-conversions=none>)

set(VECTOR_SOURCES jsr/core/models/kernels.cpp jsr/core/nlc/kernels.cpp)
add_library(jsr_portable OBJECT ${VECTOR_SOURCES})
target_link_libraries(jsr_portable PRIVATE jsr_options)
# -O3 unrolls the portable lanes into code that takes minutes to compile.
target_compile_options(jsr_portable PRIVATE -O2)

# The AVX2 objects must come last. The linker keeps the first copy of an inline function, and a
# copy that portable code calls must not hold AVX2 instructions.
add_library(jsr_core STATIC jsr/core/jpeg/scan.cpp $<TARGET_OBJECTS:jsr_portable>)
target_link_libraries(jsr_core PUBLIC jsr_options)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_library(jsr_avx2 STATIC ${VECTOR_SOURCES})
  target_link_libraries(jsr_avx2 PRIVATE jsr_options)
  target_compile_definitions(jsr_avx2 PRIVATE JSR_AVX2 INTERFACE JSR_HAS_AVX2)
  target_compile_options(jsr_avx2 PRIVATE -mavx2 -mbmi -mbmi2 -mtune=skylake)
  target_link_libraries(jsr_core INTERFACE jsr_avx2)
endif()

if(JSR_KNOWN_ANSWERS)
  add_executable(known_answers tests/core/known_answers.cpp)
  target_link_libraries(known_answers PRIVATE jsr_core)
endif()

if(JSR_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
  find_package(nanobind CONFIG REQUIRED)
  nanobind_add_module(_core NB_STATIC NOSTRIP NB_SUPPRESS_WARNINGS
                      jsr/core/python/module.cpp jsr/core/python/models.cpp
                      jsr/core/python/jpeg.cpp jsr/core/python/nlc.cpp)
  target_link_libraries(_core PRIVATE jsr_core)
  install(TARGETS _core LIBRARY DESTINATION jsr)
  install(DIRECTORY models DESTINATION jsr)
endif()
