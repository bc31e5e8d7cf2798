# Stands in for CMake's own module when scripts/wheels.py builds for a Python that cannot run here.
# The C API's headers are the same on every system, but for pyconfig.h. So it takes those of a local
# Python TARGET_PYTHON_VERSION, from TARGET_PYTHON_HEADERS, with a pyconfig.h of ours.
set(Python_FOUND TRUE)
set(Python_VERSION ${TARGET_PYTHON_VERSION})
set(Python_INTERPRETER_ID Python)
set(Python_INCLUDE_DIRS ${CMAKE_BINARY_DIR}/python${Python_VERSION})
file(COPY ${TARGET_PYTHON_HEADERS}/ DESTINATION ${Python_INCLUDE_DIRS} PATTERN pyconfig.h EXCLUDE)
file(COPY ${CMAKE_CURRENT_LIST_DIR}/pyconfig.h DESTINATION ${Python_INCLUDE_DIRS})
add_executable(Python::Interpreter IMPORTED)
add_library(Python::Module INTERFACE IMPORTED)
add_library(Python::SABIModule INTERFACE IMPORTED)

# nanobind would name the module after the local Python.
set(SKBUILD_SOABI "")
set(NB_SUFFIX ${TARGET_MODULE_SUFFIX})
set(NB_SUFFIX_S ${TARGET_MODULE_SUFFIX})

# A Windows module must say which DLL has each name that it imports.
function(link_to_dll target dll)
  file(GLOB headers ${Python_INCLUDE_DIRS}/*.h ${Python_INCLUDE_DIRS}/cpython/*.h)
  set(exports "LIBRARY ${dll}.dll\nEXPORTS\n")
  foreach(header ${headers})
    file(READ ${header} text)
    string(REGEX MATCHALL "PyAPI_(FUNC|DATA)\\([^()]*\\)[ \n]*(_Py_NO_RETURN +)?[A-Za-z0-9_]+" names "${text}")
    list(TRANSFORM names REPLACE "^.*[) \n]([A-Za-z0-9_]+)$" "\\1\n")
    string(JOIN "" exports "${exports}" ${names})
  endforeach()
  set(stem ${Python_INCLUDE_DIRS}/${dll})
  file(WRITE ${stem}.def "${exports}")
  execute_process(COMMAND llvm-dlltool -m i386:x86-64 -d ${stem}.def -l ${stem}.lib
                  COMMAND_ERROR_IS_FATAL ANY)
  target_link_libraries(${target} INTERFACE ${stem}.lib)
endfunction()

if(WIN32)
  string(REPLACE "." "" digits ${Python_VERSION})
  link_to_dll(Python::Module python${digits})
  link_to_dll(Python::SABIModule python3)
endif()

# Zig's linker cannot take nanobind's list of Python's names, so any may be left for the loader.
if(APPLE)
  set(CMAKE_SHARED_MODULE_CREATE_CXX_FLAGS "-shared -undefined dynamic_lookup")
  cmake_language(DEFER CALL set_property TARGET _core PROPERTY LINK_OPTIONS)
endif()
