# Compiles KERNEL_SOURCES into the namespace jsr::NAME, adds that to jsr_core, and extends BACKENDS.
# FEATURES are those that the CPU must have, by the names that -m and __builtin_cpu_supports share.
function(jsr_add_backend name)
  cmake_parse_arguments(PARSE_ARGV 1 BACKEND "" "" "FEATURES;OPTIONS")
  if(BACKEND_FEATURES AND NOT (CMAKE_NM AND CMAKE_OBJCOPY))
    message(WARNING "Without nm and objcopy there is no ${name} back end, so jsr will be slower")
    return()
  endif()

  if(BACKEND_FEATURES)
    add_library(jsr_${name} STATIC ${KERNEL_SOURCES})
    target_link_libraries(jsr_core PRIVATE jsr_${name})
    target_link_libraries(jsr_${name} PRIVATE jsr_core)
  else()
    add_library(jsr_${name} OBJECT ${KERNEL_SOURCES})
    target_sources(jsr_core PRIVATE $<TARGET_OBJECTS:jsr_${name}>)
  endif()
  target_link_libraries(jsr_${name} PRIVATE jsr_options)
  target_compile_definitions(jsr_${name} PRIVATE JSR_BACKEND=${name})
  target_compile_options(jsr_${name} PRIVATE ${BACKEND_OPTIONS})

  set(supported true)
  foreach(feature ${BACKEND_FEATURES})
    target_compile_options(jsr_${name} PRIVATE -m${feature})
    string(APPEND supported " && __builtin_cpu_supports(\"${feature}\")")
  endforeach()
  set(BACKENDS "${BACKENDS} X(${name}, ${supported}, __VA_ARGS__)" PARENT_SCOPE)

  if(BACKEND_FEATURES)
    # objcopy cannot rename the symbols of link-time optimisation, and "unique" ones pin a library.
    target_compile_options(jsr_${name} PRIVATE -fno-lto $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    add_custom_command(
      TARGET jsr_${name} POST_BUILD VERBATIM
      COMMAND ${CMAKE_COMMAND} -DBACKEND=${name} -DLIBRARY=$<TARGET_FILE:jsr_${name}>
              -DNM=${CMAKE_NM} -DOBJCOPY=${CMAKE_OBJCOPY} -P ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/seal.cmake)
  endif()
endfunction()
