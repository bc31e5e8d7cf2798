cmake_minimum_required(VERSION 3.18)
project(jsr LANGUAGES CXX)

option(JSR_WERROR "Treat warnings as errors" OFF)
option(JSR_KNOWN_ANSWERS "Build the core's known-answer program" OFF)
option(JSR_PYTHON "Build the Python module" ON)
option(JSR_CCACHE "Compile through ccache, if it is installed" OFF)

# Paths are made relative, so that every copy of the source, built in its build/NAME, hits the cache.
find_program(CCACHE ccache)
if(JSR_CCACHE AND CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${CMAKE_SOURCE_DIR} ${CCACHE})
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

# The format defines integer overflow as wrapping, and vectors alias their lanes.
add_library(jsr_options INTERFACE)
target_include_directories(jsr_options INTERFACE jsr/core ${CMAKE_BINARY_DIR}/generated)
target_compile_options(jsr_options INTERFACE -fwrapv -fno-strict-aliasing -Wall -Wextra -Wno-psabi
                                             $<$<BOOL:${JSR_WERROR}>:-Werror>
                                             $<$<CXX_COMPILER_ID:Clang,AppleClang>:-flax-vector-conversions=none>)
# Or GCC leaves a tile's sums in memory, or unrolls a layer but spills every product.
set_source_files_properties(jsr/core/gen2/kernels.cpp PROPERTIES COMPILE_OPTIONS
                            "$<$<CXX_COMPILER_ID:GNU>:-O3;-fno-tree-ter;-fno-tree-reassoc>")

# Files are found by name: python/*.cpp are bindings, and *kernels.cpp are built for each back end.
file(GLOB SOURCES CONFIGURE_DEPENDS jsr/core/*/*.cpp)
file(GLOB KERNEL_SOURCES CONFIGURE_DEPENDS jsr/core/*/*kernels.cpp)
file(GLOB BINDING_SOURCES CONFIGURE_DEPENDS jsr/core/python/*.cpp)
list(REMOVE_ITEM SOURCES ${KERNEL_SOURCES} ${BINDING_SOURCES})
add_library(jsr_core STATIC ${SOURCES})
target_link_libraries(jsr_core PUBLIC jsr_options)

# The back ends, best first.
include(cmake/backends.cmake)
# The compiler is asked, as CMAKE_SYSTEM_PROCESSOR may be the host's, such as on a Mac.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" TARGET_IS_X86_64)
if(TARGET_IS_X86_64)
  # Zig would take -mtune for leave to use all of that CPU's instructions.
  jsr_add_backend(avx2 FEATURES avx2 bmi bmi2 OPTIONS -DJSR_AVX2 $<$<CXX_COMPILER_ID:GNU>:-mtune=skylake>)
endif()
# -O3 unrolls the portable lanes into code that takes minutes to compile.
jsr_add_backend(portable OPTIONS -O2)
file(CONFIGURE OUTPUT generated/backend_list.h CONTENT "#define JSR_BACKENDS(X, ...)${BACKENDS}\n")

if(JSR_KNOWN_ANSWERS)
  add_executable(known_answers tests/core/known_answers.cpp)
  target_link_libraries(known_answers PRIVATE jsr_core)
endif()

if(JSR_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
  find_package(nanobind CONFIG REQUIRED)
  list(TRANSFORM BINDING_SOURCES REPLACE ".*/(.*)[.]cpp" "X(\\1)" OUTPUT_VARIABLE BINDINGS)
  list(REMOVE_ITEM BINDINGS "X(module)")
  list(JOIN BINDINGS " " BINDINGS)
  file(CONFIGURE OUTPUT generated/binding_list.h CONTENT "#define JSR_BINDINGS(X) ${BINDINGS}\n")
  nanobind_add_module(_core STABLE_ABI NB_STATIC NOSTRIP NB_SUPPRESS_WARNINGS ${BINDING_SOURCES})
  target_link_libraries(_core PRIVATE jsr_core)
  install(TARGETS _core LIBRARY DESTINATION jsr)
  install(DIRECTORY models DESTINATION jsr)
  if(SKBUILD)
    install(FILES docs/jsr.1 DESTINATION ${SKBUILD_DATA_DIR}/share/man/man1)
  endif()
endif()
